"""Keeps BLAS's threads off the cores that the chains need.

After even a small product they spin for some milliseconds, waiting for more work.
"""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

_FEW_CELLS = 250_000
_held = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, unless another caller already does.

    The setting is usually the whole process's, and only the thread that made it can lift it.
    """
    with ExitStack() as lifting:
        if _held.acquire(blocking=False):
            lifting.callback(_held.release)
            lifting.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield


def one_blas_thread_if_small(cells: int) -> AbstractContextManager[None]:
    """For work on a table of so many cells. On a small one, more threads would save nothing."""
    return one_blas_thread() if cells <= _FEW_CELLS else nullcontext()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # it may bring a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
