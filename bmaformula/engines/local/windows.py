"""The least-squares factor of every window, in a time that does not depend on w.

Windows in a run of 2w + 1 share a row, the pivot. Each is the rows before the pivot merged with
those from it on. Both parts only grow, so no row is subtracted and no rounding builds up.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bmaformula.engines.local import least_squares
from bmaformula.engines.local.least_squares import FACTOR_SHAPE, POWERS
from bmaformula.engines.local.rows import Rows, window_rows
from bmaformula.jit.compiled import entry, kernel

_BATCH = 8192


class Windows(NamedTuple):
    """The windows of consecutive centres from `first`: the factor of each, and its origin."""

    w: int
    first: int
    factors: np.ndarray
    origins: np.ndarray


def window_batches(rows: Rows, w: int) -> Iterator[Windows]:
    """All windows, in batches that bound the memory and let Ctrl-C through."""
    centres, step = len(rows.starts) - 1, max(_BATCH, w // 4)
    for first in range(0, centres, step):
        count = min(step, centres - first)
        windows = Windows(w, first, np.empty((count, *FACTOR_SHAPE)), np.empty(count))
        _factorize(rows, windows, np.empty(FACTOR_SHAPE))
        yield windows


@entry
def _factorize(rows: Rows, windows: Windows, running: np.ndarray) -> None:
    """Take the windows in runs of 2w + 1, which all hold the last row of the run's first one."""
    count, run = len(windows.origins), 2 * windows.w + 1
    for start in range(0, count, run):
        _factorize_run(rows, windows, start, min(start + run, count), running)


@kernel
def _factorize_run(
    rows: Rows, windows: Windows, start: int, stop: int, running: np.ndarray
) -> None:
    pivot = window_rows(rows.starts, windows.first + start, windows.w)[1]
    x, y, weights, origin = rows.x, rows.y, rows.weights, rows.x[pivot - 1]
    least_squares.clear(running)
    row = pivot
    for i in range(stop - 1, start - 1, -1):
        while row > window_rows(rows.starts, windows.first + i, windows.w)[0]:
            row -= 1
            least_squares.add_row(running, x[row] - origin, y[row], weights[row], POWERS)
        least_squares.assign(windows.factors[i], running)
        windows.origins[i] = origin
    least_squares.clear(running)
    row = pivot
    for i in range(start, stop):
        while row < window_rows(rows.starts, windows.first + i, windows.w)[1]:
            least_squares.add_row(running, x[row] - origin, y[row], weights[row], POWERS)
            row += 1
        if row > pivot:
            least_squares.merge(windows.factors[i], running)
