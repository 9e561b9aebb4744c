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
    """The `drift` of an `Expansion`, for a smooth's blocks."""
    line, straightened, bent = (
        next((one for one in blocks if isinstance(one.block.basis, kind)), None)
        for kind in (Plane, Mixed, BSplines)
    )
    assert line is not None and bent is not None
    plane, splines = line.block.basis, bent.block.basis
    assert isinstance(plane, Plane) and isinstance(splines, BSplines)
    axis, vector, steps = splines.axis, splines.vector, np.diff(coefficients[:, bent.functions]).T
    knots = 3 * np.array([steps[0] / vector[4], steps[-1] / (1 - vector[-5])])  # slopes in u
    in_x = coefficients[:, line.start] * plane.turn[0, 0] * axis.span
    in_u = np.zeros(len(coefficients))
    if straightened is not None and isinstance(mixed := straightened.block.basis, Mixed):
        in_u = coefficients[:, straightened.start] * mixed.turn[0, 0]
    ends = np.zeros((2, axis.column + 1))
    ends[:, axis.column] = axis.origin, axis.origin + axis.span
    lines = in_u + in_x / (axis.slope(ends) * axis.span)[:, None]
    held_back = np.clip(-knots / np.where(lines == 0, np.inf, lines), 0, 1)
    outward = np.array([[-1.0], [1.0]])
    unknown = knots * (0 if rng is None else rng.standard_normal(knots.shape))
    return np.vstack([unknown - outward * held_back * in_u, -outward * held_back * in_x])
