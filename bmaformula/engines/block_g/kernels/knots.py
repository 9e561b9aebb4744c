"""The chosen knots of a block.

Their columns C are kept as C = QR, with Q orthonormal under the block's measure. Q gives the
model's columns, and since its coefficients share one τ, the prior does not depend on the knots'
order. Working with Q keeps the digits that cross-products of neighbouring knots would lose.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
)
from bmaformula.jit.compiled import Int, by_reference, copy, fill, kernel
from bmaformula.jit.vectors import add_rows_times, add_scaled, dot, dots, rotate, times_banded

BAND = 3  # of the cross-products of cubic B-splines
_TOLERANCE = 1e-11  # a knot is refused if less of its column than this is new


@by_reference
class KnotSets(NamedTuple):
    """All but `measure` go by candidate, or by slot: slot i of a block is first_knot + i.

    `measure[f, i]` is the inner product of function f with the ith of its block. A slot holds the
    candidate `chosen[slot]`, whose column of R is `r[slot]`. `saved` can keep a copy of `chosen`.
    """

    candidates: np.ndarray
    measure: np.ndarray
    chosen: np.ndarray
    r: np.ndarray
    saved: np.ndarray


@kernel
def times_measure(f: Factor, sets: KnotSets, b: int, vector: np.ndarray, out: np.ndarray) -> None:
    """For a vector over the block's functions."""
    corner = f.blocks[b].start * sets.measure.shape[1]
    times_banded(out, vector, sets.measure, corner, f.blocks[b].size, Int(BAND))


@kernel
def place_knot(f: Factor, o: Opened, sets: KnotSets, b: int, slot: int, knot: int) -> bool:
    """Put a candidate in the slot, unless the earlier slots hold it, or already span it."""
    first, size, image, shares = f.blocks[b].first_knot, f.blocks[b].size, o.spare[0], o.spare[1]
    for other in range(slot):
        if sets.chosen[first + other] == knot:
            return False
    vector, r = f.vectors[first + slot], sets.r[first + slot]
    copy(vector, sets.candidates[first + knot], ZERO, size)
    fill(r, 0.0, ZERO, slot)
    before = 1.0
    for turn in range(4):  # a pass that leaves little is repeated, to stay orthogonal
        times_measure(f, sets, b, vector, image)
        r[slot] = np.sqrt(max(dot(vector, image, ZERO, size), 0.0))
        if slot == 0 or turn == 3 or (turn > 0 and r[slot] > 0.01 * before):
            break
        before = r[slot]
        dots(shares, f.vectors, first, slot, image, size)
        add_rows_times(vector, -1.0, shares, f.vectors, first * f.vectors.shape[1], slot, size)
        add_scaled(r, 1.0, shares, ZERO, slot)
    inverse = 1.0 / r[slot]
    for i in range(np.uintp(size)):
        vector[i] *= inverse
    sets.chosen[first + slot] = knot
    return r[slot] > _TOLERANCE


@kernel
def set_knots(f: Factor, o: Opened, sets: KnotSets, b: int, count: int) -> None:
    """Give the block the first `count` of its `saved` knots."""
    block = f.blocks[b]
    block.width = 0
    for slot in range(count):
        block.width += place_knot(f, o, sets, b, block.width, sets.saved[block.first_knot + slot])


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
def remove_knot(f: Factor, o: Opened, sets: KnotSets, b: int, slot: int) -> None:
    """Drop a slot's knot, and restore the triangles of R and `root`. M and m are left behind."""
    block = f.blocks[b]
    first, last = block.first_knot, block.width - 1
    for i in range(first + slot, first + last):
        copy(sets.r[i], sets.r[i + 1], ZERO, i - first + 2)
        sets.chosen[i] = sets.chosen[i + 1]
    for i in range(slot, last):
        cos, sin = _turn_columns(sets.r, first + i, first + last, i)
        rotate(f.vectors[first + i], f.vectors[first + i + 1], cos, sin, ZERO, block.size)
        rotate(o.cross[i], o.cross[i + 1], cos, sin, ZERO, f.at[0].columns)
        o.root[i, i + 1] = 0.0
        rotate(o.root[i], o.root[i + 1], cos, sin, ZERO, i + 2)
        cos, sin = _turn_columns(o.root, i, last + 1, i)
        o.t[i], o.t[i + 1] = cos * o.t[i] + sin * o.t[i + 1], cos * o.t[i + 1] - sin * o.t[i]
    block.width = last
