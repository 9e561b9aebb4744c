"""Draws of a fitted piece of the function; a curve is the piece that reads one column."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from bmaformula.common.records import record
from bmaformula.numerics import boxcox
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.by_draw import ByDraw


class Component(ByDraw, ABC):
    """It belongs to the term that has the design's column `column`, and may read any columns."""

    column: int

    @abstractmethod
    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        """(row, draw) for the design's rows x; or (draw,), their `mean`."""

    @abstractmethod
    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        """Likewise of the derivatives, by the column whose coefficient they add to."""


class Curve(Component):
    """In its own methods, `x` holds values of `column` alone."""

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        return (self.average if mean else self.values)(x[:, self.column])

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        own = x[:, self.column]
        return {self.column: self.average(own, slope=True) if mean else self.slopes(own)}

    @abstractmethod
    def values(self, x: np.ndarray) -> np.ndarray:
        """(row, draw)."""

    @abstractmethod
    def slopes(self, x: np.ndarray) -> np.ndarray:
        """(row, draw): the derivative."""

    def average(self, x: np.ndarray, slope: bool = False) -> np.ndarray:
        """(draw,): the mean over x of the curve, or of its derivative."""
        function = self.slopes if slope else self.values
        draws = function(x[:1]).shape[1]
        sums = [function(x[rows]).sum(axis=0) for rows in chunks(len(x), draws)]
        return np.sum(sums, axis=0) / len(x)


@record
class Spline(Curve):
    """Cubic splines in u = (x - low)/span, as (basis function, draw) coefficients of B-splines.

    `knots` is the full knot vector on [0, 1]. Outside that range a `natural` spline goes on as a
    line, and any other as its last cubic.
    """

    draw_axes: ClassVar = {"coefficients": 1}

    column: int
    low: float
    span: float
    knots: np.ndarray
    coefficients: np.ndarray
    natural: bool

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x, slope=False)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x, slope=True)

    def average(self, x: np.ndarray, slope: bool = False) -> np.ndarray:
        # The curve is a cubic between knots, so four moments in each gap give its mean.
        u = (x - self.low) / self.span
        if u.min() < 0 or u.max() > 1:
            return super().average(x, slope)
        starts = self.knots[3:-4]
        gap = np.searchsorted(starts, u, side="right") - 1
        spline, distance, moment = self._spline(), u - starts[gap], np.ones(len(u))
        total = np.zeros(self.coefficients.shape[1])
        for order in range(4 - slope):
            total += np.bincount(gap, moment, len(starts)) @ spline(starts, order + slope)
            moment *= distance / (order + 1)
        return total / len(u) / self.span**slope

    def _spline(self) -> Any:
        from scipy.interpolate import BSpline

        return BSpline.construct_fast(self.knots, np.ascontiguousarray(self.coefficients), 3)

    def _evaluate(self, x: np.ndarray, slope: bool) -> np.ndarray:
        spline, u = self._spline(), (x - self.low) / self.span
        inside = np.clip(u, 0.0, 1.0) if self.natural else u
        if slope:
            return spline(inside, 1) / self.span
        values, beyond = spline(inside), np.flatnonzero(u != inside)
        values[beyond] += (u - inside)[beyond, None] * spline(inside[beyond], 1)
        return values


@record
class PowerCurve(Curve):
    """coefficient · boxcox((x + shift)/scale, power), with both of these by draw."""

    draw_axes: ClassVar = {"power": 0, "coefficient": 0}

    column: int
    shift: float
    scale: float
    power: np.ndarray
    coefficient: np.ndarray

    def values(self, x: np.ndarray) -> np.ndarray:
        return self.coefficient * boxcox.forward(self._log(x), self.power)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return self.coefficient / self.scale * np.exp((self.power - 1) * self._log(x))

    def _log(self, x: np.ndarray) -> np.ndarray:
        return np.log((x + self.shift) / self.scale)[:, None]
