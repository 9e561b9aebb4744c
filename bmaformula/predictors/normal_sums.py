"""The average over draws of normal probabilities, in one pass that the processor can vectorize.

For t ≥ 0, Φ(-t) = φ(t) M(t), and Mills' ratio M is nearly a polynomial in u = 4/(4 + t) - 1. The
density is φ(0) p(t²)⁶⁴, for a polynomial p ≈ exp(-t²/128). The relative error is under 1e-8.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from bmaformula.jit.compiled import entry

_FARTHEST = 8.5  # a larger |t| counts as this, where the tail is 1e-17
_PEAK = 1 / np.sqrt(2 * np.pi)


def _fitted(function: Callable, degree: int, low: float, high: float) -> np.ndarray:
    """The interpolating polynomial's coefficients, the highest power first."""
    series = Chebyshev.interpolate(function, degree, [low, high])
    return series.convert(kind=Polynomial).coef[::-1].copy()


_ROOT = _fitted(lambda square: np.exp(-square / 128), 7, 0, _FARTHEST**2)
_MILLS = _fitted(
    lambda u: erfcx(-np.sqrt(8) * u / (1 + u)) / 2 / _PEAK, 11, 4 / (4 + _FARTHEST) - 1, 0
)


class Normals(NamedTuple):
    """By (row, draw), the `mean`, and the inverse sd: root[row] · inverse[row or 0, draw]."""

    mean: np.ndarray
    root: np.ndarray
    inverse: np.ndarray


@entry
def add_up(
    normals: Normals, edges: np.ndarray, rows: np.ndarray, z: np.ndarray, out: np.ndarray
) -> None:
    """out[:, i, j] sums Φ((z[i, j] - mean)/sd) and its first two derivatives in z.

    The sums are for the row rows[i], over the draws edges[j]:edges[j + 1].
    """
    for i in range(len(rows)):
        mean, root = normals.mean[rows[i]], normals.root[rows[i]]
        inverse = normals.inverse[rows[i] if len(normals.inverse) > 1 else 0]
        for j in range(len(edges) - 1):
            below, first, second, here = 0.0, 0.0, 0.0, z[i, j]
            for draw in range(np.uintp(edges[j]), np.uintp(edges[j + 1])):
                rate = root * inverse[draw]
                t = (here - mean[draw]) * rate
                size = abs(t) if abs(t) < _FARTHEST else _FARTHEST
                density, mills, u = 0.0, 0.0, 4.0 / (4.0 + size) - 1.0
                for k in range(len(_ROOT)):
                    density = density * (size * size) + _ROOT[k]
                for _ in range(6):
                    density *= density
                for k in range(len(_MILLS)):
                    mills = mills * u + _MILLS[k]
                density *= _PEAK
                below += density * mills if t < 0 else 1.0 - density * mills
                first += density * rate
                second -= density * rate * rate * np.copysign(size, t)
            out[0, i, j], out[1, i, j], out[2, i, j] = below, first, second
