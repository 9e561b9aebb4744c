"""The progress bar of a long run, and the notice that it will be long."""

import sys
import threading
import time
from functools import cache
from typing import Any

from bmaformula.inference.options import Runtime
from bmaformula.jit.compiled import has_compiled_since

_DELAY = 2.0  # seconds before an automatic bar or a notice appears
_LONG = 10.0  # seconds still to go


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


class Outlook:
    """Counts a run's iterations, and says so if those `expected` will take long.

    Unlike the bar it also speaks in a script: once for costly iterations, and once for `slow`
    mixing. The clock decides only what is said.
    """

    def __init__(self, runtime: Runtime, bar: Any, expected: int) -> None:
        self.bar, self.expected, self.silent = bar, float(expected), runtime.progress is False
        self.begun, self.untimed, self.done, self.slow = time.perf_counter(), 0, 0, ""
        self._said: set[bool] = set()
        self._lock = threading.Lock()

    def update(self, iterations: int) -> None:
        """From any thread."""
        with self._lock:
            self.done += iterations
            self.bar.update(iterations)

    def look(self) -> None:
        """From the user's thread, now and then."""
        if has_compiled_since(self.begun):
            self.begun, self.untimed = time.perf_counter(), self.done
        spent, timed = time.perf_counter() - self.begun, self.done - self.untimed
        if self.silent or bool(self.slow) in self._said or spent < _DELAY or not timed:
            return
        if (left := spent * (self.expected - self.done) / timed) > _LONG:
            self._said.add(bool(self.slow))
            duration = f"{left:.0f} seconds" if left < 100 else f"{left / 60:.0f} minutes"
            self.bar.write(
                f"bmaformula: sampling may take another {duration} or so. "
                + (
                    self.slow
                    or f"Its {self.expected:,.0f} iterations are costly for a model of this size; "
                    "fewer draws=, warmup= or chains= shorten it."
                ),
                file=sys.stderr,
            )


@cache
def _bar_class() -> type:
    """tqdm with its lock for threads alone. That for processes leaks a semaphore when R exits."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm

    class Bar(tqdm):
        monitor_interval = 0  # no thread of its own

    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar
