"""`boxcox()`, around a predictor or the response."""

from typing import Any, Self

import numpy as np

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.terms.base import Special, sorted_numbers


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
            powers = sorted_numbers("powers", powers, limits.POWERS)
            if np.abs(powers).max() > 5:
                raise BmaError("powers must lie between -5 and 5.")
        return cls(powers, checks.number("shift", shift))

    def check(self, values: np.ndarray, name: str) -> None:
        _check_positive(values, self.shift, name)


def _check_positive(values: np.ndarray, shift: float, name: str) -> None:
    if values.size and values.min() + shift <= 0:
        raise BmaError(
            f"boxcox() needs positive values, but {name} goes down to {values.min():g}. "
            f"Add a constant, as in boxcox({name}, shift={np.floor(-values.min()) + 1:g})."
        )
