"""Decorators for numba kernels.

Kernels allocate nothing: their arrays, scratch space included, come from Python in named tuples.
That lets numba's reference counting be switched off, which would otherwise dominate short calls.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted, register_jitable

from bmaformula import elementary, lanes, linking, lowering, references, variates
from bmaformula.linking import EntryPipeline, KernelPipeline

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
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# These shape compiled code, but hold no kernel.
_UNSEEN = (elementary, lanes, linking, lowering, references, variates)
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": KernelPipeline}


def kernel(function: F) -> F:
    """Compile a function that only other kernels call."""
    return _compile(function, **_INNER)


def inlined(function: F) -> F:
    """A kernel that is compiled into its callers, where passing its arrays would cost too much."""
    return _compile(function, **_INNER, forceinline=True)


def also_compiled(function: F) -> F:
    """A formula that Python applies to arrays, and that kernels may call with numbers."""
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def entry(function: F) -> F:
    """Compile a function that Python calls, and cache the result on disk."""
    function.__qualname__ += "_" + fingerprint(function.__module__)
    try:
        return _compile(function, cache=True, pipeline_class=EntryPipeline)
    except RuntimeError:  # no folder is writable: compile once per process
        return _compile(function, pipeline_class=EntryPipeline)


def fingerprint(module: str) -> str:
    """A digest of the module and of those that it draws kernels from, for the name of a cache.

    numba checks only a function's own file for changes, so an edit elsewhere would run stale code.
    """
    sources = sorted(_kernel_modules(module, {m.__name__ for m in _UNSEEN}))
    text = b"".join(Path(str(sys.modules[name].__file__)).read_bytes() for name in sources)
    return hashlib.sha256(text).hexdigest()[:10]


def _compile(function: F, **options: Any) -> Any:
    return numba.njit(**_OPTIONS, **options)(function)


def _kernel_modules(name: str, found: set[str]) -> set[str]:
    found.add(name)
    for value in list(vars(sys.modules[name]).values()):
        source = value.py_func.__module__ if is_jitted(value) else ""
        source = value.__name__ if isinstance(value, ModuleType) else source
        if source.startswith("bmaformula.") and source not in found:
            _kernel_modules(source, found)
    return found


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
