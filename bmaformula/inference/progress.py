"""The progress bar of a long run."""

import sys
from functools import cache
from typing import Any

from bmaformula.inference.options import Runtime

_DELAY = 2.0  # seconds before an automatic bar appears


def progress_bar(runtime: Runtime, description: str, total: float, unit: str) -> Any:
    """A tqdm bar. An automatic one shows only on a terminal or in a notebook, and then clears."""
    automatic = runtime.progress == "auto"
    watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    return _bar_class()(
        desc=description,
        total=total,
        unit=f" {unit}",
        unit_scale=total >= 10_000,
        delay=_DELAY * automatic,
        leave=not automatic,
        disable=not (watched if automatic else runtime.progress),
    )


@cache
def _bar_class() -> type:
    """tqdm with its lock for threads alone. That for processes leaks a semaphore when R exits."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no thread of its own

    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar
