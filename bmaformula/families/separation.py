"""Whether a likelihood keeps rising along some direction of the coefficients (Konis 2007).

That needs a direction in which every row's linear predictor either stays, or moves the way that
fits its response better. It is found by a linear program, on ever more of the rows.
"""

import numpy as np

from bmaformula.numerics.linear_algebra import standardized

_MOST_COLUMNS = 300
_TOLERANCE = 1e-6


def separating_columns(x: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Columns of one such direction, if there is any. `bound` is that of `Family.at_bound`.

    None are sought where columns are so many that they could fit any response.
    """
    if not bound.any() or not 0 < x.shape[1] <= min(_MOST_COLUMNS, len(x) // 2):
        return np.arange(0)
    table = np.column_stack([np.ones(len(x)), standardized(x)])
    signed = table * np.where(bound == 0, 1, bound)[:, None]
    if _is_bounded(signed, bound):
        return np.arange(0)
    direction = _direction(signed, bound)
    return np.flatnonzero(np.abs(direction[1:]) > 1e-3 * np.abs(direction).max())


def _is_bounded(signed: np.ndarray, bound: np.ndarray) -> bool:
    """A quick proof: there is no such direction if Newton's method finds the least of a loss that
    rises wherever a row moves the wrong way."""
    direction, free = np.zeros(signed.shape[1]), bound != 0
    for _ in range(12):
        moved = signed @ direction
        chance = np.exp(-np.logaddexp(0, moved))
        slope, curvature = np.where(free, -chance, moved), np.where(free, chance * (1 - chance), 1)
        step = np.linalg.lstsq((signed.T * curvature) @ signed, -slope @ signed, rcond=1e-13)[0]
        direction += step
        if np.abs(signed @ step).max() < 1e-3:
            return True
    return False


def _direction(signed: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """The one of least absolute sum that moves the rows by 1 in all; 0 if there is none."""
    from scipy.optimize import linprog

    width, gain = signed.shape[1], signed[bound != 0].sum(axis=0)
    rows = np.arange(0, len(signed), max(len(signed) // (20 * width), 1))
    while True:
        free, held = signed[rows[bound[rows] != 0]], signed[rows[bound[rows] == 0]]
        limits = np.vstack([-free, held, -held, -gain])
        ends = np.append(np.zeros(len(limits) - 1), -1.0)
        found = linprog(np.ones(2 * width), np.hstack([limits, -limits]), ends)
        if not found.success:
            return np.zeros(width)
        direction = found.x[:width] - found.x[width:]
        moved = signed @ direction / np.abs(direction).max()
        wrong = np.where(bound == 0, np.abs(moved), -moved)
        worst = np.setdiff1d(np.argsort(-wrong)[: 10 * width], rows)
        if not (wrong[worst] > _TOLERANCE).any():
            return direction
        rows = np.append(rows, worst)
