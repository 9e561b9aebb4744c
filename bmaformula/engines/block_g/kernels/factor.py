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
# its knots get `trials` moves an iteration, which may touch only its candidates low:high. The
# blocks of its term are first:last. Its prior log odds are `beside` another of those, or `alone`,
# to which the term's own are added.
_COUNTS = "term first last start size band first_knot knots width trials low high grouping"
_REALS = "log_tau beside alone usual_width"
BLOCK = np.dtype([(n, "i8") for n in _COUNTS.split()] + [(n, "f8") for n in _REALS.split()])

# L has `columns` rows. The response in use is row `response` of G, and σ² is `variance`.
POINT = np.dtype([("columns", "i8"), ("response", "i8"), ("iteration", "i8"), ("variance", "f8")])


@by_reference
class Factor(NamedTuple):
    """Column a of the model belongs to block `owner[a]`.

    It is the function `source[a]` itself, or for knots the sum `vectors[source[a]]` of the block's
    functions. `response` is t.
    """

    blocks: np.ndarray
    inside: np.ndarray
    vectors: np.ndarray
    lower: np.ndarray
    owner: np.ndarray
    source: np.ndarray
    response: np.ndarray
    at: np.ndarray


@by_reference
class Opened(NamedTuple):
    """The block that is out of L. `z` is Z', and `rest` is m, for all of its functions.

    `across` is Z, if it has four or more. For its columns, `cross` is Z', `schur` is M (its lower
    triangle), `m` is m, `root` is the factor of S, and `t` is root⁻¹ m. `spare` is for passing use.
    """

    z: np.ndarray
    across: np.ndarray
    rest: np.ndarray
    cross: np.ndarray
    schur: np.ndarray
    m: np.ndarray
    root: np.ndarray
    t: np.ndarray
    spare: np.ndarray


@kernel
def project(f: Factor, table: np.ndarray, start: int, count: int, z: np.ndarray) -> None:
    """z[c] = L⁻¹ V' table[start + c], for `count` rows of the table."""
    for a in range(f.at[0].columns):
        block, source, lower = f.blocks[f.owner[a]], f.source[a], f.lower[a]
        inverse = 1.0 / lower[a]
        for c in range(count):
            if block.knots:
                value = dot(table[start + c][block.start :], f.vectors[source], ZERO, block.size)
            else:
                value = table[start + c, source]
            z[c, a] = (value - dot(lower, z[c], ZERO, a)) * inverse


@kernel
def project_columns(f: Factor, o: Opened, table: np.ndarray, start: int, count: int) -> None:
    """Likewise into o.z and o.across, for four or more columns of the table, which is quicker."""
    for a in range(f.at[0].columns):
        block, source, row = f.blocks[f.owner[a]], f.source[a], o.across[a]
        if block.knots:
            fill(row, 0.0, ZERO, count)
            corner = block.start * table.shape[1] + start
            add_rows_times(row, 1.0, f.vectors[source], table, corner, block.size, count)
        else:
            copy(row, table[source][start:], ZERO, count)
        add_rows_times(row, -1.0, f.lower[a], o.across, ZERO, a, count)
        inverse = 1.0 / f.lower[a, a]
        for c in range(np.uintp(count)):
            o.z[c, a] = row[c] = row[c] * inverse


@kernel
def back_solve(lower: np.ndarray, values: np.ndarray, count: int) -> None:
    """values = lower'⁻¹ values."""
    for a in range(count - 1, -1, -1):
        values[a] /= lower[a, a]
        add_scaled(values, -values[a], lower[a], ZERO, a)


@kernel
def add_columns(f: Factor, values: np.ndarray, sign: float, out: np.ndarray) -> None:
    """out += sign · V values: from the model's columns to coefficients of the basis."""
    for a in range(f.at[0].columns):
        block = f.blocks[f.owner[a]]
        if block.knots:
            vector = f.vectors[f.source[a]]
            add_scaled(out[block.start :], sign * values[a], vector, ZERO, block.size)
        else:
            out[f.source[a]] += sign * values[a]


@kernel
def set_coefficients(f: Factor, noise: np.ndarray, out: np.ndarray) -> None:
    """Turn `noise` into the columns' coefficients L'⁻¹(t + noise), and `out` into the basis's."""
    columns = f.at[0].columns
    add_scaled(noise, 1.0, f.response[0], ZERO, columns)
    back_solve(f.lower, noise, columns)
    fill(out, 0.0, ZERO, len(out))
    add_columns(f, noise, 1.0, out)


@kernel
def take_out(f: Factor, o: Opened, b: int) -> None:
    """Rotate the block's columns of L into the later ones, and close the gap.

    t goes along as a last row. Columns are turned as rows of scratch space, where they are
    contiguous, and are counted from the first after the block.
    """
    lower, t, width, first, column = f.lower, f.response[0], f.blocks[b].width, ZERO, o.spare[0]
    while f.owner[first] != b:
        first += 1
    after = first + width
    later = f.at[0].columns - after
    for gone in range(width):
        _read_column(f, o.z[gone], first + gone, after, ZERO)
    for j in range(later):
        _read_column(f, column, after + j, after, j)
        square = column[j] ** 2
        for gone in range(width):
            other = o.z[gone]
            square += other[j] ** 2
            length = np.sqrt(square)
            rotate(column, other, column[j] / length, other[j] / length, j + 1, later + 1)
            column[j] = length
        copy(lower[first + j], lower[after + j], ZERO, first)
        for i in range(j, later):
            lower[np.uintp(first + i), np.uintp(first + j)] = column[np.uintp(i)]
        t[first + j] = column[later]
        f.owner[first + j], f.source[first + j] = f.owner[after + j], f.source[after + j]
    f.at[0].columns -= width


@kernel
def _read_column(f: Factor, out: np.ndarray, column: int, after: int, start: int) -> None:
    later = f.at[0].columns - after
    for i in range(start, later):
        out[np.uintp(i)] = f.lower[np.uintp(after + i), np.uintp(column)]
    out[later] = f.response[0, column]


@kernel
def describe_knot(f: Factor, o: Opened, products: np.ndarray, b: int, slot: int) -> None:
    """Fill in Z', M and m for one column of a block of knots, given those before it."""
    block, columns, image = f.blocks[b], f.at[0].columns, o.spare[0]
    vector, cross, schur = f.vectors[block.first_knot + slot], o.cross[slot], o.schur[slot]
    dots(cross, o.across, ZERO, columns, vector, block.size)
    corner = block.start * (products.shape[1] + 1)
    times_banded(image, vector, products, corner, block.size, block.band)
    dots(schur, f.vectors, block.first_knot, slot + 1, image, block.size)
    dots(image, o.cross, ZERO, slot + 1, cross, columns)
    add_scaled(schur, -1.0, image, ZERO, slot + 1)
    o.m[slot] = dot(vector, o.rest, ZERO, block.size)


@kernel
def open_block(f: Factor, o: Opened, products: np.ndarray, b: int) -> None:
    """Compute Z', M and m for a block that is not in L. t must be up to date."""
    block, columns, explained = f.blocks[b], f.at[0].columns, o.spare[0]
    if block.size >= 4:
        project_columns(f, o, products, block.start, block.size)
    else:
        project(f, products, block.start, block.size, o.z)
    dots(explained, o.z, ZERO, block.size, f.response[0], columns)
    copy(o.rest, products[f.at[0].response][block.start :], ZERO, block.size)
    add_scaled(o.rest, -1.0, explained, ZERO, block.size)
    for i in range(block.width):
        if block.knots:
            describe_knot(f, o, products, b, i)
        else:
            o.m[i] = o.rest[i]
            dots(explained, o.z, ZERO, i + 1, o.z[i], columns)
            copy(o.schur[i], products[block.start + i][block.start :], ZERO, i + 1)
            add_scaled(o.schur[i], -1.0, explained, ZERO, i + 1)


@kernel
def factor_rows(o: Opened, log_tau: float, start: int, stop: int) -> float:
    """Compute these rows of `root` and `t`, and return their share of -log|τS|/2."""
    precision, total = np.exp(-log_tau), 0.0
    for i in range(start, stop):
        row = o.root[i]
        for j in range(i):
            row[j] = (o.schur[i, j] - dot(row, o.root[j], ZERO, j)) / o.root[j, j]
        left = max(o.schur[i, i] - dot(row, row, ZERO, i), 1e-15 * abs(o.schur[i, i]) + 1e-300)
        row[i] = np.sqrt(left + precision)
        o.t[i] = (o.m[i] - dot(row, o.t, ZERO, i)) / row[i]
        total -= np.log(row[i]) + log_tau / 2
    return total


@kernel
def evidence(o: Opened, log_tau: float, start: int, stop: int, variance: float) -> float:
    """The log Bayes factor for adding the columns start:stop to those before."""
    return factor_rows(o, log_tau, start, stop) + dot(o.t, o.t, start, stop) / (2 * variance)


@kernel
def put_back(f: Factor, o: Opened, b: int) -> None:
    """Append the opened block to L and t."""
    block, columns = f.blocks[b], f.at[0].columns
    factor_rows(o, block.log_tau, ZERO, block.width)
    for i in range(block.width):
        a = columns + i
        copy(f.lower[a], o.cross[i] if block.knots else o.z[i], ZERO, columns)
        copy(f.lower[a][columns:], o.root[i], ZERO, i + 1)
        f.owner[a], f.source[a] = b, (block.first_knot if block.knots else block.start) + i
        f.response[0, a] = o.t[i]
    f.at[0].columns += block.width


@kernel
def factorize(f: Factor, o: Opened, products: np.ndarray) -> None:
    """Compute L and t afresh."""
    f.at[0].columns = 0
    for b in range(len(f.blocks)):
        if f.inside[b]:
            open_block(f, o, products, b)
            put_back(f, o, b)
