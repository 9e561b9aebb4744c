"""`s()`: a curve with selected knots."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.common.records import record
from bmaformula.terms.axes import Straightened, as_candidates, cubics, kernel, straightened
from bmaformula.terms.base import Special, sorted_numbers
from bmaformula.terms.blocks import Block, TermRows, line, standardized

KNOTS_PROBABILITY = 0.3
_CANDIDATES = 20  # where the engine has placed none
_TREND_LENGTH = 0.25


@record
class Smooth(Special):
    """`s(x)`: out, a line, or a spline. `count` or `knots` sets the candidate knots."""

    feature = "s()"
    contains_line = True
    count: int | None = None
    knots: np.ndarray | None = None

    @classmethod
    def read(cls, *, knots: Any = None) -> Self:
        if knots is None:
            return cls()
        if np.ndim(knots) == 0:
            return cls(count=checks.count("The number of knots", knots, 0, limits.KNOTS))
        return cls(knots=sorted_numbers("knots", knots, limits.KNOTS))

    def with_knots(self, knots: np.ndarray) -> Self:
        """The same settings, with these candidates."""
        return replace(self, count=None, knots=knots)

    def blocks(self, rows: TermRows) -> list[Block]:
        """The line, the straightened line if x is skewed, and natural splines on chosen knots.

        A trend has a process too. Among correlated errors, a slow bend seldom pays for its knots.
        """
        column, knots = int(rows.columns[0]), rows.knots
        if knots is None:
            knots = even_knots(rows.x[:, column], _CANDIDATES if self.count is None else self.count)
        found = [Block(line(rows, column), straight=True)]
        if not len(knots):
            return found
        axis = straightened(rows, column)
        if axis.shift is not None:
            found.append(Block(standardized(Straightened(axis), rows)))
        if rows.is_time:
            found.append(Block(kernel(axis, _TREND_LENGTH, rows)))
        inner = axis.scaled(knots)
        basis, powers, hinges = cubics(axis, np.sort(inner))
        hinges = hinges[np.argsort(np.argsort(inner))]  # back in the order of x
        natural = hinges - (1 - inner[:, None]) * powers[3]  # straight at both ends
        candidates = as_candidates(basis, rows, natural, powers[:2])
        return [*found, Block(basis, KNOTS_PROBABILITY, candidates=candidates)]


def even_knots(values: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` knots, evenly spread over the ranks of the distinct values."""
    distinct = np.unique(values)
    places = np.linspace(0, len(distinct) - 1, max(min(count, len(distinct) - 2), 0) + 2)[1:-1]
    return np.interp(places, np.arange(len(distinct)), distinct)
