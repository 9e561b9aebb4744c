"""The Cholesky factor of one model's ridge regression, updated a column at a time."""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import add_scaled, dot, kernel
from bmaformula.engines.spike_slab.columns import ZERO, Columns, product


class Factor(NamedTuple):
    """R'R = U'WU + ρI, for the columns U = order[:size[0]] and ρ = ridge[0].

    R is `upper`, and `projected` is R'⁻¹U'Wz for the response z. `work` is scratch space.
    """

    upper: np.ndarray
    projected: np.ndarray
    order: np.ndarray
    size: np.ndarray
    ridge: np.ndarray
    work: np.ndarray


def new_factor(capacity: int, order: np.ndarray) -> Factor:
    """Room for `capacity` columns, with those in `order` awaiting `refactor`."""
    return Factor(
        upper=np.zeros((capacity, capacity)),
        projected=np.zeros(capacity),
        order=np.pad(order.astype(np.int64), (0, capacity - len(order))),
        size=np.array([len(order)], dtype=np.int64),
        ridge=np.array([1e-30]),  # in effect none, yet no pivot is zero
        work=np.zeros(capacity),
    )


@kernel
def append(factor: Factor, columns: Columns, j: int) -> float:
    """Add column j at the end. Returns the factor by which |R'R| grows."""
    upper, work, size = factor.upper, factor.work, factor.size[0]
    for i in range(size):
        work[i] = product(columns, j, factor.order[i])
    for i in range(size):
        upper[i, size] = work[i] = work[i] / upper[i, i]
        add_scaled(work, -work[i], upper[i], i + 1, size)
    pivot = factor.ridge[0] + max(product(columns, j, j) - dot(work, work, ZERO, size), 0.0)
    upper[size, size] = np.sqrt(pivot)
    shared = product(columns, j, len(columns.slot) - 1) - dot(work, factor.projected, ZERO, size)
    factor.projected[size] = shared / upper[size, size]
    factor.order[size] = j
    factor.size[0] = size + 1
    return pivot


@kernel
def remove(factor: Factor, start: int, stop: int) -> None:
    """Take out those of the columns from `start` to `stop` that are in."""
    for position in range(factor.size[0] - 1, -1, -1):
        if start <= factor.order[position] < stop:
            _delete(factor, position)


@kernel
def _delete(factor: Factor, position: int) -> None:
    """Close the gap, and restore the triangle by Givens rotations."""
    upper, projected, size = factor.upper, factor.projected, factor.size[0] - 1
    for i in range(size + 1):
        for j in range(max(position, i - 1), size):
            upper[i, j] = upper[i, j + 1]
    for i in range(position, size):
        factor.order[i] = factor.order[i + 1]
        length = np.sqrt(upper[i, i] ** 2 + upper[i + 1, i] ** 2)
        cos, sin = upper[i, i] / length, upper[i + 1, i] / length
        for j in range(i, size):
            a, b = upper[i, j], upper[i + 1, j]
            upper[i, j], upper[i + 1, j] = cos * a + sin * b, cos * b - sin * a
        a, b = projected[i], projected[i + 1]
        projected[i], projected[i + 1] = cos * a + sin * b, cos * b - sin * a
    factor.size[0] = size


@kernel
def refactor(factor: Factor, columns: Columns, position: int) -> None:
    """Compute the factor anew from this position on."""
    size = factor.size[0]
    factor.size[0] = position
    for i in range(position, size):
        append(factor, columns, factor.order[i])


@kernel
def log_occam_factor(factor: Factor, position: int) -> float:
    """log(ρ^(k/2) / |R|), over the columns from this position on."""
    total, root = 0.0, np.sqrt(factor.ridge[0])
    for i in range(position, factor.size[0]):
        total += np.log(root / factor.upper[i, i])
    return total
