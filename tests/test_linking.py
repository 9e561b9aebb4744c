"""Kernels that are linked in unoptimized give the same results as any others."""

import numba
import numpy as np
import pytest

from bmaformula import linking
from bmaformula.compiled import kernel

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
