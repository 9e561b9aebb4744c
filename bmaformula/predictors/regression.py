"""The predictor of every engine that draws coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import field, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import logsumexp

from bmaformula.common.records import record
from bmaformula.numerics import boxcox
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import (
    Added,
    Coefficients,
    FactorColumns,
    Predictor,
    Rows,
    tails,
)
from bmaformula.predictors.bounds import error_limit, held_back, position_range
from bmaformula.predictors.functions import average_over_draws, population, tangent, uncentred
from bmaformula.predictors.generalized import generalized_coefficients
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.quantiles import MixtureQuantiles
from bmaformula.predictors.scale import PowerScale, Scale
from bmaformula.predictors.smearing import gauss_rule

_MOST_SPREAD = 100.0  # as a logarithm; far beyond the data, it keeps squares finite


@record
class Regression(Predictor):
    """On the working `scale`, the response less its offset is `function` plus `noise`.

    An engine that knows more than its draws tell may give, if the response is not transformed, the
    posterior `mean` of the function as a single draw, and the `sd` of the intercept (at x = 0) and
    of each slope. With a `spread`, a row's errors are exp(spread) times as large.
    """

    draw_axes: ClassVar = {"function": 0, "noise": 0, "scale": 0, "spread": 0}

    function: Additive
    noise: Noise
    scale: Scale = field(default_factory=Scale)
    mean: Additive | None = None
    sd: np.ndarray | None = None
    spread: Additive | None = None

    @property
    def _transformed(self) -> bool:
        return isinstance(self.scale, PowerScale)

    def _in_chunks(self, rows: Rows, compute: Callable[[Rows], np.ndarray]) -> np.ndarray:
        return rows.in_chunks(compute, max(len(self.noise.sigma), rows.x.shape[1]))

    def _location(self, rows: Rows) -> np.ndarray:
        """(row, draw): the middle of each row's distribution, on the working scale."""
        return self.function.values(rows.x)

    def _position(self, rows: Rows) -> np.ndarray:
        return self.scale.position(rows.y - rows.offset)

    def _finish(self, position: np.ndarray) -> np.ndarray:
        self.scale.check_reach(position)
        return self.scale.response(position)

    def center(self, rows: Rows) -> np.ndarray:
        if not self._transformed:
            return average_over_draws(self.mean or self.function, rows.x) + rows.offset
        return self._finish(self._median_position(rows)) + rows.offset

    def _median_position(self, rows: Rows) -> np.ndarray:
        def median(some: Rows) -> np.ndarray:
            return np.median(self.scale.inverse(self._location(some)), axis=1)

        return self._in_chunks(rows, median)

    def centers(self, rows: Rows) -> np.ndarray:
        position = self.scale.inverse(self._location(rows))
        return self.scale.response(position) + rows.offset[:, None]

    def means(self, seen: Rows) -> Callable[[Rows], np.ndarray]:
        scale = self.scale
        if not isinstance(scale, PowerScale):
            return self.centers
        errors, shares = gauss_rule(map(self._errors, seen.parts(len(self.noise.sigma))))
        bounds = self._replicated_range(seen)

        def smeared(rows: Rows) -> np.ndarray:
            z, sd = self._location(rows), self._sigmas(rows)
            # Under a negative power the mean is infinite, unless responses have a ceiling.
            ceiling = np.where(scale.power < 0, bounds(rows)[1], np.inf)
            positions = (np.minimum(scale.inverse(z + sd * t), ceiling) for t in errors)
            responses = map(scale.response, positions)
            return sum(map(np.multiply, shares, responses), rows.offset[:, None])

        return smeared

    def held(self, values: np.ndarray, rows: Rows, seen: Rows) -> np.ndarray:
        if not isinstance(self.scale, PowerScale):
            return values
        return held_back(self.scale, values, rows, seen)

    def interval(self, rows: Rows, level: float, new_response: bool) -> np.ndarray:
        quantiles = MixtureQuantiles(self.noise.stratified_scales(), self.scale, tails(level))

        def bounds(some: Rows) -> np.ndarray:
            z = self._location(some)
            if not new_response:
                return np.quantile(self.scale.inverse(z), tails(level), axis=1).T
            return quantiles(z, self._stretch(some))

        width = max(len(self.noise.sigma), rows.x.shape[1])
        return self._finish(rows.in_threads(bounds, width)) + rows.offset[:, None]

    def _working_residuals(self, rows: Rows) -> np.ndarray:
        """(row, draw), on the working scale."""
        return self.scale.forward(self._position(rows)) - self._location(rows)

    def _stretch(self, rows: Rows) -> np.ndarray:
        """(row, draw) or (row, 1): each row's errors, as a multiple of the `noise`."""
        stretch = 1 / np.sqrt(rows.weights)[:, None]
        if self.spread is None:
            return stretch
        return stretch * np.exp(np.clip(self.spread.values(rows.x), -_MOST_SPREAD, _MOST_SPREAD))

    def _sigmas(self, rows: Rows) -> np.ndarray:
        """(row, draw): the scale of each row's error."""
        return self.noise.sigma * self._stretch(rows)

    def _errors(self, rows: Rows) -> np.ndarray:
        """(row, draw): the standardized errors."""
        return self._working_residuals(rows) / self._sigmas(rows)

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        stretch, sigma = self._stretch(rows), self.noise.sigma
        standard = self.noise.log_density(self._working_residuals(rows) / stretch / sigma)
        jacobian = self.scale.log_jacobian(self._position(rows))
        return standard - np.log(stretch) - np.log(sigma) + jacobian

    def log_likelihood(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, self._log_likelihood)

    def log_density(self, rows: Rows) -> np.ndarray:
        total = self._in_chunks(rows, lambda some: logsumexp(self._log_likelihood(some), axis=1))
        return total - np.log(len(self.noise.sigma))

    def cdfs(self, rows: Rows) -> np.ndarray:
        return self.noise.cdf(self._errors(rows))

    def cdf(self, rows: Rows) -> np.ndarray:
        return self._in_chunks(rows, lambda some: self.cdfs(some).mean(axis=1))

    def simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        def draw(some: Rows) -> np.ndarray:
            z = self._location(some)
            sd = self.noise.scales(rng.random(z.shape)) * self._stretch(some)
            position = self.scale.inverse(z + sd * rng.standard_normal(z.shape))
            return self.scale.response(position) + some.offset[:, None]

        return self._in_chunks(rows, draw)

    def replicate(self, rows: Rows, seen: Rows, rng: np.random.Generator) -> np.ndarray:
        if not self._transformed and self.noise.dof is None and self.noise.factors is None:
            return self.simulate(rows, rng)
        parts = seen.parts(len(self.noise.sigma))
        limit = error_limit(np.max([np.abs(self._errors(p)).max(axis=0) for p in parts], axis=0))
        spare, bounds = rng.spawn(1)[0], self._replicated_range(seen)

        def draw(some: Rows) -> np.ndarray:
            z, sd, (low, high) = self._location(some), self._sigmas(some), bounds(some)
            errors = self.noise.scales(rng.random(z.shape)) / self.noise.sigma
            errors *= rng.standard_normal(z.shape)
            wild = (np.abs(errors) > limit) | (self.scale.inverse(z + sd * errors) > high)
            errors[wild] = spare.standard_normal(wild.sum())
            position = np.clip(self.scale.inverse(z + sd * errors), low, high)
            return self.scale.response(position) + some.offset[:, None]

        return self._in_chunks(rows, draw)

    def _replicated_range(self, seen: Rows) -> Callable[[Rows], tuple[Any, Any]]:
        if not isinstance(self.scale, PowerScale):
            return lambda rows: (-np.inf, np.inf)
        return position_range(self.scale, seen, self._median_position)

    def residuals(self, rows: Rows) -> np.ndarray:
        scale = self.scale
        if self.spread is not None:
            spread = np.clip(average_over_draws(self.spread, rows.x), -_MOST_SPREAD, _MOST_SPREAD)
            rows = replace(rows, weights=rows.weights * np.exp(-2 * spread))
        if not isinstance(scale, PowerScale):
            return super().residuals(rows)
        # At the mean power. Multiplying by the unit, a typical response, keeps the data's units.
        both = np.array([rows.y, self.center(rows)]) - rows.offset + scale.shift
        z = boxcox.forward(np.log(np.maximum(both / scale.unit, 1e-12)), scale.power.mean())
        return scale.unit * (z[0] - z[1]) * np.sqrt(rows.weights)

    def _change(self, baseline: np.ndarray, added: np.ndarray) -> np.ndarray:
        """What adding to the working scale does to the response, from its typical value."""
        if not self._transformed:
            return added
        before, after = self.scale.inverse(baseline), self.scale.inverse(baseline + added)
        return self.scale.response(after) - self.scale.response(before)

    def effect(self, grid: np.ndarray, columns: np.ndarray, rows: Rows, level: float) -> np.ndarray:
        part, baseline = self.function.part(columns, rows.x), self.function.average(rows.x)
        typical = self.scale.response(self.scale.inverse(baseline))[None]
        held_typical = self.held(typical, Rows.at(grid[:1]), rows)

        def summaries(some: Rows) -> np.ndarray:
            change = self._change(baseline, part.values(some.x))
            mean = (self.held(typical + change, some, rows) - held_typical).mean(axis=1)
            return np.column_stack([mean, *np.quantile(change, tails(level), axis=1)])

        table = self._in_chunks(Rows.at(grid), summaries)
        if not self._transformed:
            exact = self.mean.part(columns, rows.x) if self.mean else part
            table[:, 0] = average_over_draws(exact, grid)
        return table

    def changes(self, columns: np.ndarray, seen: Rows) -> Callable[[np.ndarray], np.ndarray]:
        part, baseline = self.function.part(columns, seen.x), self.function.average(seen.x)
        return lambda x: self._change(baseline, part.values(x))

    def added(self, columns: np.ndarray, seen: Rows) -> Added:
        working, scale = uncentred(self.function, columns), self.scale
        if not isinstance(scale, PowerScale):
            return working
        baseline = population(self.function).average(seen.x)

        def on_response(x: np.ndarray, column: int | None) -> np.ndarray:
            if column is not None:
                return scale.rate(scale.inverse(baseline)) * working(x, column)
            after = scale.response(scale.inverse(baseline + working(x, None)))
            return self.held(after, Rows.at(x), seen) - scale.response(scale.inverse(baseline))

        return on_response

    def partial_residuals(self, columns: np.ndarray, rows: Rows) -> np.ndarray:
        part = (self.mean or self.function).part(columns, rows.x)
        if not self._transformed:
            return average_over_draws(part, rows.x) + rows.y - self.center(rows)
        baseline = self.function.average(rows.x)

        def median(some: Rows) -> np.ndarray:
            added = part.values(some.x) + self._working_residuals(some)
            return np.median(self._change(baseline, added), axis=1)

        return self._in_chunks(rows, median)

    def coefficients(self, rows: Rows, factors: Sequence[FactorColumns] = ()) -> Coefficients:
        if isinstance(self.scale, PowerScale):
            found = generalized_coefficients(self.function, self.scale, rows.x, factors)
        else:
            draws = tangent(self.function, rows.x)
            mean = draws.mean(axis=0) if self.mean is None else tangent(self.mean, rows.x)[0]
            found = Coefficients(draws, mean, draws.std(axis=0) if self.sd is None else self.sd)
        if self.spread is None:
            return found
        # The columns of the spread are its own, so `found` holds zeros there.
        own = np.pad(self.spread.average_slopes(rows.x), ((0, 0), (1, 0)))
        return Coefficients(*map(np.add, found, (own, own.mean(axis=0), own.std(axis=0))))

    def of_parameter(self, name: str) -> Predictor:
        spread = self.spread
        if spread is None or name != "sigma":
            return super().of_parameter(name)
        level = spread.level + np.log(self.noise.sigma)
        return Regression(replace(spread, level=level), self.noise)
