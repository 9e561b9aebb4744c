"""The chosen knots of a block.

Their columns C are kept as C = QR, with Q orthonormal under the block's measure. Q gives the
model's columns, and since its coefficients share one τ, the prior does not depend on the knots'
order. Working with Q keeps the digits that cross-products of neighbouring knots would lose.

A set of c of the K candidates has a prior in proportion to KNOT_RATIO^c / (K choose c), for c ≥ 1.
A new knot is made orthogonal to the others and appended. Without an old knot j, the coefficients θ
would have n'θ = 0, where R'n is the jth unit vector. So its Bayes factor is the ratio of the prior
to the posterior density of n'θ at 0 (Savage and Dickey). A shift is a birth and then a death.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import Int, below, copy, fill, kernel
from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
    describe_knot,
    evidence,
    factor_rows,
)
from bmaformula.priors.block_g import KNOT_RATIO
from bmaformula.references import by_reference
from bmaformula.vectors import add_rows_times, add_scaled, dot, dots, rotate, times_banded

BAND = 3  # of the cross-products of cubic B-splines
_TOLERANCE = 1e-11  # a knot is refused if less of its column than this is new
_TRIAL_RATIO = 0.67  # like KNOT_RATIO, for the set with which a block that is out tries to enter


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
def _remove(f: Factor, o: Opened, sets: KnotSets, b: int, slot: int) -> None:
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


@kernel
def _worth(f: Factor, o: Opened, sets: KnotSets, b: int, slot: int, count: int) -> float:
    """The log Bayes factor for a slot's knot, beside the others of the first `count`."""
    block, n, v = f.blocks[b], o.spare[0], o.spare[1]
    prior = posterior = mean = 0.0
    for i in range(slot, count):  # v = root⁻¹ n
        r, root = sets.r[block.first_knot + i], o.root[i]
        n[i] = ((i == slot) - dot(r, n, slot, i)) / r[i]
        v[i] = (n[i] - dot(root, v, slot, i)) / root[i]
        prior, posterior, mean = prior + n[i] ** 2, posterior + v[i] ** 2, mean + v[i] * o.t[i]
    return (np.log(posterior / prior) - block.log_tau + mean**2 / posterior / f.at[0].variance) / 2


@kernel
def move_knots(
    rng: np.random.Generator, f: Factor, o: Opened, sets: KnotSets, products: np.ndarray, b: int
) -> None:
    """Births, deaths and shifts in random order, given τ."""
    block = f.blocks[b]
    total, changed = block.knots, block.knots
    factor_rows(o, block.log_tau, ZERO, block.width)
    for _ in range(block.trials):
        kind, count = rng.random(), block.width
        adds, drops, slot, ratio = not 0.3 <= kind < 0.6, kind >= 0.3, below(rng, count), 0.0
        if count == (total if adds else 1):
            continue
        if adds and drops:
            distance = int((total / 3 + 2) ** (rng.random() ** 2))
            knot = sets.chosen[block.first_knot + slot] + (distance if kind < 0.8 else -distance)
        else:
            knot = below(rng, total)
            ratio = (adds - drops) * np.log(KNOT_RATIO * total / (total - count + drops))
        if adds:
            if not (0 <= knot < total and place_knot(f, o, sets, b, count, knot)):
                continue
            describe_knot(f, o, products, b, count)
            ratio += evidence(o, block.log_tau, count, count + 1, f.at[0].variance)
        if drops:
            ratio -= _worth(f, o, sets, b, slot, count + adds)
        if np.log(rng.random()) < ratio:
            block.width += adds
            if drops:
                _remove(f, o, sets, b, slot)
                changed = min(changed, slot)
    for i in range(changed, block.width):  # M and m, from S's factor
        for j in range(i + 1):
            o.schur[i, j] = dot(o.root[i], o.root[j], ZERO, j + 1)
        o.schur[i, i] -= np.exp(-block.log_tau)
        o.m[i] = dot(o.root[i], o.t, ZERO, i + 1)


@kernel
def draw_trial_set(
    rng: np.random.Generator, f: Factor, o: Opened, sets: KnotSets, products: np.ndarray, b: int
) -> bool:
    """For a block that is out (Carlin and Chib 1995). False if the knots drawn are collinear."""
    block = f.blocks[b]
    reach = rng.random() * (1 - _TRIAL_RATIO**block.knots)
    block.width = min(1 + int(np.log1p(-reach) / np.log(_TRIAL_RATIO)), block.knots)
    slot = ZERO
    for knot in range(block.knots):
        if rng.random() * (block.knots - knot) < block.width - slot:
            if not place_knot(f, o, sets, b, slot, knot):
                return False
            describe_knot(f, o, products, b, slot)
            slot += 1
    return True


@kernel
def trial_set_weight(count: int, total: int) -> float:
    """The log of a set's prior probability over its chance of being the trial set."""
    prior = (1 - KNOT_RATIO) * KNOT_RATIO ** (count - 1) / (1 - KNOT_RATIO**total)
    return np.log(prior * (1 - _TRIAL_RATIO**total) / (1 - _TRIAL_RATIO)) - (count - 1) * np.log(
        _TRIAL_RATIO
    )
