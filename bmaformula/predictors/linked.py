"""The predictor of a response that belongs to a family, and is tied to its function by a link."""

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


@record
class Linked(Predictor):
    """The linear predictor is `function` plus the offset, and `dispersion` is (draw,).

    Effects and coefficients are on the link's scale, and all else on the response's.
    """

    draw_axes: ClassVar = {"function": 0, "dispersion": 0}

    function: Additive
    family: Family
    dispersion: np.ndarray | None = None

    @property
    def _count(self) -> int:
        return len(self.function.level)

    def _in_chunks(self, rows: Rows, compute: Callable[[Rows], np.ndarray]) -> np.ndarray:
        return rows.in_chunks(compute, max(self._count, rows.x.shape[1]))

    def _law(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, Any]:
        """The arguments that the family's methods share."""
        return self.links(rows), rows.weights[:, None], self.dispersion

    def links(self, rows: Rows) -> np.ndarray:
        return self.function.values(rows.x) + rows.offset[:, None]

    def centers(self, rows: Rows) -> np.ndarray:
        return self.family.mean(self.links(rows))

    def center(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self.held(self.centers(some), some, some).mean(1))

    def held(self, values: np.ndarray, rows: Rows, seen: Rows) -> np.ndarray:
        if self.family.link != "log":
            return values
        return held_near_levels(self.function, values, rows.x)

    def interval(self, rows: Rows, level: float, new_response: bool) -> np.ndarray:
        def bounds(some: Rows) -> np.ndarray:
            if not new_response:
                return self.family.mean(np.quantile(self.links(some), tails(level), axis=1).T)
            law = self._law(some)
            return np.column_stack([family_quantile(self.family, *law, p) for p in tails(level)])

        return self._in_chunks(rows, bounds)

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        return self.family.log_density(rows.y[:, None], *self._law(rows))

    def log_likelihood(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, self._log_likelihood)

    def log_density(self, rows: Rows) -> np.ndarray:
        total = self._in_chunks(rows, lambda some: special.logsumexp(self._log_likelihood(some), 1))
        return total - np.log(self._count)

    def cdfs(self, rows: Rows) -> np.ndarray:
        return self.family.cdf(rows.y[:, None], *self._law(rows))

    def cdf(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self.cdfs(some).mean(axis=1))

    def simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self.family.simulate(rng, *self._law(some)))

    def residuals(self, rows: Rows) -> np.ndarray:
        def variance(some: Rows) -> np.ndarray:
            return self.family.variance(*self._law(some)).mean(axis=1)

        sd = np.sqrt(np.maximum(self._in_chunks(rows, variance), 1e-300))
        return (rows.y - self.center(rows)) / sd

    def effect(self, grid: np.ndarray, columns: np.ndarray, rows: Rows, level: float) -> np.ndarray:
        part = self.function.part(columns, rows.x)

        def summaries(some: Rows) -> np.ndarray:
            added = part.values(some.x)
            return np.column_stack([added.mean(axis=1), *np.quantile(added, tails(level), axis=1)])

        return self._in_chunks(Rows.at(grid), summaries)

    def changes(self, columns: np.ndarray, seen: Rows) -> Callable[[np.ndarray], np.ndarray]:
        return self.function.part(columns, seen.x).values

    def added(self, columns: np.ndarray, seen: Rows) -> Added:
        return uncentred(self.function, columns)

    def partial_residuals(self, columns: np.ndarray, rows: Rows) -> np.ndarray:
        eta, mean = average_over_draws(self.function, rows.x) + rows.offset, self.family.mean
        slope = np.maximum((mean(eta + _STEP) - mean(eta - _STEP)) / (2 * _STEP), 1e-100)
        part = self.function.part(columns, rows.x)
        return average_over_draws(part, rows.x) + (rows.y - mean(eta)) / slope

    def coefficients(self, rows: Rows, factors: Sequence[FactorColumns] = ()) -> Coefficients:
        draws = tangent(self.function, rows.x)
        return Coefficients(draws, draws.mean(axis=0), draws.std(axis=0))
