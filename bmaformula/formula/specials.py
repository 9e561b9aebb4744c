"""The calls that have a meaning of their own in a formula, and their settings.

To add a kind of term, add a `Special` here, list it in `SPECIAL_TERMS`, and name its `feature` in
the dispatch row of each engine that fits it.
"""

from typing import Any, ClassVar, Self

import numpy as np

from bmaformula import checks, limits
from bmaformula.errors import BmaError
from bmaformula.records import record


class Special:
    """The settings of a call that wraps one numeric variable."""

    feature: ClassVar[str]
    contains_line: ClassVar[bool] = False  # whether it can stand in for the plain variable

    @classmethod
    def read(cls, *args: Any, **kwargs: Any) -> Self:
        """Check and hold the arguments that follow the variable."""
        raise NotImplementedError

    def check(self, values: np.ndarray, name: str) -> None:
        """Refuse values of the variable, in fitting or prediction, that the term cannot take."""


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
        return cls(knots=_numbers("knots", knots, limits.KNOTS))


@record
class Local(Special):
    """`lo(x)`: local polynomials up to `degree`, on `w` distinct values to each side."""

    feature = "lo()"
    w: int | None = None
    degree: int = 3
    iterations: int = 1

    @classmethod
    def read(cls, *, w: Any = None, degree: Any = 3, iterations: Any = 1) -> Self:
        return cls(
            None if w is None else checks.count("w", w, 1, 10**9),
            checks.count("degree", degree, 0, 3),
            checks.count("iterations", iterations, 1, 20),
        )


@record
class Power(Special):
    """`boxcox(x)`: the power of x + shift is averaged over."""

    feature = "boxcox(x)"
    shift: float = 0.0

    @classmethod
    def read(cls, *, shift: Any = 0.0) -> Self:
        return cls(checks.number("shift", shift))

    def check(self, values: np.ndarray, name: str) -> None:
        _check_positive(values, self.shift, name)


@record
class BoxCox(Special):
    """`boxcox(y)`: the power of y + shift is averaged over. No `powers` means the prior's own."""

    feature = "boxcox(y)"
    powers: np.ndarray | None = None
    shift: float = 0.0

    @classmethod
    def read(cls, powers: Any = None, shift: Any = 0.0) -> Self:
        if powers is not None:
            powers = _numbers("powers", powers, limits.POWERS)
            if np.abs(powers).max() > 5:
                raise BmaError("powers must lie between -5 and 5.")
        return cls(powers, checks.number("shift", shift))

    def check(self, values: np.ndarray, name: str) -> None:
        _check_positive(values, self.shift, name)


@record
class Outliers:
    """`outliers()`. A setting left as None is learned, or takes the prior's own default.

    `candidates` are index labels as read from the formula, and row positions in a `Design`.
    """

    student: bool = False
    probability: float | None = None
    variance: float | None = None
    candidates: np.ndarray | None = None

    @property
    def feature(self) -> str:
        return 'outliers("t")' if self.student else "outliers()"

    @classmethod
    def read(
        cls,
        kind: Any = None,
        *,
        probability: Any = None,
        variance: Any = None,
        candidates: Any = None,
    ) -> Self:
        if kind is not None:
            if not (isinstance(kind, str) and kind == "t"):
                raise BmaError('The only unnamed argument is "t"; name the others.')
            if any(value is not None for value in (probability, variance, candidates)):
                raise BmaError("Student errors take no probability, variance or candidates.")
            return cls(student=True)
        return cls(
            False,
            None if probability is None else checks.number("probability", probability, 0, 1),
            None if variance is None else checks.number("variance", variance, 1, 1e13),
            None if candidates is None else np.atleast_1d(np.asarray(candidates, dtype=object)),
        )


SPECIAL_TERMS: dict[str, type[Special]] = {"s": Smooth, "lo": Local, "boxcox": Power}


def _numbers(name: str, values: Any, most: int) -> np.ndarray:
    values = np.atleast_1d(values)
    if not 0 < values.size <= most:
        raise BmaError(f"{name} has {values.size:,} values; give from 1 to {most}, the limit.")
    return np.unique([checks.number(f"Each of {name}", value) for value in values.tolist()])


def _check_positive(values: np.ndarray, shift: float, name: str) -> None:
    if values.size and values.min() + shift <= 0:
        raise BmaError(
            f"boxcox() needs positive values, but {name} goes down to {values.min():g}. "
            f"Add a constant, as in boxcox({name}, shift={np.floor(-values.min()) + 1:g})."
        )
