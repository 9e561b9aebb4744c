"""What an engine receives: plain arrays and the structure of the terms."""

import numpy as np

from bmaformula.records import record
from bmaformula.terms.base import Special
from bmaformula.terms.boxcox import BoxCox
from bmaformula.terms.outliers import Outliers


@record
class Term:
    """Columns `start` to `stop` of the design, which enter or leave a model together.

    `parents` are the positions of the terms that must be in before this one may enter; they always
    come earlier. A term with a `special` has one column, which holds its untransformed variable.
    """

    label: str
    variable: str
    start: int
    stop: int
    keep: bool = False
    parents: tuple[int, ...] = ()
    special: Special | None = None


@record
class Design:
    """The rows in use. All values are finite, no column is constant, and weights are positive.

    `y` has the offset subtracted but is not transformed. `x` has no column for the intercept.
    """

    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray
    response: str
    columns: tuple[str, ...]
    terms: tuple[Term, ...]
    boxcox: BoxCox | None = None
    outliers: Outliers | None = None

    @property
    def features(self) -> frozenset[str]:
        """What the formula asks of an engine beyond linear terms, spelt as in a formula."""
        found = {term.special.feature for term in self.terms if term.special}
        found |= {part.feature for part in (self.boxcox, self.outliers) if part}
        return frozenset(found)

    @property
    def column_term(self) -> np.ndarray:
        """The position of each column's term."""
        widths = np.array([term.stop - term.start for term in self.terms], dtype=int)
        return np.repeat(np.arange(len(self.terms)), widths)
