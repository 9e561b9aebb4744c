"""Decorators for numba kernels.

Kernels allocate nothing: their arrays, scratch space included, come from Python in named tuples.
That lets numba's reference counting be switched off, which would otherwise dominate short calls.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from bmaformula.jit.cache import FORMULAS, IS_TESTED, fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# numba compiles a kernel again for each literal that it is passed. np.bool_(True) is no literal.
Flag = bool | np.bool_
Int = cast(type[int], np.int64)  # nor is Int(1)
ZERO = Int(0)

# Sums may be reordered so that they vectorize; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}
_INNER: dict[str, Any] = {}
_OUTER: dict[str, Any] = {}
if IS_TESTED:  # these rely on private names of numba, and save only time
    from bmaformula.jit import linking, references

    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True}
    _INNER = {"no_cpython_wrapper": True, "pipeline_class": linking.KernelPipeline}
    _OUTER = {"pipeline_class": linking.EntryPipeline}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _compile(function, **_INNER)


def inlined(function: F) -> F:
    """A kernel that is compiled into its callers, where passing its arrays would cost too much."""
    return _compile(function, **_INNER, forceinline=True)


def also_compiled(function: F) -> F:
    """A formula that Python applies to arrays, and that kernels may call with numbers."""
    FORMULAS.append(function)
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache the result on disk."""
    function.__qualname__ += "_" + fingerprint(function.__module__)
    try:
        return _compile(function, **_OUTER, cache=True)
    except RuntimeError:  # no folder is writable: compile once per process
        return _compile(function, **_OUTER)


def prepare(function: Any, *arguments: Any) -> None:
    """Compile an entry for such arguments, or load it, without running it."""
    function.compile(tuple(map(numba.typeof, arguments)))


def by_reference(named_tuple: F) -> F:
    """Pass it as one pointer. Kernels read its fields by name, and cannot make or unpack one."""
    if IS_TESTED:
        references.register(named_tuple)
    return named_tuple


def _compile(function: F, **options: Any) -> Any:
    return numba.njit(**_OPTIONS, **options)(function)


def cores() -> int:
    """How many threads can run kernels at once."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Notice(event.Listener):
    shown = False

    def on_start(self, _: event.Event) -> None:
        if not self.shown:
            self.shown = True
            print("bmaformula: compiling this method for its first use...", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        """Nothing to add."""


class _Activity(event.Listener):
    depth, ended = 0, -np.inf

    def on_start(self, _: event.Event) -> None:
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth, self.ended = self.depth - 1, time.perf_counter()


event.register("numba:compile", _ACTIVITY := _Activity())


def has_compiled_since(moment: float) -> bool:
    """The moment is one of `time.perf_counter()`."""
    return _ACTIVITY.depth > 0 or _ACTIVITY.ended > moment


@contextmanager
def announcing_compilation(enabled: bool) -> Iterator[None]:
    """Say so, once, if anything has to be compiled inside the block."""
    notice = _Notice()
    notice.shown = not enabled
    with event.install_listener("numba:compile", notice):
        yield


@kernel
def fill(a: np.ndarray, value: float, start: int, stop: int) -> None:
    """a[start:stop] = value."""
    for i in range(np.uintp(start), np.uintp(stop)):
        a[i] = value


@kernel
def copy(a: np.ndarray, b: np.ndarray, start: int, stop: int) -> None:
    """a[start:stop] = b[start:stop]."""
    for i in range(np.uintp(start), np.uintp(stop)):
        a[i] = b[i]


@kernel
def below(rng: np.random.Generator, count: int) -> int:
    """A uniform draw from 0, ..., count - 1."""
    return int(rng.random() * count)


@kernel
def log_sum_exp(logs: np.ndarray, count: int) -> float:
    """log(sum(exp(logs[:count])))."""
    if count == 1:
        return logs[0]
    top = -np.inf
    for i in range(count):
        top = max(top, logs[i])
    if top == -np.inf:
        return top
    total = 0.0
    for i in range(count):
        if logs[i] > top - 40.0:
            total += np.exp(logs[i] - top)
    return top + np.log(total)


@kernel
def choose(rng: np.random.Generator, logs: np.ndarray, count: int) -> int:
    """Draw an index with probability proportional to exp(logs[:count])."""
    total = log_sum_exp(logs, count)
    u = rng.random()
    last = 0
    for i in range(count):
        if logs[i] > total - 40.0:
            last = i
            u -= np.exp(logs[i] - total)
            if u < 0.0:
                break
    return last
