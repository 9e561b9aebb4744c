"""Keeps BLAS's threads off the cores that the chains need.

After even a small product they spin for some milliseconds, waiting for more work.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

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


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # it may bring a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
