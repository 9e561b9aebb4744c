"""The Cholesky factor of a ridge regression, updated a column or a row at a time.

For the model's columns A, precisions W and the prior's diagonal precision P, R'R = A'WA + P. With
r = R'⁻¹A'Wy, the coefficients' mean is R⁻¹r, and y'Wy - r'r is the penalized sum of squares.
A column's pivot is the factor by which it multiplies |R'R|.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.jit.compiled import ZERO, kernel
from bmaformula.jit.vectors import add_scaled, dot


class Ridge(NamedTuple):
    """R is `upper` and r is `projected`, for the columns order[:size[0]]. `work` holds a vector."""

    upper: np.ndarray
    projected: np.ndarray
    order: np.ndarray
    size: np.ndarray
    work: np.ndarray


def new_ridge(capacity: int, order: np.ndarray) -> Ridge:
    """Room for `capacity` columns, with those in `order` listed but not yet factored."""
    listed, size = np.pad(order.astype(int), (0, capacity - len(order))), np.array([len(order)])
    return Ridge(np.zeros((capacity,) * 2), np.zeros(capacity), listed, size, np.zeros(capacity))


@kernel
def forward_substitute(f: Ridge) -> tuple[float, float]:
    """work = R'⁻¹ work. Returns its squared length, and its inner product with r."""
    size = f.size[0]
    for i in range(size):
        f.work[i] /= f.upper[i, i]
        add_scaled(f.work, -f.work[i], f.upper[i], i + 1, size)
    return dot(f.work, f.work, ZERO, size), dot(f.work, f.projected, ZERO, size)


@kernel
def back_substitute(f: Ridge) -> None:
    """work = R⁻¹ work."""
    for i in range(f.size[0] - 1, -1, -1):
        f.work[i] = (f.work[i] - dot(f.upper[i], f.work, i + 1, f.size[0])) / f.upper[i, i]


@kernel
def append(f: Ridge, column: int, xx: float, xy: float, precision: float) -> float:
    """Add the column x, given A'Wx in `work`, x'Wx, x'Wy and its entry of P. Returns its pivot."""
    size, (explained, shared) = f.size[0], forward_substitute(f)
    for i in range(size):
        f.upper[i, size] = f.work[i]
    pivot = precision + max(xx - explained, 0.0)
    f.upper[size, size] = np.sqrt(pivot)
    f.projected[size] = (xy - shared) / f.upper[size, size]
    f.order[size], f.size[0] = column, size + 1
    return pivot


@kernel
def remove(f: Ridge, start: int, stop: int) -> float:
    """Take out those of the columns start:stop that are in. Returns the sum of their log pivots."""
    total = 0.0
    for position in range(f.size[0] - 1, -1, -1):
        if start <= f.order[position] < stop:
            total += np.log(_delete(f, position))
    return total


@kernel
def _delete(f: Ridge, position: int) -> float:
    """Close the gap, and restore the triangle by Givens rotations. Returns the column's pivot."""
    upper, projected, size = f.upper, f.projected, f.size[0] - 1
    pivot = upper[position, position] ** 2
    for i in range(size + 1):
        for j in range(max(position, i - 1), size):
            upper[i, j] = upper[i, j + 1]
    for i in range(position, size):
        f.order[i] = f.order[i + 1]
        length = np.sqrt(upper[i, i] ** 2 + upper[i + 1, i] ** 2)
        cos, sin = upper[i, i] / length, upper[i + 1, i] / length
        for j in range(i, size):
            a, b = upper[i, j], upper[i + 1, j]
            upper[i, j], upper[i + 1, j] = cos * a + sin * b, cos * b - sin * a
        a, b = projected[i], projected[i + 1]
        projected[i], projected[i + 1] = cos * a + sin * b, cos * b - sin * a
        pivot *= sin * sin
    f.size[0] = size
    return pivot


@kernel
def add_row(f: Ridge, y: float, weight: float, least: float) -> None:
    """Add the row in `work`, or with a negative weight take part of it away.

    Rounding is kept from multiplying any pivot by less than `least`.
    """
    for i in range(f.size[0]):
        row, lead = f.upper[i], f.work[i] / f.upper[i, i]
        growth = np.sqrt(max(1.0 + weight * lead * lead, least))
        for j in range(i, f.size[0]):
            f.work[j] -= lead * row[j]
            row[j] = growth * row[j] + weight * lead / growth * f.work[j]
        y -= lead * f.projected[i]
        f.projected[i] = growth * f.projected[i] + weight * lead / growth * y
        weight /= growth * growth
