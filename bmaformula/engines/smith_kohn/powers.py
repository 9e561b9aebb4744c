"""Powers normalized to keep the median and interquartile range (section 4.1 of the paper)."""

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.inference.responses import Responses, working_scales


def normalized_responses(design: Design) -> Responses:
    """w = a + b·z for each power, divided by its mean size. It is not centred."""
    z, powers, unit = working_scales(design)
    w, a, b, log_jacobian = z, np.zeros(1), np.ones(1), np.zeros(1)
    if design.boxcox is not None and powers is not None:
        y = design.y + design.boxcox.shift
        log_slope = (powers[:, None] - 1) * np.log(y / unit) - np.log(unit)
        a, b, log_jacobian = normalization(y, z, log_slope)
        w = a[:, None] + b[:, None] * z
    size = np.abs(w).mean(axis=1)
    offsets = log_jacobian - len(design.y) * np.log(size)
    return Responses(w / size[:, None], -a / b, size / b, offsets, powers, unit)


def normalization(
    y: np.ndarray, z: np.ndarray, log_slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """a, b and log |∂w/∂y| by power, from z and log dz/dy, both (power, row).

    With l, m and u the rows at the quartiles and median, and θ = (z_m - z_l)/(z_u - z_l), the
    determinant is b^(n-2) [(1 - θ) z'_l + θ z'_u] times the product of z' over all other rows.
    Tied quartiles take the limit of a vanishing perturbation.
    """
    rows = len(y)
    low, middle, high = three = np.argsort(y)[np.array([rows // 4, rows // 2, 3 * rows // 4]) - 1]
    slope, gap = np.exp(log_slope[:, three]), z[:, high] - z[:, low]
    b, theta = 1 / slope[:, 1], np.full(len(z), 0.5)
    if (gap > 0).all():
        b, theta = (y[high] - y[low]) / gap, (z[:, middle] - z[:, low]) / gap
    others = log_slope.sum(axis=1) - log_slope[:, three].sum(axis=1)
    corner = np.log((1 - theta) * slope[:, 0] + theta * slope[:, 2])
    return y[middle] - b * z[:, middle], b, (rows - 2) * np.log(b) + corner + others
