"""How a smooth goes on beyond the fitted range, where the data say nothing.

The bends (its knots, and a trend's process) stay constant, since their slope at an end rests on few
rows. The lines go on, but no faster than the whole curve leaves that end, and not at all if it
leaves in the other direction. To widen the intervals, each draw also gets the bends' end slope
times a standard normal.
"""

import numpy as np

from bmaformula.engines.block_g.layout import Placed
from bmaformula.terms.axes import BSplines, Straightened
from bmaformula.terms.bases import Mixed, Plane


def continuation(
    blocks: list[Placed], coefficients: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    """The `drift` of an `Expansion`, for a smooth's blocks."""
    line, *others = blocks
    plane, splines = line.block.basis, others[-1].block.basis
    assert isinstance(plane, Plane) and isinstance(splines, BSplines)
    axis, ends = splines.axis, np.zeros((2, splines.axis.column + 1))
    ends[:, axis.column] = axis.origin, axis.origin + axis.span
    in_x = coefficients[:, line.start] * plane.turn[0, 0] * axis.span
    in_u, bends = np.zeros(len(coefficients)), np.zeros((2, len(coefficients)))  # slopes in u
    for one in others:
        basis, own = one.block.basis, coefficients[:, one.functions]
        if isinstance(basis, Mixed) and isinstance(basis.inner, Straightened):
            in_u = own[:, 0] * basis.turn[0, 0]
        elif (slopes := basis.slopes(ends)) is not None:
            bends += slopes.table(basis.size) @ own.T / axis.slope(ends)[:, None]
    lines = in_u + in_x / (axis.slope(ends) * axis.span)[:, None]
    held_back = np.clip(-bends / np.where(lines == 0, np.inf, lines), 0, 1)
    outward = np.array([[-1.0], [1.0]])
    unknown = bends * (0 if rng is None else rng.standard_normal(bends.shape))
    return np.vstack([unknown - outward * held_back * in_u, -outward * held_back * in_x])
