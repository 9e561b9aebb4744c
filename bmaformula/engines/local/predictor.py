"""Prediction from the polynomials of the window whose centre is nearest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bmaformula.common.records import record
from bmaformula.engines.local.degrees import PAIRS
from bmaformula.engines.local.least_squares import POWERS
from bmaformula.engines.local.rows import LocalUnits
from bmaformula.engines.local.student import StudentMixture
from bmaformula.errors import BmaError
from bmaformula.inference.draws import Labelled
from bmaformula.predictors.base import Coefficients, FactorColumns, Predictor, Rows
from bmaformula.predictors.bounds import error_limit
from bmaformula.predictors.noise import Noise

GRID = 50  # the points at which the posterior holds draws
_PAIR_COUNT = np.where(PAIRS[0] == PAIRS[1], 1.0, 2.0)
_WIDTH = 40  # about how many values a row takes in memory
_FARTHEST = 1e50  # in ranges of the data; past it the curve is level, so that squares stay finite


@record
class LocalErrors:
    """An error's variance is factors[j] σ²/weight with probability shares[j]."""

    factors: np.ndarray
    shares: np.ndarray


@record
class LocalPolynomials(Predictor):
    """`probability` to `spread` are the `Degrees` of the first pass, in working units.

    `iterated` holds each window's polynomial after the last of several passes. The windows have no
    joint posterior, so the `draws` made from `seed` are right for each x on its own.
    """

    has_coefficients = False

    units: LocalUnits
    centres: np.ndarray
    probability: np.ndarray
    noise: np.ndarray
    dof: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    iterated: np.ndarray | None
    errors: LocalErrors
    draws: int
    seed: int

    def take(self, draws: np.ndarray) -> Self:
        return replace(self, draws=len(draws))

    def _locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's window and its powers of x - centre. Beyond the data these are tangents."""
        centres, reach = self.centres, _FARTHEST * self.units.x
        at = np.clip(x[:, 0], -reach, reach) / self.units.x
        above = np.clip(np.searchsorted(centres, at), 1, len(centres) - 1)
        window = above - (at - centres[above - 1] <= centres[above] - at)
        t = at - centres[window]
        inside = np.where((at < centres[0]) | (at > centres[-1]), 0.0, t)
        powers = np.vander(inside, POWERS, increasing=True)
        powers[:, 1] = t
        return window, powers

    def _curve(self, x: np.ndarray) -> tuple[StudentMixture, np.ndarray]:
        """The law of the curve at each row, and each of its components' s².

        After iterations, the first pass's law is moved to the new fit, and the square of that move
        is added to its variance. Later passes see smoothed values, which tell nothing of the noise.
        """
        window, powers = self._locate(x)
        probability, dof = self.probability[window], self.dof[window]
        location = np.einsum("rjk,rk->rj", self.mean[window], powers)
        products = powers[:, PAIRS[0]] * powers[:, PAIRS[1]] * _PAIR_COUNT
        square = np.maximum(np.einsum("rjk,rk->rj", self.spread[window], products), 1e-100)
        if self.iterated is not None:
            move = (self.iterated[window] * powers).sum(1) - (probability * location).sum(1)
            location += move[:, None]
            square += move[:, None] ** 2 * np.maximum(dof - 2, 0) / dof
        return StudentMixture(probability, location, np.sqrt(square), dof), self.noise[window]

    def _response(self, rows: Rows) -> StudentMixture:
        """The law of a new response: a component for each degree and state of its error."""
        curve, noise = self._curve(rows.x)
        noise = noise * (self.units.weight / rows.weights[:, None])
        factors, shares = self.errors.factors, self.errors.shares
        return StudentMixture(
            np.hstack([share * curve.probability for share in shares]),
            np.tile(curve.location, len(shares)),
            np.hstack([np.sqrt(curve.scale**2 + factor * noise) for factor in factors]),
            np.tile(curve.dof, len(shares)),
        )

    def _working(self, rows: Rows) -> np.ndarray:
        return (rows.y - rows.offset - self.units.origin) / self.units.y

    def _own(self, working: np.ndarray) -> np.ndarray:
        return self.units.origin + self.units.y * working

    def center(self, rows: Rows) -> np.ndarray:
        def average(some: Rows) -> np.ndarray:
            window, powers = self._locate(some.x)
            if self.iterated is not None:
                return (self.iterated[window] * powers).sum(axis=1)
            return np.einsum("rj,rjk,rk->r", self.probability[window], self.mean[window], powers)

        return self._own(rows.in_chunks(average, _WIDTH)) + rows.offset

    def centers(self, rows: Rows) -> np.ndarray:
        return self.sample(rows.x)[0] + rows.offset[:, None]

    def interval(self, rows: Rows, level: float, new_response: bool) -> np.ndarray:
        def bounds(some: Rows) -> np.ndarray:
            law = self._response(some) if new_response else self._curve(some.x)[0]
            return law.interval(level)

        return self._own(rows.in_chunks(bounds, _WIDTH)) + rows.offset[:, None]

    def log_density(self, rows: Rows) -> np.ndarray:
        def logs(some: Rows) -> np.ndarray:
            return self._response(some).log_density(self._working(some))

        return rows.in_chunks(logs, _WIDTH) - np.log(self.units.y)

    def cdf(self, rows: Rows) -> np.ndarray:
        return rows.in_chunks(lambda some: self._response(some).cdf(self._working(some)), _WIDTH)

    def sample(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw) values of the curve and of σ. All rows share their random numbers."""
        curve, noise = self._curve(x)
        rng = np.random.default_rng([self.seed, 0])
        uniform, normal = rng.random(self.draws), rng.standard_normal(self.draws)
        bounds = np.cumsum(curve.probability, axis=1)
        degree = np.zeros((len(x), self.draws), dtype=np.intp)
        for bound in (bounds[:, :-1] / bounds[:, -1:]).T:
            degree += uniform >= bound[:, None]
        chosen = np.arange(len(x))[:, None], degree
        dofs, which = np.unique(curve.dof.astype(int), return_inverse=True)
        squares = [np.random.default_rng([self.seed, v]).chisquare(v, self.draws) for v in dofs]
        ratios = np.sqrt(dofs[:, None] / np.reshape(squares, (len(dofs), self.draws)))
        ratio = ratios[which.reshape(noise.shape)[chosen], np.arange(self.draws)]
        values = self._own(curve.location[chosen] + curve.scale[chosen] * ratio * normal)
        return values, self.units.y * np.sqrt(self.units.weight * noise)[chosen] * ratio

    def derived(self) -> dict[str, Labelled]:
        """Each degree's probability at each distinct x, and draws of the curve and σ on a grid."""
        x, probability = self.centres * self.units.x, self.probability
        grid, degrees = np.linspace(x[0], x[-1], GRID), np.arange(probability.shape[1])
        curve, sigma = self.sample(grid[:, None])
        return {
            "degree_probability": Labelled(
                ("x", "degree"), probability, {"x": x, "degree": degrees}
            ),
            "curve": Labelled(("draw", "grid"), curve.T.copy(), {"grid": grid}),
            "local_sigma": Labelled(("draw", "grid"), sigma.T.copy(), {"grid": grid}),
        }

    @property
    def _standard_errors(self) -> Noise:
        return Noise(np.ones(1), self.errors.factors, self.errors.shares[None])

    def log_likelihood(self, rows: Rows) -> np.ndarray:
        if self.iterated is not None:
            raise BmaError(
                "An iterated lo() curve is not the posterior of a likelihood, so it has no "
                "pointwise likelihood. Use iterations=1, or compare fits with cross_validate()."
            )

        def logs(some: Rows) -> np.ndarray:
            errors, sd = self._errors(some)
            return self._standard_errors.log_density(errors) - np.log(sd)

        return rows.in_chunks(logs, self.draws)

    def cdfs(self, rows: Rows) -> np.ndarray:
        return self._standard_errors.cdf(self._errors(rows)[0])

    def _errors(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw): the standardized errors, and what they were divided by."""
        curve, sigma = self.sample(rows.x)
        sd = sigma / np.sqrt(rows.weights[:, None])
        return ((rows.y - rows.offset)[:, None] - curve) / sd, sd

    def simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        def draw(some: Rows) -> np.ndarray:
            curve, sigma = self.sample(some.x)
            errors = self._standard_errors.scales(rng.random(curve.shape))
            errors *= rng.standard_normal(curve.shape)
            return curve + errors * sigma / np.sqrt(some.weights[:, None]) + some.offset[:, None]

        return rows.in_chunks(draw, self.draws)

    def replicate(self, rows: Rows, seen: Rows, rng: np.random.Generator) -> np.ndarray:
        """A wild value, of an outlier or a window of few rows, gives way to an ordinary one."""
        errors = seen.in_chunks(lambda some: (some.y - self.center(some)) / self._sd(some), _WIDTH)
        limit, spare = error_limit(np.abs(errors).max()), rng.spawn(1)[0]

        def draw(some: Rows) -> np.ndarray:
            center, sd = self.center(some)[:, None], self._sd(some)[:, None]
            errors = (self.simulate(some, rng) - center) / sd
            wild = np.abs(errors) > limit
            errors[wild] = spare.standard_normal(wild.sum())
            return center + sd * errors

        return rows.in_chunks(draw, self.draws)

    def _sd(self, rows: Rows) -> np.ndarray:
        """The scale of an ordinary new response about the fit."""
        curve, noise = self._curve(rows.x)
        squares = curve.scale**2 + noise * (self.units.weight / rows.weights[:, None])
        return self.units.y * np.sqrt(np.maximum((curve.probability * squares).sum(axis=1), 1e-100))

    def effect(self, grid: np.ndarray, columns: np.ndarray, rows: Rows, level: float) -> np.ndarray:
        points = Rows.at(grid)
        band = np.column_stack([self.center(points), self.interval(points, level, False)])
        return band - self.center(Rows.at(rows.x)).mean()

    def partial_residuals(self, columns: np.ndarray, rows: Rows) -> np.ndarray:
        return rows.y - rows.offset - self.center(Rows.at(rows.x)).mean()

    def coefficients(self, rows: Rows, factors: Sequence[FactorColumns] = ()) -> Coefficients:
        raise BmaError(
            "A lo() curve has no coefficients, since each window has polynomials of its own. Use "
            'effect() or predict() for the curve, and posterior["degree_probability"] for degrees.'
        )
