"""Cross-products of the rows: G = [B y]' W [B y], for the basis B and each response y.

The effects of the largest grouping factor are not part of B. For its columns Z, the matrix Z'WZ is
block diagonal, so it is held level by level, beside Z'W[B y].
"""

from typing import NamedTuple

import numpy as np

from bmaformula.jit.compiled import ZERO, by_reference, copy, entry, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot

_WORN = 1e-4  # a sum that falls to this share of its peak has lost too many digits


@by_reference
class Rows(NamedTuple):
    """Row i of B has `values[:, i]` at `places[:, i]`, in rising order. `y` is (response, row).

    The row is in `level[i]` of the largest grouping factor, whose effects multiply `z[i]`. Entry a
    of any row has a place from `reach[a, 0]` to before `reach[a, 1]`.
    """

    values: np.ndarray
    places: np.ndarray
    y: np.ndarray
    level: np.ndarray
    z: np.ndarray
    reach: np.ndarray


@by_reference
class Gram(NamedTuple):
    """`products` is G, under the rows' `weights`. Products of two responses are left at 0.

    `own` is Z'WZ and `cross` is Z'W[B y], both with a row for each effect of each level. `peak` is
    the largest that G's diagonal has been since it was last summed afresh. The last two are
    scratch for one row.
    """

    products: np.ndarray
    own: np.ndarray
    cross: np.ndarray
    weights: np.ndarray
    peak: np.ndarray
    row_values: np.ndarray
    row_places: np.ndarray


@kernel
def _add_row(gram: Gram, rows: Rows, i: int, weight: float) -> None:
    """To G's upper triangle."""
    values, places, responses = gram.row_values, gram.row_places, len(rows.y)
    size, effects, count = len(gram.products) - responses, rows.z.shape[1], len(rows.values)
    for a in range(np.uintp(count)):
        values[a], places[a] = rows.values[a, i], rows.places[a, i]
    values, places = values[:count], places[:count]
    for a in range(np.uintp(count)):
        line, value = gram.products[places[a]], weight * values[a]
        for b in range(a, np.uintp(count)):
            line[places[b]] += value * values[b]
    for response in range(responses):
        line, value = gram.products[size + response], weight * rows.y[response, i]
        line[size + response] += value * rows.y[response, i]
        for a in range(len(values)):
            line[places[a]] += value * values[a]
    for effect in range(effects):
        place, value = rows.level[i] * effects + effect, weight * rows.z[i, effect]
        for other in range(effects):
            gram.own[place, other] += value * rows.z[i, other]
        for a in range(len(values)):
            gram.cross[place, places[a]] += value * values[a]
        for response in range(responses):
            gram.cross[place, size + response] += value * rows.y[response, i]


@kernel
def _mirror(gram: Gram, rows: Rows) -> None:
    """Copy the upper triangle of the functions' products to the lower."""
    for a in range(np.uintp(len(gram.products) - len(rows.y))):
        for b in range(a):
            gram.products[a, b] = gram.products[b, a]


@kernel
def _add_rows(gram: Gram, rows: Rows, weights: np.ndarray) -> None:
    for i in range(len(weights)):
        _add_row(gram, rows, i, weights[i])
    _mirror(gram, rows)
    for a in range(len(gram.products)):
        gram.peak[a] = gram.products[a, a]


@entry
def add_rows(gram: Gram, rows: Rows, weights: np.ndarray) -> None:
    """Add some more rows. The responses' products stand only in G's last rows."""
    _add_rows(gram, rows, weights)


@kernel
def sum_afresh(gram: Gram, rows: Rows, weights: np.ndarray) -> None:
    """Sum all of the rows under these weights."""
    for table in (gram.products, gram.own, gram.cross):
        for a in range(len(table)):
            fill(table[a], 0.0, ZERO, table.shape[1])
    copy(gram.weights, weights, ZERO, len(weights))
    _add_rows(gram, rows, weights)


@kernel
def sum_responses(gram: Gram, rows: Rows) -> None:
    """Sum afresh what involves the responses, which alone have changed."""
    size, count, weights = len(gram.products) - len(rows.y), rows.z.shape[1], gram.weights
    for response in range(len(rows.y)):
        y, place = rows.y[response], size + response
        line = gram.products[place]
        fill(line, 0.0, ZERO, size)
        for a in range(len(rows.values)):
            values, places, first = rows.values[a], rows.places[a], rows.reach[a, 0]
            if rows.reach[a, 1] == first + 1:
                line[first] = _weighted_dot(weights, values, y)
            else:
                for i in range(np.uintp(len(y))):
                    line[places[i]] += weights[i] * values[i] * y[i]
        line[place] = gram.peak[place] = _weighted_dot(weights, y, y)
        for i in range(len(gram.cross)):
            gram.cross[i, place] = 0.0
        for effect in range(count):
            for i in range(len(y)):
                level = rows.level[i] * count + effect
                gram.cross[level, place] += weights[i] * rows.z[i, effect] * y[i]


@kernel
def _weighted_dot(weights: np.ndarray, one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for i in range(np.uintp(len(weights))):
        total += weights[i] * one[i] * other[i]
    return total


@entry
def renew_responses(gram: Gram, rows: Rows) -> None:
    """`sum_responses`, for Python."""
    sum_responses(gram, rows)


@kernel
def reweigh(gram: Gram, rows: Rows, weights: np.ndarray) -> bool:
    """Bring the sums to these weights, by the rows that differ if few do. Whether any did."""
    changed = 0
    for i in range(len(weights)):
        changed += weights[i] != gram.weights[i]
    afresh = 3 * changed > len(weights)
    if changed and not afresh:
        for i in range(len(weights)):
            if weights[i] != gram.weights[i]:
                _add_row(gram, rows, i, weights[i] - gram.weights[i])
                gram.weights[i] = weights[i]
        _mirror(gram, rows)
        for a in range(len(gram.peak)):
            gram.peak[a] = max(gram.peak[a], gram.products[a, a])
            afresh |= gram.products[a, a] < _WORN * gram.peak[a]
    if afresh:
        sum_afresh(gram, rows, weights)
    return changed > 0


@kernel
def _is_used(rows: Rows, a: int, coefficients: np.ndarray) -> bool:
    """Whether entry a meets any coefficient that is not 0."""
    return dot(coefficients, coefficients, rows.reach[a, 0], rows.reach[a, 1]) != 0.0


@kernel
def fit_rows(rows: Rows, coefficients: np.ndarray, effects: np.ndarray, out: np.ndarray) -> None:
    """out = B coefficients + Z effects."""
    fill(out, 0.0, ZERO, len(out))
    for a in range(len(rows.values)):
        values, places, first = rows.values[a], rows.places[a], rows.reach[a, 0]
        if not _is_used(rows, a, coefficients):
            continue
        if rows.reach[a, 1] == first + 1:
            add_scaled(out, coefficients[first], values, ZERO, len(out))
        else:
            for i in range(np.uintp(len(out))):
                out[i] += values[i] * coefficients[places[i]]
    count = rows.z.shape[1]
    for effect in range(count):
        for i in range(len(out)):
            out[i] += rows.z[i, effect] * effects[rows.level[i] * count + effect]


@kernel
def sum_rows(rows: Rows, factors: np.ndarray, coefficients: np.ndarray, out: np.ndarray) -> None:
    """out = B' factors, but left at 0 in the blocks whose `coefficients` are all 0."""
    fill(out, 0.0, ZERO, len(coefficients))
    for a in range(len(rows.values)):
        values, places, first = rows.values[a], rows.places[a], rows.reach[a, 0]
        if not _is_used(rows, a, coefficients):
            continue
        if rows.reach[a, 1] == first + 1:
            out[first] += dot(values, factors, ZERO, len(factors))
        else:
            for i in range(np.uintp(len(factors))):
                out[places[i]] += values[i] * factors[i]
