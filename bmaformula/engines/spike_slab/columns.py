"""The standardized columns U at their current powers, and the factor of U'WU + ρI.

A column with a power λ is (exp(λ log x) - 1)/λ, given mean 0 and variance 1 anew for each λ.
"""

from math import factorial
from typing import NamedTuple

import numpy as np

from bmaformula.inference.ridge import Ridge, append
from bmaformula.jit.compiled import ZERO, fill, kernel
from bmaformula.jit.vectors import dot

MOST_EXPONENT = 300.0  # of power · log x: squares stay finite, and `box_cox` keeps every digit
_MOST_CACHED = 1000
_TAYLOR = np.array([1 / factorial(order) for order in range(13, 0, -1)])


class Columns(NamedTuple):
    """The design's columns and, last, the response, each with mean 0 and variance 1.

    A plain column j is source[j], which chains share. For one with a power, source[j] is the
    centred logarithm and the column is curved[slot[j]]; others have slot -1. `location` and
    `spread` undo the standardizing. `mean` and `products` are weighted by the rows' `precision`,
    which sums to total[0]. A product is NaN until it is needed, and very wide designs keep none.
    ridge[0] is ρ.
    """

    source: np.ndarray
    slot: np.ndarray
    curved: np.ndarray
    location: np.ndarray
    spread: np.ndarray
    precision: np.ndarray
    total: np.ndarray
    mean: np.ndarray
    products: np.ndarray
    ridge: np.ndarray


def new_columns(source: np.ndarray, powered: np.ndarray, spread: np.ndarray) -> Columns:
    """With equal precisions. The columns listed in `powered` still need `set_power`."""
    width, rows = source.shape
    slot = np.full(width, -1, dtype=np.int64)
    slot[powered] = np.arange(len(powered))
    cached = width if width <= _MOST_CACHED else 0
    return Columns(
        source=source,
        slot=slot,
        curved=np.zeros((len(powered), rows)),
        location=np.zeros(width),
        spread=spread.copy(),
        precision=np.ones(rows),
        total=np.array([float(rows)]),
        mean=np.zeros(width),
        products=np.full((cached, cached), np.nan),
        ridge=np.array([1e-30]),  # in effect none, yet no pivot is zero
    )


@kernel
def column(columns: Columns, j: int) -> tuple[np.ndarray, float]:
    """Column j and its weighted mean."""
    slot = columns.slot[j]
    return (columns.source[j] if slot < 0 else columns.curved[slot]), columns.mean[j]


@kernel
def box_cox(log_x: float, power: float) -> float:
    """g(x) = (x^λ - 1)/λ, in a form that vectorizes, as a call of expm1 would not.

    A Taylor series gives g at the 1024th root of x, and g(x²) = g(x)(2 + λ g(x)) does the rest.
    """
    root = log_x / 1024.0
    series, exponent = 0.0, power * root
    for i in range(len(_TAYLOR)):
        series = series * exponent + _TAYLOR[i]
    g = root * series
    for _ in range(10):
        g *= 2.0 + power * g
    return g


@kernel
def set_power(columns: Columns, j: int, power: float) -> None:
    """Transform column j anew, and forget its cross-products."""
    logs, u = columns.source[j], columns.curved[columns.slot[j]]
    total, squares = 0.0, 0.0
    for i in range(len(u)):
        u[i] = box_cox(logs[i], power)
        total += u[i]
    location = total / len(u)
    for i in range(len(u)):
        u[i] -= location
        squares += u[i] * u[i]
    columns.location[j], columns.spread[j] = location, np.sqrt(squares / len(u))
    factor, weighted, precision = 1.0 / columns.spread[j], 0.0, columns.precision
    for i in range(len(u)):
        u[i] *= factor
        weighted += precision[i] * u[i]
    columns.mean[j] = weighted / columns.total[0]
    for other in range(len(columns.products)):
        columns.products[j, other] = columns.products[other, j] = np.nan


@kernel
def reweigh(columns: Columns) -> None:
    """Take note that the precisions have changed."""
    precision, total = columns.precision, 0.0
    for i in range(len(precision)):
        total += precision[i]
    columns.total[0] = total
    for j in range(len(columns.mean)):
        columns.mean[j] = dot(precision, column(columns, j)[0], ZERO, len(precision)) / total
    for j in range(len(columns.products)):
        fill(columns.products[j], np.nan, ZERO, len(columns.products))


@kernel
def product(columns: Columns, j: int, k: int) -> float:
    """Σ precision · (column j - its mean)(column k - its mean)."""
    cached = len(columns.products) > 0
    if cached and not np.isnan(columns.products[j, k]):
        return columns.products[j, k]
    u, u_mean = column(columns, j)
    v, v_mean = column(columns, k)
    precision, total = columns.precision, 0.0
    for i in range(len(u)):
        total += precision[i] * (u[i] - u_mean) * (v[i] - v_mean)
    if cached:
        columns.products[j, k] = columns.products[k, j] = total
    return total


@kernel
def add_column(factor: Ridge, columns: Columns, j: int) -> float:
    """Add column j at the end, and return its pivot."""
    for i in range(factor.size[0]):
        factor.work[i] = product(columns, j, factor.order[i])
    own, shared = product(columns, j, j), product(columns, j, len(columns.slot) - 1)
    return append(factor, j, own, shared, columns.ridge[0])


@kernel
def refactor(factor: Ridge, columns: Columns, position: int) -> None:
    """Compute the factor anew from this position on."""
    size, factor.size[0] = factor.size[0], position
    for i in range(position, size):
        add_column(factor, columns, factor.order[i])
