"""Weighted cross-products of the well-conditioned basis, and the reduced design made from them.

Every column is B m for the basis B. With B'WB = L L', the short vectors L'm have the same inner
products as the columns, so no model's fit needs the rows.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.jit.compiled import entry, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot

_LEAST_PIVOT = 1e-12
_MOST_CANCELLATION = 1e3


class Rows(NamedTuple):
    """Row i of the basis holds values[i] at the ascending positions places[i]."""

    values: np.ndarray
    places: np.ndarray
    weights: np.ndarray


class Mapping(NamedTuple):
    """Each column, and then each response, as a sparse combination of the basis."""

    edges: np.ndarray
    places: np.ndarray
    values: np.ndarray


class Gram(NamedTuple):
    """The upper triangle of B'WB. `mass` is all that was added to or taken from its diagonal.

    The rest is for its root, whose row j has length[j] entries.
    """

    products: np.ndarray
    mass: np.ndarray
    root: np.ndarray
    remaining: np.ndarray
    length: np.ndarray


def empty_gram(size: int) -> Gram:
    """The cross-products of no rows."""
    square = np.zeros((size, size))
    return Gram(square, np.zeros(size), square.copy(), np.zeros(size), np.zeros(size, np.int64))


@kernel
def add_row(gram: Gram, values: np.ndarray, index: np.ndarray, weight: float) -> None:
    """Add one row with this weight, which may be negative."""
    width = np.uintp(len(values))
    for a in range(width):
        scaled, products = weight * values[a], gram.products[index[a]]
        gram.mass[index[a]] += abs(scaled * values[a])
        for b in range(a, width):
            products[index[b]] += scaled * values[b]


@entry
def add_rows(gram: Gram, rows: Rows, precision: np.ndarray) -> None:
    """Add all rows, with their weights times `precision`."""
    for i in range(len(precision)):
        add_row(gram, rows.values[i], rows.places[i], rows.weights[i] * precision[i])


@kernel
def rebuild(gram: Gram, rows: Rows, precision: np.ndarray) -> None:
    """Sum the cross-products from nothing."""
    for j in range(len(gram.mass)):
        fill(gram.products[j], 0.0, j, len(gram.mass))
        gram.mass[j] = 0.0
    add_rows(gram, rows, precision)


@kernel
def has_cancelled(gram: Gram) -> bool:
    """Whether updates have cost the cross-products more than three digits."""
    worn = False
    for j in range(len(gram.mass)):
        worn |= gram.mass[j] > _MOST_CANCELLATION * gram.products[j, j]
    return worn


@entry
def reduce_rows(gram: Gram, mapping: Mapping, reduced: np.ndarray) -> int:
    """Fill `reduced` with short columns that have the data's inner products; return their length.

    The root of B'WB is a Cholesky factor with pivoting, since the basis may exceed the data's rank.
    """
    size, root, remaining, length = len(gram.mass), gram.root, gram.remaining, gram.length
    for j in range(size):
        remaining[j], length[j] = gram.products[j, j], 0
    rank = 0
    while rank < size:
        pivot, best = -1, _LEAST_PIVOT
        for j in range(size):
            if remaining[j] > best * gram.products[j, j]:
                pivot, best = j, remaining[j] / gram.products[j, j]
        if pivot < 0:
            break
        root[pivot, rank], length[pivot] = np.sqrt(remaining[pivot]), rank + 1
        remaining[pivot], scale = -np.inf, 1.0 / root[pivot, rank]
        for j in range(size):
            if remaining[j] > -np.inf and gram.products[j, j] > 0:
                product = gram.products[min(j, pivot), max(j, pivot)]
                root[j, rank] = (product - dot(root[j], root[pivot], 0, rank)) * scale
                remaining[j] -= root[j, rank] ** 2
                length[j] = rank + 1
        rank += 1
    for c in range(len(reduced)):
        fill(reduced[c], 0.0, 0, size)
        for e in range(mapping.edges[c], mapping.edges[c + 1]):
            j = mapping.places[e]
            add_scaled(reduced[c], mapping.values[e], root[j], 0, length[j])
    return rank


@kernel
def row_dot(values: np.ndarray, index: np.ndarray, v: np.ndarray) -> float:
    """One row of the basis times v."""
    total = 0.0
    for a in range(len(values)):
        total += values[a] * v[index[a]]
    return total
