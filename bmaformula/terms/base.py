"""What every kind of term supplies."""

from typing import Any, ClassVar, Self

import numpy as np

from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.terms.blocks import Block, TermRows


class Special:
    """The settings of a call that wraps one numeric variable."""

    feature: ClassVar[str]
    contains_line: ClassVar[bool] = False  # whether it can stand in for the plain variable
    has_coefficient: ClassVar[bool] = True  # whether coef() reports its column
    is_symmetric: ClassVar[bool] = False  # whether its variables may come in any order
    is_constant: ClassVar[bool] = False  # whether its column is an intercept
    is_wide: bool = False  # whether the block g engine updates it given the rest

    @property
    def fewest_columns(self) -> int:
        """A bound on those of its blocks, that is known before they are made."""
        return 1

    @property
    def identity(self) -> str:
        """What two such terms of one variable must differ in, to be different terms."""
        return self.feature

    @classmethod
    def read(cls, *args: Any, **kwargs: Any) -> Self:
        """Check and hold the arguments that follow the variable."""
        raise NotImplementedError

    def check(self, values: np.ndarray, name: str) -> None:
        """Refuse values of the variable, in fitting or prediction, that the term cannot take."""

    def column(self, values: np.ndarray, name: str) -> np.ndarray:
        """What the design holds for these values."""
        self.check(values, name)
        return values

    def blocks(self, rows: TermRows) -> list[Block]:
        """The term under the block g prior."""
        raise NotImplementedError


def sorted_numbers(name: str, values: Any, most: int) -> np.ndarray:
    values = np.atleast_1d(values)
    if not 0 < values.size <= most:
        raise BmaError(f"{name} has {values.size:,} values; give from 1 to {most}, the limit.")
    return np.unique([checks.number(f"Each of {name}", value) for value in values.tolist()])
