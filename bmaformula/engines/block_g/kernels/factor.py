"""The Cholesky factor of the model's posterior precision, as blocks leave and enter.

The model's columns are B V. With D the diagonal of their τ, the coefficients have the precision
A/σ², where A = V'GV + D⁻¹ = L L'. Once block b has been taken out of L, put Z = L⁻¹ V'G for the
block's functions, and t likewise for the response. All that the data say of the block, with every
other coefficient summed out, is then in

    M = G_bb - Z'Z,    m = G_by - Z't.

With S = M + I/τ, its Bayes factor given σ is |τS|^(-1/2) exp(m'S⁻¹m / 2σ²), and its coefficients
are N(S⁻¹m, σ²S⁻¹). Putting it back appends Z' and the factor of S to L.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.jit.compiled import ZERO, by_reference, copy, fill, kernel
from bmaformula.jit.vectors import add_rows_times, add_scaled, dot, dots, rotate, times_banded

# A block's functions are start:start + size, and G has `band` diagonals to each side among them.
# Its candidates, if it has any, are first_knot:first_knot + knots. It now has `width` columns, and
# its knots get `trials` moves an iteration. The blocks of its term are first:last. Its prior log
# odds are `beside` another of those, or `alone`, to which the term's own are added.
_COUNTS = "term first last start size band first_knot knots width trials grouping"
_REALS = "log_tau beside alone usual_width"
BLOCK = np.dtype([(n, "i8") for n in _COUNTS.split()] + [(n, "f8") for n in _REALS.split()])

# L has `columns` rows. The response in use is row `response` of G, and σ² is `variance`.
POINT = np.dtype([("columns", "i8"), ("response", "i8"), ("iteration", "i8"), ("variance", "f8")])


@by_reference
class Factor(NamedTuple):
    """Column a of the model belongs to block `owner[a]`.

    It is the function `source[a]` itself, or for knots the sum `vectors[source[a]]` of the block's
    functions. `response` is t, and `point[0]` is a POINT.
    """

    blocks: np.ndarray
    inside: np.ndarray
    vectors: np.ndarray
    lower: np.ndarray
    owner: np.ndarray
    source: np.ndarray
    response: np.ndarray
    point: np.ndarray


@by_reference
class Opened(NamedTuple):
    """The block that is out of L. `z` is Z', and `rest` is m, for all of its functions.

    `across` is Z, if it has four or more. For its columns, `cross` is Z', `schur` is M (its lower
    triangle), `m` is m, `root` is the factor of S, and `t` is root⁻¹ m.
    The last three are scratch: a column of L as it is rotated, G times a knot's column, and the
    part of a product that the columns in L explain.
    """

    z: np.ndarray
    across: np.ndarray
    rest: np.ndarray
    cross: np.ndarray
    schur: np.ndarray
    m: np.ndarray
    root: np.ndarray
    t: np.ndarray
    turning: np.ndarray
    image: np.ndarray
    explained: np.ndarray


@kernel
def project(factor: Factor, table: np.ndarray, start: int, count: int, z: np.ndarray) -> None:
    """z[c] = L⁻¹ V' table[start + c], for `count` rows of the table."""
    for a in range(factor.point[0].columns):
        block, source, lower = factor.blocks[factor.owner[a]], factor.source[a], factor.lower[a]
        inverse = 1.0 / lower[a]
        for c in range(count):
            if block.knots:
                value = dot(
                    table[start + c][block.start :], factor.vectors[source], ZERO, block.size
                )
            else:
                value = table[start + c, source]
            z[c, a] = (value - dot(lower, z[c], ZERO, a)) * inverse


@kernel
def project_columns(
    factor: Factor, opened: Opened, table: np.ndarray, start: int, count: int
) -> None:
    """Likewise into `z` and `across`, for four or more columns of the table, which is quicker."""
    for a in range(factor.point[0].columns):
        block, source, row = factor.blocks[factor.owner[a]], factor.source[a], opened.across[a]
        if block.knots:
            fill(row, 0.0, ZERO, count)
            corner = block.start * table.shape[1] + start
            add_rows_times(row, 1.0, factor.vectors[source], table, corner, block.size, count)
        else:
            copy(row, table[source][start:], ZERO, count)
        add_rows_times(row, -1.0, factor.lower[a], opened.across, ZERO, a, count)
        inverse = 1.0 / factor.lower[a, a]
        for c in range(np.uintp(count)):
            opened.z[c, a] = row[c] = row[c] * inverse


@kernel
def back_solve(lower: np.ndarray, values: np.ndarray, count: int) -> None:
    """values = lower'⁻¹ values."""
    for a in range(count - 1, -1, -1):
        values[a] /= lower[a, a]
        add_scaled(values, -values[a], lower[a], ZERO, a)


@kernel
def add_columns(factor: Factor, values: np.ndarray, sign: float, out: np.ndarray) -> None:
    """out += sign · V values: from the model's columns to coefficients of the basis."""
    for a in range(factor.point[0].columns):
        block = factor.blocks[factor.owner[a]]
        if block.knots:
            vector = factor.vectors[factor.source[a]]
            add_scaled(out[block.start :], sign * values[a], vector, ZERO, block.size)
        else:
            out[factor.source[a]] += sign * values[a]


@kernel
def set_coefficients(factor: Factor, noise: np.ndarray, out: np.ndarray) -> None:
    """Turn `noise` into the columns' coefficients L'⁻¹(t + noise), and `out` into the basis's."""
    columns = factor.point[0].columns
    add_scaled(noise, 1.0, factor.response[0], ZERO, columns)
    back_solve(factor.lower, noise, columns)
    fill(out, 0.0, ZERO, len(out))
    add_columns(factor, noise, 1.0, out)


@kernel
def take_out(factor: Factor, opened: Opened, b: int) -> None:
    """Rotate the block's columns of L into the later ones, and close the gap.

    t goes along as a last row. Columns are turned as rows of scratch space, where they are
    contiguous, and are counted from the first after the block.
    """
    lower, t, width, first, column = (
        factor.lower,
        factor.response[0],
        factor.blocks[b].width,
        ZERO,
        opened.turning,
    )
    while factor.owner[first] != b:
        first += 1
    after = first + width
    later = factor.point[0].columns - after
    for gone in range(width):
        _read_column(factor, opened.z[gone], first + gone, after, ZERO)
    for j in range(later):
        _read_column(factor, column, after + j, after, j)
        square = column[j] ** 2
        for gone in range(width):
            other = opened.z[gone]
            square += other[j] ** 2
            length = np.sqrt(square)
            rotate(column, other, column[j] / length, other[j] / length, j + 1, later + 1)
            column[j] = length
        copy(lower[first + j], lower[after + j], ZERO, first)
        for i in range(j, later):
            lower[np.uintp(first + i), np.uintp(first + j)] = column[np.uintp(i)]
        t[first + j] = column[later]
        factor.owner[first + j], factor.source[first + j] = (
            factor.owner[after + j],
            factor.source[after + j],
        )
    factor.point[0].columns -= width


@kernel
def _read_column(factor: Factor, out: np.ndarray, column: int, after: int, start: int) -> None:
    later = factor.point[0].columns - after
    for i in range(start, later):
        out[np.uintp(i)] = factor.lower[np.uintp(after + i), np.uintp(column)]
    out[later] = factor.response[0, column]


@kernel
def describe_knot(factor: Factor, opened: Opened, products: np.ndarray, b: int, slot: int) -> None:
    """Fill in Z', M and m for one column of a block of knots, given those before it."""
    block, columns, image = factor.blocks[b], factor.point[0].columns, opened.image
    vector, cross, schur = (
        factor.vectors[block.first_knot + slot],
        opened.cross[slot],
        opened.schur[slot],
    )
    dots(cross, opened.across, ZERO, columns, vector, block.size)
    corner = block.start * (products.shape[1] + 1)
    times_banded(image, vector, products, corner, block.size, block.band)
    dots(schur, factor.vectors, block.first_knot, slot + 1, image, block.size)
    dots(opened.explained, opened.cross, ZERO, slot + 1, cross, columns)
    add_scaled(schur, -1.0, opened.explained, ZERO, slot + 1)
    opened.m[slot] = dot(vector, opened.rest, ZERO, block.size)


@kernel
def open_block(factor: Factor, opened: Opened, products: np.ndarray, b: int) -> None:
    """Compute Z', M and m for a block that is not in L. t must be up to date."""
    block, columns, explained = factor.blocks[b], factor.point[0].columns, opened.explained
    if block.size >= 4:
        project_columns(factor, opened, products, block.start, block.size)
    else:
        project(factor, products, block.start, block.size, opened.z)
    dots(explained, opened.z, ZERO, block.size, factor.response[0], columns)
    copy(opened.rest, products[factor.point[0].response][block.start :], ZERO, block.size)
    add_scaled(opened.rest, -1.0, explained, ZERO, block.size)
    for i in range(block.width):
        if block.knots:
            describe_knot(factor, opened, products, b, i)
        else:
            opened.m[i] = opened.rest[i]
            dots(explained, opened.z, ZERO, i + 1, opened.z[i], columns)
            copy(opened.schur[i], products[block.start + i][block.start :], ZERO, i + 1)
            add_scaled(opened.schur[i], -1.0, explained, ZERO, i + 1)


@kernel
def factor_rows(opened: Opened, log_tau: float, start: int, stop: int) -> float:
    """Compute these rows of `root` and `t`, and return their share of -log|τS|/2."""
    precision, total = np.exp(-log_tau), 0.0
    for i in range(start, stop):
        row = opened.root[i]
        for j in range(i):
            row[j] = (opened.schur[i, j] - dot(row, opened.root[j], ZERO, j)) / opened.root[j, j]
        left = max(
            opened.schur[i, i] - dot(row, row, ZERO, i), 1e-15 * abs(opened.schur[i, i]) + 1e-300
        )
        row[i] = np.sqrt(left + precision)
        opened.t[i] = (opened.m[i] - dot(row, opened.t, ZERO, i)) / row[i]
        total -= np.log(row[i]) + log_tau / 2
    return total


@kernel
def evidence(opened: Opened, log_tau: float, start: int, stop: int, variance: float) -> float:
    """The log Bayes factor for adding the columns start:stop to those before."""
    return factor_rows(opened, log_tau, start, stop) + dot(opened.t, opened.t, start, stop) / (
        2 * variance
    )


@kernel
def put_back(factor: Factor, opened: Opened, b: int) -> None:
    """Append the opened block to L and t."""
    block, columns = factor.blocks[b], factor.point[0].columns
    factor_rows(opened, block.log_tau, ZERO, block.width)
    for i in range(block.width):
        a = columns + i
        copy(factor.lower[a], opened.cross[i] if block.knots else opened.z[i], ZERO, columns)
        copy(factor.lower[a][columns:], opened.root[i], ZERO, i + 1)
        factor.owner[a], factor.source[a] = (
            b,
            (block.first_knot if block.knots else block.start) + i,
        )
        factor.response[0, a] = opened.t[i]
    factor.point[0].columns += block.width


@kernel
def factorize(factor: Factor, opened: Opened, products: np.ndarray) -> None:
    """Compute L and t afresh."""
    factor.point[0].columns = 0
    for b in range(len(factor.blocks)):
        if factor.inside[b]:
            open_block(factor, opened, products, b)
            put_back(factor, opened, b)
