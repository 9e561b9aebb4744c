"""`outliers()`: rows with an inflated variance, or Student errors."""

from typing import Any, Self

import numpy as np

from bmaformula.common import checks
from bmaformula.common.records import record
from bmaformula.errors import BmaError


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
