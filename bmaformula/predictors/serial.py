"""The predictor of a Gaussian response whose errors are correlated in time.

A row's standardized error e is its error over σ/√weight. Two that are d steps apart in one series
have the correlation ρ^d. Given the nearest known errors before and after it, at the correlations a
and b, an error is normal with

    mean = [a(1 - b²) e_before + b(1 - a²) e_after]/(1 - a²b²)
    variance = (1 - a²)(1 - b²)/(1 - a²b²)

and a side that has none has the correlation 0. A row at a time that was not fitted is predicted so.
One at a fitted time stands for a repetition of the series, and is predicted by the mean function;
but its likelihood is that given the fitted row before it, so that the rows' likelihoods multiply.
"""

from dataclasses import KW_ONLY, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from bmaformula.common.records import record
from bmaformula.formula.design import Design
from bmaformula.predictors.base import Rows
from bmaformula.predictors.bounds import error_limit
from bmaformula.predictors.regression import Regression

_FAR = 2**62  # steps, to a neighbour that is not there


@record
class Timeline:
    """The fitted rows, with y less its offset. `columns` hold the step, and the series if any."""

    columns: np.ndarray
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray

    def keys(self, x: np.ndarray) -> np.ndarray:
        """Complex numbers sort by their real part, the series, and then by the step."""
        return x[:, self.columns[1:]].sum(axis=1) + 1j * x[:, self.columns[0]]

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        keys = self.keys(self.x)
        order = np.argsort(keys)
        return order, keys[order]

    def neighbours(self, x: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The nearest fitted row before (-1) or after (1) each row's time, and its distance."""
        (order, fitted), keys = self._sorted, self.keys(x)
        place = np.searchsorted(fitted, keys, "right" if side > 0 else "left") - (side < 0)
        held = place.clip(0, len(fitted) - 1)
        found = (held == place) & (fitted[held].real == keys.real)
        return order[held], np.where(found, np.abs((fitted[held] - keys).imag), _FAR)

    def is_fitted(self, x: np.ndarray) -> np.ndarray:
        """Whether each row's time is one of its series."""
        fitted, keys = self._sorted[1], self.keys(x)
        return fitted[np.searchsorted(fitted, keys).clip(0, len(fitted) - 1)] == keys


@record
class InSeries(Regression):
    """`rho` is (draw,). `noise` is that of a row whose neighbours are unknown."""

    draw_axes: ClassVar = Regression.draw_axes | {"rho": 0}

    _: KW_ONLY
    rho: np.ndarray
    timeline: Timeline

    def raw_errors(self, rows: Rows) -> np.ndarray:
        """(row, draw): the standardized errors about the mean function, before whitening."""
        errors = self.scale.forward(self._position(rows)) - self.function.values(rows.x)
        return errors * np.sqrt(rows.weights)[:, None] / self.noise.sigma

    def _correlations(self, distance: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(distance, return_inverse=True)
        return (self.rho ** distinct[:, None])[which]

    def _neighbour(self, x: np.ndarray, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The (row, draw) errors of the nearest fitted rows on one side, and their distances."""
        line = self.timeline
        rows, distance = line.neighbours(x, side)
        rows, which = np.unique(rows, return_inverse=True)
        errors = self.raw_errors(Rows.at(line.x[rows], line.weights[rows], line.y[rows]))
        return errors[which], distance

    def _given_neighbours(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are at times that were not fitted, and their errors' (row, draw) means."""
        new = ~self.timeline.is_fitted(rows.x)
        if not new.any():
            return new, np.zeros((0, len(self.rho)))
        (before, a), (after, b) = (self._neighbour(rows.x[new], side) for side in (-1, 1))
        mean = _bridge_mean(self._correlations(a), before, self._correlations(b), after)
        return new, mean * self.noise.sigma / np.sqrt(rows.weights[new, None])

    def _location(self, rows: Rows) -> np.ndarray:
        values, (new, carried) = self.function.values(rows.x), self._given_neighbours(rows)
        values[new] += carried
        return values

    def _stretch(self, rows: Rows) -> np.ndarray:
        stretch, new = super()._stretch(rows), ~self.timeline.is_fitted(rows.x)
        if new.any():
            sides = (self.timeline.neighbours(rows.x[new], side)[1] for side in (-1, 1))
            stretch = np.repeat(stretch, len(self.rho), axis=1)
            stretch[new] *= _bridge_sd(*map(self._correlations, sides))
        return stretch

    def center(self, rows: Rows) -> np.ndarray:
        def carried(some: Rows) -> np.ndarray:
            total, (new, own) = np.zeros(len(some)), self._given_neighbours(some)
            total[new] = own.mean(axis=1)
            return total

        center = super().center(rows)
        return center if self._transformed else center + self._in_chunks(rows, carried)

    def _innovations(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw): the standardized shocks, and what they were divided by."""
        sd = self._sigmas(rows)
        errors, old = self._working_residuals(rows) / sd, self.timeline.is_fitted(rows.x)
        if old.any():
            before, distance = self._neighbour(rows.x[old], -1)
            phi = self._correlations(distance)
            narrowing = np.sqrt(1 - phi**2)
            errors[old] = (errors[old] - phi * before) / narrowing
            sd[old] *= narrowing
        return errors, sd

    def _errors(self, rows: Rows) -> np.ndarray:
        return self._innovations(rows)[0]

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        errors, sd = self._innovations(rows)
        jacobian = self.scale.log_jacobian(self._position(rows))
        return self.noise.log_density(errors) - np.log(sd) + jacobian

    def simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        position = self._simulated(rows, rng, np.inf)
        return self.scale.response(position) + rows.offset[:, None]

    def replicate(self, rows: Rows, seen: Rows, rng: np.random.Generator) -> np.ndarray:
        limit: np.ndarray | float = np.inf
        if self.noise.dof is not None or self.noise.factors is not None:
            shown = [np.abs(self._errors(part)).max(axis=0) for part in seen.parts(len(self.rho))]
            limit = error_limit(np.max(shown, axis=0))
        position = np.clip(self._simulated(rows, rng, limit), *self._replicated_range(seen)(rows))
        return self.scale.response(position) + rows.offset[:, None]

    def _simulated(
        self, rows: Rows, rng: np.random.Generator, limit: np.ndarray | float
    ) -> np.ndarray:
        """Positions, jointly for these rows. A shock past the `limit` gives way to an ordinary one.

        Rows at fitted times form a fresh series. The others follow the fitted errors, each given
        the nearer of a fitted and a simulated error before it, and the fitted one after it.
        """
        shape = len(rows), len(self.rho)
        errors = self.noise.scales(rng.random(shape)) / self.noise.sigma
        errors *= rng.standard_normal(shape)
        wild = np.abs(errors) > limit
        errors[wild] = rng.standard_normal(wild.sum())
        keys, old = self.timeline.keys(rows.x), self.timeline.is_fitted(rows.x)
        (before, back), (after, ahead) = (self._neighbour(rows.x, side) for side in (-1, 1))
        back[old], ahead[old], last = _FAR, _FAR, -1
        for i in np.lexsort((keys.imag, keys.real, old)):
            apart = keys[i] - keys[last]
            if last >= 0 and old[last] == old[i] and not apart.real and apart.imag < back[i]:
                before[i], back[i] = errors[last], apart.imag
            a, b, last = self.rho ** back[i], self.rho ** ahead[i], i
            errors[i] = _bridge_mean(a, before[i], b, after[i]) + _bridge_sd(a, b) * errors[i]
        errors *= self.noise.sigma / np.sqrt(rows.weights[:, None])
        return self.scale.inverse(self.function.values(rows.x) + errors)


def in_series(fitted: Regression, rho: np.ndarray, design: Design, term: int) -> InSeries:
    """The regression, with the correlated errors of this term of the design."""
    columns = np.arange(design.terms[term].start, design.terms[term].stop)
    timeline = Timeline(columns, design.x, design.y, design.weights)
    return InSeries(**vars(replace(fitted)), rho=rho, timeline=timeline)


def _bridge_mean(a: np.ndarray, before: np.ndarray, b: np.ndarray, after: np.ndarray) -> np.ndarray:
    return (a * (1 - b**2) * before + b * (1 - a**2) * after) / (1 - (a * b) ** 2)


def _bridge_sd(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sqrt((1 - a**2) * (1 - b**2) / (1 - (a * b) ** 2))
