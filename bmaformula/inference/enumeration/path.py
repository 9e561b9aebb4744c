"""Least squares along a path of nested models, by Givens rotations.

Level 0 holds the kept terms alone, and each further level adds one term that comes later than all
before it. Terms and columns are counted among the selectable ones. Only the columns after the added
term are updated, and most models end in a late term, so the average cost does not grow with p.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.enumeration.reduction import Reduced
from bmaformula.jit.compiled import inlined
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE
from bmaformula.priors.space import Space, most_terms


class Path(NamedTuple):
    """Term t has the columns edges[t]:edges[t + 1], and `terms[level]` is the one added there.

    factor[level] is (column, column + response). The rows after that term's are lower triangular,
    and hold what the model leaves unexplained. The term's own rows are those of the model's upper
    triangular R. `outside[level]` is each response's sum of squares in no row that is still read.
    """

    edges: np.ndarray
    terms: np.ndarray
    factor: np.ndarray
    outside: np.ndarray


def start_path(reduced: Reduced, space: Space) -> Path:
    """The path at level 0."""
    widths, kept, used = np.diff(space.edges)[space.free], reduced.kept, len(reduced.columns)
    fitting = np.cumsum(np.sort(widths)) <= reduced.rows - 3 - kept
    levels = min(most_terms(space), int(fitting.sum())) + 1
    factor = np.zeros((levels, used - kept, len(reduced.factor) - kept))
    outside = np.zeros((levels, len(reduced.factor) - used))
    factor[0] = reduced.factor[kept:used, kept:]
    outside[0] = (reduced.factor[used:, used:] ** 2).sum(axis=0)
    return Path(np.cumsum(np.append(0, widths)), np.full(levels, -1), factor, outside)


@inlined
def reach(path: Path, level: int) -> int:
    """The end of the columns that are carried at this level. No term can follow the last level."""
    last = level == len(path.terms) - 1 and level > 0
    return path.edges[path.terms[level] + 1] if last else path.factor.shape[1]


@inlined
def add_term(path: Path, level: int, term: int) -> bool:
    """Make `level` the model before it plus the term. Returns whether that has full rank."""
    path.terms[level] = term
    source, end = level - 1, reach(path, level)
    for column in range(path.edges[term], path.edges[term + 1]):
        if _eliminate(path.factor, source, level, column, end) < RANK_TOLERANCE:
            return False
        source = level
    return True


@inlined
def _eliminate(factor: np.ndarray, source: int, level: int, column: int, end: int) -> float:
    """Rotate each later row against the column's own, until that holds all of the column."""
    a, b, j, one = np.uintp(source), np.uintp(level), np.uintp(column), np.uintp(1)
    free, width = np.uintp(factor.shape[1]), np.uintp(factor.shape[2])
    pivot = factor[a, j, j]
    square = pivot * pivot
    for m in range(j + one, np.uintp(end)):
        factor[b, j, m] = 0.0
    for m in range(free, width):
        factor[b, j, m] = factor[a, j, m]
    for i in range(j + one, free):
        value, cos, sin = factor[a, i, j], 1.0, 0.0
        square += value * value
        if square > 1e-200:
            length = np.sqrt(square)
            cos, sin, pivot = pivot / length, value / length, length
        for m in range(j + one, min(i + one, np.uintp(end))):
            own, other = factor[b, j, m], factor[a, i, m]
            factor[b, j, m], factor[b, i, m] = cos * own + sin * other, cos * other - sin * own
        for m in range(free, width):
            own, other = factor[b, j, m], factor[a, i, m]
            factor[b, j, m], factor[b, i, m] = cos * own + sin * other, cos * other - sin * own
    factor[b, j, j] = pivot
    return abs(pivot)


@inlined
def sum_squares(path: Path, level: int, response: int, start: int, stop: int) -> float:
    """Of one response, over the rows start:stop."""
    total, column = 0.0, np.uintp(path.factor.shape[1] + response)
    for i in range(np.uintp(start), np.uintp(stop)):
        total += path.factor[np.uintp(level), i, column] ** 2
    return total
