"""Draws of an additive function of the design's columns."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from bmaformula.common.records import record
from bmaformula.predictors.by_draw import ByDraw
from bmaformula.predictors.curves import Component


@record
class Additive(ByDraw):
    """level + (x - center) · slopes + the curves. `level` is (draw,), `slopes` (draw, column).

    Subtracting `center` keeps the digits of a column that is far from zero.
    """

    draw_axes: ClassVar = {"level": 0, "slopes": 0, "curves": 0}

    center: np.ndarray
    level: np.ndarray
    slopes: np.ndarray
    curves: tuple[Component, ...] = ()

    @cached_property
    def _used(self) -> tuple[np.ndarray, np.ndarray]:
        columns = np.flatnonzero(self.slopes.any(axis=0))
        everything = len(columns) == len(self.center)
        return columns, (self.slopes if everything else self.slopes[:, columns]).T

    def values(self, x: np.ndarray) -> np.ndarray:
        """(row, draw)."""
        columns, slopes = self._used
        total = (x[:, columns] - self.center[columns]) @ slopes
        for curve in self.curves:
            total += curve.at(x)
        total += self.level
        return total

    def average(self, x: np.ndarray) -> np.ndarray:
        """(draw,): the mean over the rows."""
        linear = self.slopes @ (x.mean(axis=0) - self.center)
        return self.level + linear + sum(curve.at(x, mean=True) for curve in self.curves)

    def average_slopes(self, x: np.ndarray) -> np.ndarray:
        """(draw, column): the mean derivative over the rows."""
        slopes = self.slopes.copy() if self.curves else self.slopes
        for curve in self.curves:
            for column, slope in curve.derivatives(x, mean=True).items():
                slopes[:, column] += slope
        return slopes

    def part(self, columns: np.ndarray, x: np.ndarray) -> "Additive":
        """What the columns add, with mean zero over the rows."""
        slopes = np.zeros(self.slopes.shape)
        slopes[:, columns] = self.slopes[:, columns]
        curves = tuple(curve for curve in self.curves if curve.column in columns)
        uncentred = Additive(self.center, np.zeros(len(slopes)), slopes, curves)
        return Additive(self.center, -uncentred.average(x), slopes, curves)
