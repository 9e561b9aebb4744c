"""Keeps BLAS's threads off the cores that the chains need.

After even a small product they spin for some milliseconds, waiting for more work.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any


class _Limit:
    """The setting is the whole process's, so fits that overlap share it, and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.holders, self.lifting = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            if not self.holders:
                self.lifting.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self.holders += 1
        try:
            yield
        finally:
            with self.lock:
                self.holders -= 1
                if not self.holders:
                    self.lifting.close()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # it may bring a BLAS of its own
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


one_blas_thread = _Limit()
