"""`s()`: a curve with selected knots."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from bmaformula import checks, limits
from bmaformula.errors import BmaError
from bmaformula.records import record
from bmaformula.terms.base import Special, sorted_numbers


@record
class Smooth(Special):
    """`s(x)`: out, a line, or a spline. `count` or `knots` sets the candidate knots."""

    feature = "s()"
    contains_line = True
    count: int | None = None
    knots: np.ndarray | None = None

    @classmethod
    def read(cls, *, knots: Any = None, k: Any = None) -> Self:
        if knots is not None and k is not None:
            raise BmaError("knots= and k= mean the same; give one.")
        knots = k if knots is None else knots
        if knots is None:
            return cls()
        if np.ndim(knots) == 0:
            return cls(count=checks.count("The number of knots", knots, 0, limits.KNOTS))
        return cls(knots=sorted_numbers("knots", knots, limits.KNOTS))

    def with_knots(self, knots: np.ndarray) -> Self:
        """The same settings, with these candidates."""
        return replace(self, count=None, knots=knots)
