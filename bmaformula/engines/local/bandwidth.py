"""The choice of w by leave-one-out cross-validation.

Left out, a row of residual e and leverage h has the error e/(1-h), and takes w e²/(1-h) from RSS.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.local import least_squares
from bmaformula.engines.local.degrees import LEAST_NOISE, log_weight
from bmaformula.engines.local.least_squares import FACTOR_SHAPE, POWERS, RESPONSE
from bmaformula.engines.local.rows import Rows, window_rows
from bmaformula.engines.local.windows import Windows, window_batches
from bmaformula.inference.options import Runtime
from bmaformula.inference.progress import progress_bar
from bmaformula.jit.compiled import entry, kernel

LEAST_W = 3
_EXHAUSTIVE = 1_000_000  # every w is tried while rows times values of w stay within this
_RATIO = 1.1
_CANCELLED = 1e-6  # a difference below this share of its terms is computed another way


class _Deleted(NamedTuple):
    """By degree, without one row: the residual sum of squares, that row's error, the log weight."""

    squares: np.ndarray
    errors: np.ndarray
    logs: np.ndarray
    factor: np.ndarray


def candidate_widths(rows: Rows, most: int | None = None) -> np.ndarray:
    """From 3 to the w at which every window holds all rows: each, or else in steps of 10%."""
    widest = len(rows.starts) - 2
    widest = max(LEAST_W, min(widest, most or widest))
    if widest * len(rows.x) <= _EXHAUSTIVE:
        return np.arange(LEAST_W, widest + 1)
    steps = int(np.ceil(np.log(widest / LEAST_W) / np.log(_RATIO)))
    return np.unique(np.geomspace(LEAST_W, widest, steps + 1).round().astype(int))


def cross_validate(rows: Rows, widths: np.ndarray, degree: int, runtime: Runtime) -> np.ndarray:
    """For each w, the weighted mean squared error of predicting each row from the others."""
    work = _Deleted(np.empty(POWERS), np.empty(POWERS), np.empty(POWERS), np.empty(FACTOR_SHAPE))
    totals = np.zeros(len(widths))
    with progress_bar(runtime, "Choosing w", len(widths), "widths") as bar:
        for i, w in enumerate(widths.tolist()):
            for windows in window_batches(rows, w):
                totals[i] += _squared_errors(rows, windows, degree, work)
            bar.update()
    return totals / rows.weights.sum()


@entry
def _squared_errors(rows: Rows, windows: Windows, degree: int, work: _Deleted) -> float:
    total = 0.0
    for i in range(len(windows.origins)):
        centre, factor = windows.first + i, windows.factors[i]
        start, stop = window_rows(rows.starts, centre, windows.w)
        count = stop - start - 1
        supported = least_squares.keep_supported(factor, count, degree)
        for row in range(rows.starts[centre], rows.starts[centre + 1]):
            size, t = supported, rows.x[row] - windows.origins[i]
            if not _delete(factor, size, t, rows.y[row], rows.weights[row], work):
                size = _refit_without(rows, start, stop, row, degree, work)
            total += rows.weights[row] * _averaged_error(work, count, size) ** 2
    return total


@kernel
def _delete(
    factor: np.ndarray, size: int, t: float, y: float, weight: float, out: _Deleted
) -> bool:
    """Each degree's error and RSS without the row. False if a difference has lost its digits."""
    values = least_squares.orthogonal_values(factor, t)
    residual, slack = y, 1.0
    for j in range(size):
        residual -= factor[j, RESPONSE] * values[j]
        slack -= weight * values[j] ** 2 / factor[j, j]
        squares = least_squares.residual_squares(factor, j)
        out.errors[j] = residual / slack
        out.squares[j] = squares - weight * residual * out.errors[j]
        if slack < _CANCELLED or (out.squares[j] < _CANCELLED * squares and squares > LEAST_NOISE):
            return False
    return True


@kernel
def _refit_without(rows: Rows, start: int, stop: int, row: int, degree: int, out: _Deleted) -> int:
    """What `_delete` gives, from the other rows themselves. Returns how many degrees they bear."""
    factor, origin = out.factor, rows.x[row + 1 if row + 1 < stop else row - 1]
    least_squares.clear(factor)
    for i in range(start, stop):
        if i != row:
            least_squares.add_row(factor, rows.x[i] - origin, rows.y[i], rows.weights[i], POWERS)
    size = least_squares.keep_supported(factor, stop - start - 1, degree)
    values, error = least_squares.orthogonal_values(factor, rows.x[row] - origin), rows.y[row]
    for j in range(size):
        error -= factor[j, RESPONSE] * values[j]
        out.errors[j], out.squares[j] = error, least_squares.residual_squares(factor, j)
    return size


@kernel
def _averaged_error(deleted: _Deleted, count: int, size: int) -> float:
    """The error of equation 3, the average over degrees."""
    log_count, top = np.log(count), -np.inf
    for j in range(size):
        deleted.logs[j] = log_weight(deleted.squares[j], count, log_count, j)
        top = max(top, deleted.logs[j])
    total, error = 0.0, 0.0
    for j in range(size):
        weight = np.exp(deleted.logs[j] - top)
        total += weight
        error += weight * deleted.errors[j]
    return error / total
