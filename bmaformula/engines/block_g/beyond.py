"""How a smooth goes on beyond the fitted range, where the data say nothing.

The knots' part stays constant, since its slope at an end rests on few rows. The lines go on, but no
faster than the whole curve leaves that end, and not at all if it leaves in the other direction. To
widen the intervals, each draw also gets the knots' end slope times a standard normal.
"""

import numpy as np

from bmaformula.engines.block_g.layout import Placed
from bmaformula.terms.axes import BSplines
from bmaformula.terms.bases import Mixed, Plane


def continuation(
    blocks: list[Placed], coefficients: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    """The `drift` of an `Expansion`, for a smooth's blocks: its line first, and its knots last."""
    line, splines, own = blocks[0].block.basis, blocks[-1].block.basis, blocks[-1].functions
    assert isinstance(line, Plane) and isinstance(splines, BSplines)
    axis, vector, steps = splines.axis, splines.vector, np.diff(coefficients[:, own]).T
    knots = 3 * np.array([steps[0] / vector[4], steps[-1] / (1 - vector[-5])])  # slopes in u
    in_x = coefficients[:, blocks[0].start] * line.turn[0, 0] * axis.span
    in_u = np.zeros(len(coefficients))
    if isinstance(straightened := blocks[1].block.basis, Mixed):
        in_u = coefficients[:, blocks[1].start] * straightened.turn[0, 0]
    ends = np.zeros((2, axis.column + 1))
    ends[:, axis.column] = axis.origin, axis.origin + axis.span
    lines = in_u + in_x / (axis.slope(ends) * axis.span)[:, None]
    held_back = np.clip(-knots / np.where(lines == 0, np.inf, lines), 0, 1)
    outward = np.array([[-1.0], [1.0]])
    unknown = knots * (0 if rng is None else rng.standard_normal(knots.shape))
    return np.vstack([unknown - outward * held_back * in_u, -outward * held_back * in_x])
