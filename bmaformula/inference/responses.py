"""The response under each power, and its scaling for a sampler."""

from dataclasses import dataclass

import numpy as np

from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Design
from bmaformula.numerics import boxcox


@dataclass(frozen=True)
class Responses:
    """`y` is (power, row), and center + spread · y is the response on its working scale.

    With `powers`, that scale is boxcox((y + shift)/unit). `offsets` are the log Jacobians of `y`.
    """

    y: np.ndarray
    center: np.ndarray
    spread: np.ndarray
    offsets: np.ndarray
    powers: np.ndarray | None = None
    unit: float = 1.0

    def only(self, power: int) -> "Responses":
        """With a single one of the powers."""
        one, powers = slice(power, power + 1), self.powers
        parts = self.y[one], self.center[one], self.spread[one], self.offsets[one]
        return Responses(*parts, None if powers is None else powers[one], self.unit)


def power_grid(design: Design) -> np.ndarray | None:
    """The response's powers, if it has any."""
    if design.boxcox is None:
        return None
    return boxcox.DEFAULT_POWERS if design.boxcox.powers is None else design.boxcox.powers


def describe_powers(grid: np.ndarray) -> str:
    """The prior on the response's power."""
    return f"{listing(map('{:g}'.format, grid), 12)}, equally likely"


def working_scales(design: Design) -> tuple[np.ndarray, np.ndarray | None, float]:
    """(power, row) values of the response, the powers, and the geometric mean that is its unit."""
    if (powers := power_grid(design)) is None or design.boxcox is None:
        return design.y[None], None, 1.0
    positive = design.y + design.boxcox.shift
    unit = float(np.exp(np.log(positive).mean()))
    z = boxcox.forward(np.log(positive / unit), powers[:, None])
    if (bad := ~((np.abs(z).max(axis=1) < 1e150) & (np.ptp(z, axis=1) > 0))).any():
        raise BmaError(
            f"{design.response} + shift runs from {positive.min():g} to {positive.max():g}, which "
            f"the power {powers[bad][0]:g} cannot represent. Change powers= or shift=."
        )
    return z, powers, unit


def centred_responses(design: Design, flat: int = 1) -> Responses:
    """For a flat prior on so many columns, the intercept among them.

    Dividing by the geometric mean leaves only `spread` in the Jacobian.
    """
    z, powers, unit = working_scales(design)
    center = np.median(z, axis=1)
    y = z - center[:, None]
    spread = np.abs(y).mean(axis=1)
    y /= spread[:, None]
    return Responses(y, center, spread, -(len(design.y) - flat) * np.log(spread), powers, unit)
