"""Draws of an additive function of the design's columns."""

from functools import cached_property

import numpy as np

from bmaformula.predictors.curves import Curve
from bmaformula.records import record


@record
class Additive:
    """level + (x - center) · slopes + the curves. `level` is (draw,), `slopes` (draw, column).

    Subtracting `center` keeps the digits of a column that is far from zero.
    """

    center: np.ndarray
    level: np.ndarray
    slopes: np.ndarray
    curves: tuple[Curve, ...] = ()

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
            total += curve.values(x[:, curve.column])
        return total + self.level

    def average(self, x: np.ndarray) -> np.ndarray:
        """(draw,): the mean over the rows."""
        linear = self.slopes @ (x.mean(axis=0) - self.center)
        return self.level + linear + sum(curve.average(x[:, curve.column]) for curve in self.curves)

    def average_slopes(self, x: np.ndarray) -> np.ndarray:
        """(draw, column): the mean derivative over the rows."""
        slopes = self.slopes.copy() if self.curves else self.slopes
        for curve in self.curves:
            slopes[:, curve.column] += curve.average(x[:, curve.column], slope=True)
        return slopes

    def part(self, columns: np.ndarray, x: np.ndarray) -> "Additive":
        """What the columns add, with mean zero over the rows."""
        slopes = np.zeros(self.slopes.shape)
        slopes[:, columns] = self.slopes[:, columns]
        curves = tuple(curve for curve in self.curves if curve.column in columns)
        uncentred = Additive(self.center, np.zeros(len(slopes)), slopes, curves)
        return Additive(self.center, -uncentred.average(x), slopes, curves)
