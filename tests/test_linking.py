"""Kernels linked in unoptimized, or given tuples by reference, give the usual results."""

import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest

from bmaformula import linking, lowering
from bmaformula.compiled import kernel
from bmaformula.references import by_reference

HOOKS = linking._HOOKS


@pytest.mark.parametrize("hooks", [HOOKS, ("_gone_from_numba",)], ids=["used", "gone"])
def test_nested_kernels_with_and_without_numbas_hooks(monkeypatch, hooks):
    monkeypatch.setattr(linking, "_HOOKS", hooks)
    ran = set()
    for name in HOOKS:

        def spy(library, name=name, hook=getattr(linking._LinkOnly, name)):  # noqa: B008
            ran.add(name)
            return hook(library)

        monkeypatch.setattr(linking._LinkOnly, name, spy)

    @kernel
    def square(value):
        return value * value

    @kernel
    def total(values):
        found = 0.0
        for value in values:
            found += square(value)
        return found

    first, second = numba.njit(lambda a: total(a)), numba.njit(lambda a: total(a) - square(a[2]))
    assert (first(np.arange(4.0)), second(np.arange(4.0))) == (14, 10)
    assert ran == set(HOOKS) & set(hooks)


@by_reference
class Inner(NamedTuple):
    values: np.ndarray


@by_reference
class Outer(NamedTuple):
    step: float
    inner: Inner
    table: np.ndarray


def test_tuples_by_reference_nest_and_their_arrays_may_overlap():
    @kernel
    def shift(inner, step):
        inner.values[1] += step

    @numba.njit(pipeline_class=linking.EntryPipeline, _nrt=False)  # an entry, but for its cache
    def run(outer):
        before = outer.table[0, 1]
        shift(outer.inner, outer.step)
        return outer.table[0, 1] - before

    for dtype, step in [(float, 0.5), (int, 3)]:
        table = np.ones((2, 2), dtype)
        assert run(Outer(step, Inner(table[0]), table)) == step
        assert table.sum() == 4 + step
    assert gc.isenabled()


def shuffle(cube, strided, flags, records, small, place):
    cube[1, place, -1] = cube[-2, 0, place] + strided[place, 1]
    cube[np.uintp(0)][place][np.uint8(1)] += small[place]
    small[-1], flags[place] = cube[0, 0, 2], not flags[0]
    records[place]["real"] = records[0]["count"] + flags[place]
    records[1] = records[place]
    return cube[place, place, place]


@pytest.mark.parametrize("place", [1, -1, -2])
@pytest.mark.parametrize("newest", [lowering._NEWEST_TESTED, (0, 0)], ids=["taken", "untested"])
def test_the_short_cuts_index_as_numpy_does(monkeypatch, newest, place):
    monkeypatch.setattr(lowering, "_NEWEST_TESTED", newest)
    taken, address = [], lowering._Lowering._address
    monkeypatch.setattr(lowering._Lowering, "_address", lambda *a: taken.append(1) or address(*a))

    def arrays():
        records = np.array([(3, 0.5), (4, 1.5), (5, 2.5)], [("count", "i8"), ("real", "f8")])
        cube, flags = np.arange(24.0).reshape(2, 3, 4), np.zeros(3, bool)
        return cube, np.arange(12.0).reshape(3, 4).T, flags, records, np.int8([-7, 8, 9])

    found, expected = arrays(), arrays()
    compiled = numba.njit(shuffle, pipeline_class=linking.EntryPipeline, _nrt=False)
    assert compiled(*found, place) == shuffle(*expected, place)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one, other)
    assert bool(taken) == (numba.version_info.short <= newest)
