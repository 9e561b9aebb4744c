"""The map from the response to the scale on which the model is additive."""

from typing import ClassVar

import numpy as np

from bmaformula.common.records import record
from bmaformula.errors import BmaError, warn
from bmaformula.numerics import boxcox
from bmaformula.predictors.by_draw import ByDraw


@record
class Scale(ByDraw):
    """The response as it is.

    Subclasses go from y to z, which differs by draw, through a position that does not and that
    rises with y. Quantiles are found among positions.
    """

    def position(self, y: np.ndarray) -> np.ndarray:
        """The position of each response."""
        return y

    def response(self, position: np.ndarray) -> np.ndarray:
        """The response at each position."""
        return position

    def forward(self, position: np.ndarray) -> np.ndarray:
        """(row,) positions to (row, draw) values of z."""
        return position[:, None]

    def inverse(self, z: np.ndarray) -> np.ndarray:
        """(row, draw) values of z to positions."""
        return z

    def log_slope(self, position: np.ndarray) -> np.ndarray | float:
        """log dz/d(position), by row and draw."""
        return 0.0

    def log_jacobian(self, position: np.ndarray) -> np.ndarray | float:
        """log dz/dy, by row and draw."""
        return 0.0

    def check_reach(self, position: np.ndarray) -> None:
        """Warn of results that lie at the end of the scale."""


@record
class PowerScale(Scale):
    """z = boxcox((y + shift)/unit, power), with `power` by draw. A position is the logarithm."""

    draw_axes: ClassVar = {"power": 0}

    power: np.ndarray
    unit: float
    shift: float

    def position(self, y: np.ndarray) -> np.ndarray:
        if (y + self.shift <= 0).any():
            raise BmaError(
                f"The response goes down to {y.min():g}, but this Box-Cox model gives density only "
                f"to values above {0 - self.shift:g}. Refit with a larger shift=."
            )
        return np.log((y + self.shift) / self.unit)

    def response(self, position: np.ndarray) -> np.ndarray:
        return self.unit * np.exp(position) - self.shift

    def forward(self, position: np.ndarray) -> np.ndarray:
        return boxcox.forward(position[:, None], self.power)

    def inverse(self, z: np.ndarray) -> np.ndarray:
        return boxcox.inverse(z, self.power)

    def rate(self, position: np.ndarray) -> np.ndarray:
        """dy/dz at (row, draw) positions, and 0 at the ends of the scale."""
        reached = np.abs(position) < boxcox.REACH
        return reached * self.unit * np.exp((1 - self.power) * position * reached)

    def log_slope(self, position: np.ndarray) -> np.ndarray:
        return self.power * position[:, None]

    def log_jacobian(self, position: np.ndarray) -> np.ndarray:
        return (self.power - 1) * position[:, None] - np.log(self.unit)

    def check_reach(self, position: np.ndarray) -> None:
        if unbounded := int((position > boxcox.REACH / 2).sum()):
            warn(
                f"{unbounded} predicted value(s) have no upper bound under a negative Box-Cox "
                "power, and are shown as huge numbers. Use a lower level, or powers from 0 up."
            )
