"""The predictor of every engine that draws coefficients."""

from collections.abc import Callable
from dataclasses import field

import numpy as np
from scipy.special import logsumexp

from bmaformula.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Coefficients, Predictor, tails
from bmaformula.predictors.generalized import generalized_coefficients
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.quantiles import mixture_quantile
from bmaformula.predictors.scale import PowerScale, Scale
from bmaformula.records import record


@record
class Regression(Predictor):
    """On the working `scale`, the response is `function` plus `noise`.

    An engine that knows more than its draws tell may give, if the response is not transformed, the
    posterior `mean` of the function as a single draw, and the `sd` of the intercept (at x = 0) and
    of each slope.
    """

    function: Additive
    noise: Noise
    scale: Scale = field(default_factory=Scale)
    mean: Additive | None = None
    sd: np.ndarray | None = None

    @property
    def _transformed(self) -> bool:
        return isinstance(self.scale, PowerScale)

    def _by_rows(self, x: np.ndarray, compute: Callable[[slice], np.ndarray]) -> np.ndarray:
        width = max(len(self.noise.sigma), x.shape[1])
        return np.concatenate([compute(rows) for rows in chunks(max(len(x), 1), width, 500_000)])

    def _finish(self, position: np.ndarray) -> np.ndarray:
        self.scale.check_reach(position)
        return self.scale.response(position)

    def center(self, x: np.ndarray) -> np.ndarray:
        if not self._transformed:
            return _average(self.mean or self.function, x)

        def median(rows: slice) -> np.ndarray:
            return np.median(self.scale.inverse(self.function.values(x[rows])), axis=1)

        return self._finish(self._by_rows(x, median))

    def interval(self, x: np.ndarray, level: float, weights: np.ndarray | None) -> np.ndarray:
        scales = self.noise.stratified_scales()

        def bounds(rows: slice) -> np.ndarray:
            z = self.function.values(x[rows])
            if weights is None:
                return np.quantile(self.scale.inverse(z), tails(level), axis=1).T
            sd = scales / np.sqrt(weights[rows, None])
            return np.column_stack([mixture_quantile(z, sd, self.scale, p) for p in tails(level)])

        return self._finish(self._by_rows(x, bounds))

    def _errors(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        z = self.scale.forward(self.scale.position(y))
        return (z - self.function.values(x)) * np.sqrt(weights)[:, None] / self.noise.sigma

    def _log_likelihood(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        stretch = np.log(weights)[:, None] / 2 - np.log(self.noise.sigma)
        jacobian = self.scale.log_jacobian(self.scale.position(y))
        return self.noise.log_density(self._errors(x, y, weights)) + stretch + jacobian

    def log_likelihood(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._by_rows(x, lambda rows: self._log_likelihood(x[rows], y[rows], weights[rows]))

    def log_density(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        def total(rows: slice) -> np.ndarray:
            return logsumexp(self._log_likelihood(x[rows], y[rows], weights[rows]), axis=1)

        return self._by_rows(x, total) - np.log(len(self.noise.sigma))

    def cdf(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        def below(rows: slice) -> np.ndarray:
            return self.noise.cdf(self._errors(x[rows], y[rows], weights[rows])).mean(axis=1)

        return self._by_rows(x, below)

    def simulate(self, x: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        def draw(rows: slice) -> np.ndarray:
            z = self.function.values(x[rows])
            sd = self.noise.scales(rng.random(z.shape)) / np.sqrt(weights[rows, None])
            return self.scale.inverse(z + sd * rng.standard_normal(z.shape))

        return self.scale.response(self._by_rows(x, draw))

    def _change(self, baseline: np.ndarray, added: np.ndarray) -> np.ndarray:
        """What adding to the working scale does to the response, from its typical value."""
        if not self._transformed:
            return added
        before, after = self.scale.inverse(baseline), self.scale.inverse(baseline + added)
        return self.scale.response(after) - self.scale.response(before)

    def effect(
        self, grid: np.ndarray, columns: np.ndarray, x: np.ndarray, level: float
    ) -> np.ndarray:
        part, baseline = self.function.part(columns, x), self.function.average(x)

        def quantiles(rows: slice) -> np.ndarray:
            change = self._change(baseline, part.values(grid[rows]))
            return np.quantile(change, [0.5, *tails(level)], axis=1).T

        table = self._by_rows(grid, quantiles)
        if not self._transformed:
            table[:, 0] = _average(self.mean.part(columns, x) if self.mean else part, grid)
        return table

    def partial_residuals(self, columns: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        part = (self.mean or self.function).part(columns, x)
        if not self._transformed:
            return _average(part, x) + y - self.center(x)
        baseline = self.function.average(x)

        def median(rows: slice) -> np.ndarray:
            z = self.scale.forward(self.scale.position(y[rows]))
            added = part.values(x[rows]) + z - self.function.values(x[rows])
            return np.median(self._change(baseline, added), axis=1)

        return self._by_rows(x, median)

    def coefficients(self, x: np.ndarray) -> Coefficients:
        if isinstance(self.scale, PowerScale):
            return generalized_coefficients(self.function, self.scale, x)
        draws = _tangent(self.function, x)
        mean = draws.mean(axis=0) if self.mean is None else _tangent(self.mean, x)[0]
        return Coefficients(draws, mean, draws.std(axis=0) if self.sd is None else self.sd)


def _average(function: Additive, x: np.ndarray) -> np.ndarray:
    """The mean over draws, for each row."""
    parts = chunks(max(len(x), 1), max(len(function.level), x.shape[1]))
    return np.concatenate([function.values(x[rows]).mean(axis=1) for rows in parts])


def _tangent(function: Additive, x: np.ndarray) -> np.ndarray:
    """The intercept and slopes of the plane with the function's mean value and mean slopes."""
    slopes = function.average_slopes(x)
    return np.column_stack([function.average(x) - slopes @ x.mean(axis=0), slopes])
