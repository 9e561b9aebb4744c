"""The data in the order of x and in working units, and windows of w values to each side of an x."""

from typing import NamedTuple

import numpy as np

from bmaformula.common.records import record
from bmaformula.formula.design import Design
from bmaformula.jit.compiled import kernel


@record
class LocalUnits:
    """Working values are x/`x`, (y - `origin`)/`y` and weights/`weight`.

    `x` is a power of two, so that differences between values of x keep all their digits.
    """

    x: float
    origin: float
    y: float
    weight: float


class Rows(NamedTuple):
    """Sorted rows. Those from starts[c] to starts[c + 1] share the c-th distinct x, a centre."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    starts: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        """The distinct values of x."""
        return self.x[self.starts[:-1]]

    def window_sizes(self, w: int) -> np.ndarray:
        """n0, the number of rows in each centre's window."""
        centre = np.arange(len(self.starts) - 1)
        ends = self.starts[np.minimum(centre + w + 1, len(centre))]
        return ends - self.starts[np.maximum(centre - w, 0)]


def sorted_rows(design: Design) -> tuple[Rows, LocalUnits, np.ndarray]:
    """The rows, their units, and the position of each in the design."""
    order = np.lexsort((design.weights, design.y, design.x[:, 0]))
    x, y, weights = design.x[order, 0], design.y[order], design.weights[order]
    origin = float(np.median(y))
    units = LocalUnits(
        x=float(2 ** np.ceil(np.log2(x[-1] - x[0]))),
        origin=origin,
        y=float(np.abs(y - origin).max()),
        weight=float(np.median(weights)),
    )
    x = x / units.x
    starts = np.flatnonzero(np.r_[True, x[1:] != x[:-1], True])
    return Rows(x, (y - origin) / units.y, weights / units.weight, starts), units, order


@kernel
def window_rows(starts: np.ndarray, centre: int, w: int) -> tuple[int, int]:
    """The first row and the end of SNN(x, w): the centre and w distinct values to each side."""
    return starts[max(centre - w, 0)], starts[min(centre + w + 1, len(starts) - 1)]
