"""The chosen knots of a block.

Their columns C are kept as C = QR, with Q orthonormal under the block's measure. Q gives the
model's columns, and since its coefficients share one τ, the prior does not depend on the knots'
order. Working with Q keeps the digits that cross-products of neighbouring knots would lose.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import ZERO, Factor, Opened
from bmaformula.jit.compiled import Int, by_reference, copy, fill, kernel
from bmaformula.jit.vectors import add_rows_times, add_scaled, dot, dots, rotate, times_banded

BAND = 3  # of the cross-products of cubic B-splines
_TOLERANCE = 1e-11  # a knot is refused if less of its column than this is new


@by_reference
class KnotSets(NamedTuple):
    """All but `measure` go by candidate, or by slot: slot i of a block is first_knot + i.

    `measure[f, i]` is the inner product of function f with the ith of its block. A slot holds the
    candidate `chosen[slot]`, whose column of R is `upper[slot]`. `saved` can copy `chosen`.
    The others are scratch: a vector times the measure, its shares of the earlier columns, and the
    n and v of knot_moves.py for two knots.
    """

    candidates: np.ndarray
    measure: np.ndarray
    chosen: np.ndarray
    upper: np.ndarray
    saved: np.ndarray
    measured: np.ndarray
    shares: np.ndarray
    normals: np.ndarray
    solved: np.ndarray


@kernel
def times_measure(
    factor: Factor, sets: KnotSets, b: int, vector: np.ndarray, out: np.ndarray
) -> None:
    """For a vector over the block's functions."""
    corner = factor.blocks[b].start * sets.measure.shape[1]
    times_banded(out, vector, sets.measure, corner, factor.blocks[b].size, Int(BAND))


@kernel
def place_knot(factor: Factor, sets: KnotSets, b: int, slot: int, knot: int) -> bool:
    """Put a candidate in the slot, unless the earlier slots hold it, or already span it."""
    first, size, image, shares = (
        factor.blocks[b].first_knot,
        factor.blocks[b].size,
        sets.measured,
        sets.shares,
    )
    for other in range(slot):
        if sets.chosen[first + other] == knot:
            return False
    vector, upper = factor.vectors[first + slot], sets.upper[first + slot]
    copy(vector, sets.candidates[first + knot], ZERO, size)
    fill(upper, 0.0, ZERO, slot)
    before = 1.0
    for turn in range(4):  # a pass that leaves little is repeated, to stay orthogonal
        times_measure(factor, sets, b, vector, image)
        upper[slot] = np.sqrt(max(dot(vector, image, ZERO, size), 0.0))
        if slot == 0 or turn == 3 or (turn > 0 and upper[slot] > 0.01 * before):
            break
        before = upper[slot]
        dots(shares, factor.vectors, first, slot, image, size)
        add_rows_times(
            vector, -1.0, shares, factor.vectors, first * factor.vectors.shape[1], slot, size
        )
        add_scaled(upper, 1.0, shares, ZERO, slot)
    inverse = 1.0 / upper[slot]
    for i in range(np.uintp(size)):
        vector[i] *= inverse
    sets.chosen[first + slot] = knot
    return upper[slot] > _TOLERANCE


@kernel
def set_knots(factor: Factor, sets: KnotSets, b: int, count: int) -> None:
    """Give the block the first `count` of its `saved` knots."""
    block = factor.blocks[b]
    block.width = 0
    for slot in range(count):
        block.width += place_knot(factor, sets, b, block.width, sets.saved[block.first_knot + slot])


@kernel
def _turn_columns(table: np.ndarray, start: int, stop: int, i: int) -> tuple[float, float]:
    """Rotate columns i and i + 1 of the rows start:stop, so that the first row ends at i."""
    left, right = np.uintp(i), np.uintp(i + 1)
    length = np.sqrt(table[start, left] ** 2 + table[start, right] ** 2)
    cos, sin = table[start, left] / length, table[start, right] / length
    for j in range(np.uintp(start), np.uintp(stop)):
        one, other = table[j, left], table[j, right]
        table[j, left], table[j, right] = cos * one + sin * other, cos * other - sin * one
    return cos, sin


@kernel
def remove_knot(factor: Factor, opened: Opened, sets: KnotSets, b: int, slot: int) -> None:
    """Drop a slot's knot, and restore the triangles of R and `root`. M and m are left behind."""
    block = factor.blocks[b]
    first, last = block.first_knot, block.width - 1
    for i in range(first + slot, first + last):
        copy(sets.upper[i], sets.upper[i + 1], ZERO, i - first + 2)
        sets.chosen[i] = sets.chosen[i + 1]
    for i in range(slot, last):
        cos, sin = _turn_columns(sets.upper, first + i, first + last, i)
        rotate(factor.vectors[first + i], factor.vectors[first + i + 1], cos, sin, ZERO, block.size)
        rotate(opened.cross[i], opened.cross[i + 1], cos, sin, ZERO, factor.point[0].columns)
        opened.root[i, i + 1] = 0.0
        rotate(opened.root[i], opened.root[i + 1], cos, sin, ZERO, i + 2)
        cos, sin = _turn_columns(opened.root, i, last + 1, i)
        opened.t[i], opened.t[i + 1] = (
            cos * opened.t[i] + sin * opened.t[i + 1],
            cos * opened.t[i + 1] - sin * opened.t[i],
        )
    block.width = last
