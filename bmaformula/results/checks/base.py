"""What a check gives, and what it works on.

If the model is right and its parameters are drawn from the posterior, the rows' quantile residuals
are independent and standard normal (Johnson 2007). So a statistic of them has a known range, and
needs no replicates. Its mean over several draws varies less, which errs on the side of passing.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bmaformula.predictors.base import Rows
from bmaformula.results.checks.variables import formula_variables
from bmaformula.results.contents import Contents
from bmaformula.results.query import is_frequency_table

MISS = 0.01  # the chance that a right model falls outside a check's range
_LEAST = 1e-15
_SEED = 0x9E3779B97F4A7C15  # a small seed could repeat the numbers of a user's simulated data
# These keep the checks within a tenth of a fit's time. A Gaussian fit passes over its rows only a
# few times, and any other in every iteration.
_CELLS = 2000  # rows times draws
_MOST_DRAWS = 16
_FAMILY_DRAWS = 4  # at least
_GAUSSIAN_ROWS = 1000
_GAUSSIAN_SHARE = 40  # of a longer table, one row in so many


class Check(NamedTuple):
    """`found` is the `measure` in the data, and the model expects it from `lower` to `upper`.

    The `advice` is for a failure, which `misleads` if it is also large enough to matter.
    """

    name: str
    measure: str
    found: float
    lower: float
    upper: float
    advice: str
    misleads: bool

    @property
    def passed(self) -> bool:
        return bool(self.lower <= self.found <= self.upper)


class Subject:
    """A fit under a few of its draws, and the `positions` of the rows to check."""

    def __init__(self, contents: Contents, draws: int = 0) -> None:
        self.contents, self.design, self.family = contents, contents.design, contents.design.family
        count, conjugate = len(contents.rows), self.family.conjugate
        self.positions: slice | np.ndarray = slice(None)
        if conjugate and count > _GAUSSIAN_ROWS:
            self.positions = contents.sample(max(_GAUSSIAN_ROWS, count // _GAUSSIAN_SHARE))
        self.rows = contents.observed[self.positions]
        affordable = max(_CELLS // count, 1 if conjugate else _FAMILY_DRAWS)
        self.predictor = contents.thinned(draws or min(affordable, _MOST_DRAWS))
        self.variables = formula_variables(contents)

    @property
    def repeats(self) -> np.ndarray:
        """How many rows each row stands for."""
        counted = is_frequency_table(self.design, self.contents.recipe)
        return self.rows.weights if counted else np.ones(len(self.rows))

    @cached_property
    def scores(self) -> np.ndarray:
        """(row, draw): the quantile residuals of the rows to check."""
        return self.scores_of(self.rows)

    def scores_of(self, rows: Rows) -> np.ndarray:
        """Likewise of any rows. A count's own probability is split at random."""
        if not self.predictor.has_coefficients:  # the windows of lo() have no joint draws
            return normal_scores(self.predictor.cdf(rows))[:, None]
        low, high = self.predictor.spans(rows)
        if low is not high:
            high = low + (high - low) * np.random.default_rng(_SEED).random(high.shape)
        return normal_scores(high)


def normal_scores(probabilities: np.ndarray) -> np.ndarray:
    """Standard normal quantiles, held within what double precision tells apart."""
    return special.ndtri(np.clip(probabilities, _LEAST, 1 - _LEAST))


def normal_bound(tries: int = 1) -> float:
    """The size that a standard normal statistic seldom passes, in any of so many tries."""
    return float(-special.ndtri(MISS / 2 / tries))
