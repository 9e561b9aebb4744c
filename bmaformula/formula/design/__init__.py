"""What an engine receives: plain arrays and the structure of the terms."""

from dataclasses import replace

import numpy as np

from bmaformula.common.records import record
from bmaformula.families import GAUSSIAN, Family
from bmaformula.terms.base import Special
from bmaformula.terms.boxcox import BoxCox
from bmaformula.terms.outliers import Outliers

_BY_ROW = ("y", "x", "weights", "offset", "times", "strata")


@record
class Term:
    """Columns `start` to `stop` of the design, which enter or leave a model together.

    `parents` are the positions of the terms that must be in before this one may enter; they always
    come earlier. A term with a `special` has columns that hold its variables as they
    are. `parameter` is what the term is added to: the "mean", the log of "sigma", the logit of
    the chance of an extra "zero", or the errors' "rho". A wide term, such as a pair that
    `interactions()` has `offered`, needs no parents; its `margins` are its variables' main terms.
    """

    label: str
    variable: str
    start: int
    stop: int
    keep: bool = False
    parents: tuple[int, ...] = ()
    special: Special | None = None
    parameter: str = "mean"
    offered: bool = False
    margins: tuple[int, ...] = ()


@record
class Design:
    """The rows in use. All values are finite, and weights are positive.

    `x` has no column for the intercept, and only `zero()` and `interactions()` have constant ones.
    A Gaussian `y` has the offset subtracted but is not transformed. Any other `y` is as observed,
    beside its `offset`. A binomial one is a proportion, its weights are the trials, and `success`
    names a factor's level. A survival one is the event, with a start and a stop in `times`, and
    the codes of its `strata`. An ordinal one is a code of its `levels`.
    """

    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray
    response: str
    columns: tuple[str, ...]
    terms: tuple[Term, ...]
    boxcox: BoxCox | None = None
    outliers: Outliers | None = None
    family: Family = GAUSSIAN
    offset: np.ndarray | None = None
    success: str | None = None
    times: np.ndarray | None = None
    strata: np.ndarray | None = None
    levels: tuple[str, ...] | None = None

    def take(self, rows: np.ndarray | slice) -> "Design":
        """Some of the rows."""
        by_row = {name: getattr(self, name) for name in _BY_ROW}
        taken = {name: values[rows] for name, values in by_row.items() if values is not None}
        outliers = self.outliers
        if outliers is not None and outliers.candidates is not None:
            is_open = np.isin(np.arange(len(self.y))[rows], outliers.candidates)
            outliers = replace(outliers, candidates=np.flatnonzero(is_open))
        return replace(self, outliers=outliers, **taken)

    @property
    def features(self) -> frozenset[str]:
        """What the formula asks of an engine beyond linear terms, spelt as in a formula."""
        found = {term.special.feature for term in self.terms if term.special}
        found |= {part.feature for part in (self.boxcox, self.outliers) if part}
        found |= {"sigma()" for term in self.terms if term.parameter == "sigma"}
        return frozenset(found if self.family.conjugate else found | {"family="})

    @property
    def coefficient_columns(self) -> np.ndarray:
        """Whether each column has a coefficient, and is not only what a term's basis reads."""
        has = [term.special is None or term.special.has_coefficient for term in self.terms]
        return np.array(has, dtype=bool)[self.column_term]

    def columns_of(self, parameter: str) -> np.ndarray:
        """Whether each column is that of a term of this parameter."""
        own = [term.parameter == parameter for term in self.terms]
        return np.array(own, dtype=bool)[self.column_term]

    @property
    def column_term(self) -> np.ndarray:
        """The position of each column's term."""
        widths = np.array([term.stop - term.start for term in self.terms], dtype=int)
        return np.repeat(np.arange(len(self.terms)), widths)
