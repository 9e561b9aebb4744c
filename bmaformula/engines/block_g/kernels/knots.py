"""The chosen knots of a block.

Their columns C are kept as C = QR, with Q orthonormal under the block's measure. Q gives the
model's columns, and since its coefficients share one τ, the prior does not depend on the knots'
order. Working with Q keeps the digits that cross-products of neighbouring knots would lose.

A set of c of the K candidates has a prior in proportion to KNOT_RATIO^c / (K choose c), for c ≥ 1.
A new knot is made orthogonal to the others and appended. An old one is rotated to the last place,
where its Bayes factor can be read off the factor of S.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import Int, add_scaled, below, copy, dot, fill, kernel
from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
    describe_knot,
    evidence,
    factor_rows,
)
from bmaformula.inference.knots import KNOT_RATIO
from bmaformula.references import by_reference

_TOLERANCE = 1e-11  # a knot is refused if less of its column than this is new
_TRIAL_RATIO = 0.6  # like KNOT_RATIO, for the set with which a block that is out tries to enter


@by_reference
class KnotSets(NamedTuple):
    """All but `measure` go by candidate, or by slot: slot i of a block is first_knot + i.

    `measure[f, 3 + d]` is the inner product of functions f and f + d. A slot holds the candidate
    `chosen[slot]`, whose column of R is `r[slot]`. `saved` can keep a copy of `chosen`.
    """

    candidates: np.ndarray
    measure: np.ndarray
    chosen: np.ndarray
    r: np.ndarray
    saved: np.ndarray


@kernel
def times_measure(
    measure: np.ndarray, start: int, size: int, vector: np.ndarray, out: np.ndarray
) -> None:
    """For a vector over the functions start:start + size."""
    for i in range(size):
        total, band = 0.0, measure[np.uintp(start + i)]
        for place in range(7):  # the band is 0 beyond the block's ends
            total += band[place] * vector[np.uintp(min(max(i + place - 3, 0), size - 1))]
        out[i] = total


@kernel
def place_knot(f: Factor, sets: KnotSets, image: np.ndarray, b: int, slot: int, knot: int) -> bool:
    """Put a candidate in the slot, unless the earlier slots hold it, or already span it."""
    block = f.blocks[b]
    first, size = block.first_knot, block.size
    for other in range(slot):
        if sets.chosen[first + other] == knot:
            return False
    vector, r = f.vectors[first + slot], sets.r[first + slot]
    copy(vector, sets.candidates[first + knot], ZERO, size)
    fill(r, 0.0, ZERO, slot)
    before = 1.0
    for turn in range(4):  # a pass that leaves little is repeated, to stay orthogonal
        times_measure(sets.measure, block.start, size, vector, image)
        r[slot] = np.sqrt(max(dot(vector, image, ZERO, size), 0.0))
        if slot == 0 or turn == 3 or (turn > 0 and r[slot] > 0.01 * before):
            break
        before = r[slot]
        for other in range(slot):
            share = dot(f.vectors[first + other], image, ZERO, size)
            add_scaled(vector, -share, f.vectors[first + other], ZERO, size)
            r[other] += share
    for i in range(size):
        vector[i] /= r[slot]
    sets.chosen[first + slot] = knot
    return r[slot] > _TOLERANCE


@kernel
def set_knots(f: Factor, sets: KnotSets, image: np.ndarray, b: int, count: int) -> None:
    """Give the block the first `count` of its `saved` knots."""
    block = f.blocks[b]
    block.width = 0
    for slot in range(count):
        block.width += place_knot(
            f, sets, image, b, block.width, sets.saved[block.first_knot + slot]
        )


@kernel
def _rotate(a: np.ndarray, b: np.ndarray, cos: float, sin: float, count: int) -> None:
    for i in range(np.uintp(count)):
        a[i], b[i] = cos * a[i] + sin * b[i], cos * b[i] - sin * a[i]


@kernel
def _move_last(f: Factor, o: Opened, sets: KnotSets, b: int, slot: int) -> None:
    """Move a slot's knot to the last, and restore the triangle of R by rotating Q."""
    block, moving = f.blocks[b], o.spare[0]
    first, last, knot = block.first_knot, block.width - 1, sets.chosen[block.first_knot + slot]
    r, schur = sets.r[first:], o.schur
    fill(moving, 0.0, ZERO, last + 1)
    copy(moving, r[slot], ZERO, slot + 1)
    for i in range(slot, last):
        copy(r[i], r[i + 1], ZERO, i + 2)
        sets.chosen[first + i] = sets.chosen[first + i + 1]
    copy(r[last], moving, ZERO, last + 1)
    sets.chosen[first + last] = knot
    for i in range(last + 1):
        for j in range(i):
            schur[j, i] = schur[i, j]
    for i in range(slot, last):
        length = np.hypot(r[i, i], r[i, i + 1])
        cos, sin = r[i, i] / length, r[i, i + 1] / length
        for j in range(last + 1):
            one, other = schur[j, i], schur[j, i + 1]
            schur[j, i], schur[j, i + 1] = cos * one + sin * other, cos * other - sin * one
            one, other = r[j, i], r[j, i + 1]  # above the diagonal, these are never read
            r[j, i], r[j, i + 1] = cos * one + sin * other, cos * other - sin * one
        _rotate(schur[i], schur[i + 1], cos, sin, last + 1)
        _rotate(f.vectors[first + i], f.vectors[first + i + 1], cos, sin, block.size)
        _rotate(o.cross[i], o.cross[i + 1], cos, sin, f.at[0].columns)
        _rotate(o.m[i:], o.m[i + 1 :], cos, sin, Int(1))
    factor_rows(o, block.log_tau, slot, last)


@kernel
def _try_knot(
    f: Factor, o: Opened, sets: KnotSets, products: np.ndarray, b: int, slot: int, knot: int
) -> float:
    """The log Bayes factor for a candidate in the slot, which is filled if it can be."""
    if not place_knot(f, sets, o.spare[0], b, slot, knot):
        return -np.inf
    describe_knot(f, o, products, b, slot)
    return evidence(o, f.blocks[b].log_tau, slot, slot + 1, f.at[0].variance)


@kernel
def _copy_slot(f: Factor, o: Opened, sets: KnotSets, b: int, source: int, target: int) -> None:
    """All that is known of the last knot, to or from the free slot after it."""
    block, first = f.blocks[b], f.blocks[b].first_knot
    sets.chosen[first + target] = sets.chosen[first + source]
    o.m[target], o.t[target] = o.m[source], o.t[source]
    copy(f.vectors[first + target], f.vectors[first + source], ZERO, block.size)
    copy(o.cross[target], o.cross[source], ZERO, f.at[0].columns)
    for table in (sets.r[first:], o.schur, o.root):
        copy(table[target], table[source], ZERO, block.width)


@kernel
def move_knots(
    rng: np.random.Generator, f: Factor, o: Opened, sets: KnotSets, products: np.ndarray, b: int
) -> None:
    """Births, deaths and shifts in random order, given τ."""
    block = f.blocks[b]
    total = block.knots
    factor_rows(o, block.log_tau, ZERO, block.width)
    for _ in range(block.trials):
        kind, chance, count = rng.random(), np.log(rng.random()), block.width
        if kind < 0.3:
            if count < total:
                gain = _try_knot(f, o, sets, products, b, count, below(rng, total))
                block.width += chance < gain + np.log(KNOT_RATIO * total / (total - count))
            continue
        last = count - 1
        _move_last(f, o, sets, b, below(rng, count))
        gain = evidence(o, block.log_tau, last, count, f.at[0].variance)
        if kind < 0.6:
            prior = np.log(KNOT_RATIO * total / (total - last))
            block.width -= last > 0 and chance < -gain - prior
            continue
        old = sets.chosen[block.first_knot + last]
        distance = int((total / 3 + 2) ** (rng.random() ** 2))
        new = old + (distance if rng.random() < 0.5 else -distance)
        if 0 <= new < total and count < total:
            _copy_slot(f, o, sets, b, last, count)
            if not chance < _try_knot(f, o, sets, products, b, last, new) - gain:
                _copy_slot(f, o, sets, b, count, last)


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
            if not place_knot(f, sets, o.spare[0], b, slot, knot):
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
