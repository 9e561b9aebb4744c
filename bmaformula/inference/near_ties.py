"""Values of x that differ only by rounding or by the error of reading one setting several times.

Knots between such values let a curve take a steep slope from their noise, and swing far off between
the settings. A cluster is a run of values that is narrow beside the gaps on both of its sides.
"""

import numpy as np
from scipy.special import fdtrc

_ISOLATION = 20.0  # the least gap beside a cluster, in units of its width
_CHANCE = 1e-4  # of taking what is random for a pattern
_BULK = 0.8  # a cluster with a larger share of the rows is the data, beside a few far values
_BINS = 4


def settings(x: np.ndarray, y: np.ndarray, distinct: np.ndarray | None = None) -> np.ndarray:
    """`x` itself, or a copy with one value for each cluster in which y does not vary with x.

    That value is the cluster's middle one, or the end of the range where the cluster holds it.
    `distinct` is np.unique(x), where the caller has it.
    """
    values = np.unique(x) if distinct is None else distinct
    first, last = _clusters(values)
    if not len(first):
        return x
    order = np.argsort(x, kind="stable")
    starts = np.searchsorted(x[order], values[first])
    stops = np.searchsorted(x[order], values[last], side="right")
    merged = x
    for cluster in np.argsort(last - first):  # one that holds others comes after them
        rows, a, b = order[starts[cluster] : stops[cluster]], first[cluster], last[cluster]
        if len(rows) <= _BULK * len(x) and not _varies(y[rows]):
            merged = x.copy() if merged is x else merged
            merged[rows] = values[a if a == 0 else b if b == len(values) - 1 else (a + b) // 2]
    return merged


def _clusters(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the first and last value of those that are too narrow, or too many, for chance.

    Among evenly random values, a run of m lies within the share p of the next gap about p^(m-1) of
    the time.
    """
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)  # before and after each value
    before, after = gaps[1:-2] > _ISOLATION * gaps[2:-1], gaps[2:-1] > _ISOLATION * gaps[1:-2]
    a, b = 1 + np.flatnonzero(before), 1 + np.flatnonzero(after)
    first = np.append(a, np.searchsorted(values, values[b] - gaps[b + 1] / _ISOLATION))
    last = np.append(np.searchsorted(values, values[a] + gaps[a] / _ISOLATION, "right") - 1, b)
    share = (values[last] - values[first]) / np.minimum(gaps[first], gaps[last + 1])
    narrow = share * _ISOLATION < 1
    runs, share = (first * len(values) + last)[narrow], share[narrow]
    many = max(3, len(values) / 5)
    if len(runs) < many or len(np.unique(runs)) < many:
        runs = runs[share ** (last - first)[narrow] < _CHANCE / len(values)]
    return np.divmod(np.unique(runs), len(values))


def _varies(y: np.ndarray) -> bool:
    """An F test of the ranks of y, which is in the order of x, between a few bins."""
    if len(y) < 2 * _BINS or np.ptp(y) == 0:
        return False
    ordered = np.sort(y)
    ranks = np.searchsorted(ordered, y) + np.searchsorted(ordered, y, side="right")
    within = sum(len(part) * part.var() for part in np.array_split(ranks, _BINS)) + 1e-12
    ratio = (len(y) * ranks.var() / within - 1) * (len(y) - _BINS) / (_BINS - 1)
    return bool(fdtrc(_BINS - 1, len(y) - _BINS, ratio) < _CHANCE)
