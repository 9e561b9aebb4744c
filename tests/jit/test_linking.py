"""Kernels linked in unoptimized, or given tuples by reference, give the usual results."""

import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest

from bmaformula.jit import linking
from bmaformula.jit.cache import IS_TESTED
from bmaformula.jit.compiled import by_reference, kernel

pytestmark = pytest.mark.skipif(not IS_TESTED, reason="the short cuts stand aside")


def test_nested_kernels_serve_several_callers():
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
