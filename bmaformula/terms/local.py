"""`lo()`: a curve of local polynomials."""

from typing import Any, Self

from bmaformula.common import checks
from bmaformula.common.records import record
from bmaformula.terms.base import Special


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
