"""The predictors of a response that belongs to a family, and is tied to its function by a link."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families.base import Family
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Added, Coefficients, FactorColumns, Predictor, Rows, tails
from bmaformula.predictors.bounds import held_near_levels
from bmaformula.predictors.family_quantiles import family_quantile
from bmaformula.predictors.functions import average_over_draws, tangent, uncentred

_STEP = 1e-4  # on the link's scale, for the slope of the mean


class OnLink(Predictor):
    """The linear predictor is `function` plus the offset. A subclass gives the response's law.

    Effects and coefficients are on the link's scale, and all else on the response's.
    """

    function: Additive
    family: Family

    @abstractmethod
    def mean_at(self, eta: np.ndarray, rows: Rows) -> np.ndarray:
        """(row, draw): the response's mean, were the linear predictor this."""

    @abstractmethod
    def variances(self, rows: Rows) -> np.ndarray:
        """(row, draw): the response's variance."""

    @abstractmethod
    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        """Of a few rows."""

    @abstractmethod
    def _quantiles(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        """(row, point): of a new response, for a few rows."""

    @abstractmethod
    def _simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """Of a few rows."""

    @property
    def _count(self) -> int:
        return len(self.function.level)

    def _in_chunks(self, rows: Rows, compute: Callable[[Rows], np.ndarray]) -> np.ndarray:
        return rows.in_chunks(compute, max(self._count, rows.x.shape[1]))

    def links(self, rows: Rows) -> np.ndarray:
        return self.function.values(rows.x) + rows.offset[:, None]

    def centers(self, rows: Rows) -> np.ndarray:
        return self.mean_at(self.links(rows), rows)

    def center(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self.held(self.centers(some), some, some).mean(1))

    def held(self, values: np.ndarray, rows: Rows, seen: Rows) -> np.ndarray:
        if self.family.link != "log":
            return values
        return held_near_levels(self.function, values, rows.x)

    def _credible(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        return np.quantile(self.centers(rows), points, axis=1).T

    def interval(self, rows: Rows, level: float, new_response: bool) -> np.ndarray:
        bounds = self._quantiles if new_response else self._credible
        return self._in_chunks(rows, lambda some: bounds(some, tails(level)))

    def log_likelihood(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, self._log_likelihood)

    def log_density(self, rows: Rows) -> np.ndarray:
        total = self._in_chunks(rows, lambda some: special.logsumexp(self._log_likelihood(some), 1))
        return total - np.log(self._count)

    def cdf(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self.cdfs(some).mean(axis=1))

    def spans(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        high = self.cdfs(rows)
        if not self.family.discrete:
            return high, high
        return np.maximum(high - np.exp(self.log_likelihood(rows)), 0), high

    def simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self._simulate(some, rng))

    def residuals(self, rows: Rows) -> np.ndarray:
        variance = self._in_chunks(rows, lambda some: self.variances(some).mean(axis=1))
        return (rows.y - self.center(rows)) / np.sqrt(np.maximum(variance, 1e-300))

    def effect(self, grid: np.ndarray, columns: np.ndarray, rows: Rows, level: float) -> np.ndarray:
        changes = self.changes(columns, rows)

        def summaries(some: Rows) -> np.ndarray:
            added = changes(some.x)
            return np.column_stack([added.mean(axis=1), *np.quantile(added, tails(level), axis=1)])

        return self._in_chunks(Rows.at(grid), summaries)

    def changes(self, columns: np.ndarray, seen: Rows) -> Callable[[np.ndarray], np.ndarray]:
        return self.function.part(columns, seen.x).values

    def added(self, columns: np.ndarray, seen: Rows) -> Added:
        return uncentred(self.function, columns)

    def partial_residuals(self, columns: np.ndarray, rows: Rows) -> np.ndarray:
        def working(some: Rows) -> np.ndarray:
            eta = (average_over_draws(self.function, some.x) + some.offset)[:, None]
            low, mean, high = (self.mean_at(eta + h, some).mean(1) for h in (-_STEP, 0, _STEP))
            return (some.y - mean) / np.maximum((high - low) / (2 * _STEP), 1e-100)

        part = self.function.part(columns, rows.x)
        return average_over_draws(part, rows.x) + self._in_chunks(rows, working)

    def coefficients(self, rows: Rows, factors: Sequence[FactorColumns] = ()) -> Coefficients:
        return Coefficients.of(tangent(self.function, rows.x))


@record
class Linked(OnLink):
    """The family gives the law, and `dispersion` is (draw,)."""

    draw_axes: ClassVar = {"function": 0, "dispersion": 0}

    function: Additive
    family: Family
    dispersion: np.ndarray | None = None

    def _law(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, Any]:
        """The arguments that the family's methods share."""
        return self.links(rows), rows.weights[:, None], self.dispersion

    def mean_at(self, eta: np.ndarray, rows: Rows) -> np.ndarray:
        return self.family.mean(eta)

    def variances(self, rows: Rows) -> np.ndarray:
        return self.family.variance(*self._law(rows))

    def _credible(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        return self.family.mean(np.quantile(self.links(rows), points, axis=1).T)

    def _quantiles(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        law = self._law(rows)
        return np.column_stack([family_quantile(self.family, *law, p) for p in points])

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        return self.family.log_density(rows.y[:, None], *self._law(rows))

    def cdfs(self, rows: Rows) -> np.ndarray:
        return self.family.cdf(rows.y[:, None], *self._law(rows))

    def _simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return self.family.simulate(rng, *self._law(rows))
