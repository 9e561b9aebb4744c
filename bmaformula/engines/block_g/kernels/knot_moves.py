"""Moves of a block's set of knots, given τ and σ, with all coefficients summed out.

A set of c of the K candidates has a prior in proportion to KNOT_RATIO^c / (K choose c), for c ≥ 1.
Each move adds up to two knots and then drops up to two. A new knot is made orthogonal to the others
and appended. Without an old knot j, the coefficients θ would have n'θ = 0, where R'n is the jth
unit vector. So its Bayes factor is the prior over the posterior density of n'θ at 0, which is the
ratio of Savage and Dickey.
"""

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    Factor,
    Opened,
    describe_knot,
    evidence,
    factor_rows,
)
from bmaformula.engines.block_g.kernels.knots import KnotSets, place_knot, remove_knot
from bmaformula.jit.compiled import ZERO, Int, below, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.block_g import KNOT_RATIO

_TRIAL_RATIO = 0.67  # like KNOT_RATIO, for the set with which a block that is out tries to enter
_NONE = Int(-1)

# The kinds of move, as running sums of their chances. A move and its reverse have the same chance.
_BIRTH, _DEATH, _SHIFT, _SPLIT, _MERGE = np.cumsum([0.22, 0.22, 0.24, 0.1, 0.1])


@kernel
def _gap(chosen: np.ndarray, count: int, total: int, knot: int) -> tuple[int, int, int]:
    """The nearest knots below and above this one, or -1 and `total`; and the upper one's slot."""
    low, high, slot = _NONE, total, _NONE
    for i in range(np.uintp(count)):
        if low < chosen[i] < knot:
            low = chosen[i]
        if knot < chosen[i] < high:
            high, slot = chosen[i], Int(i)
    return low, high, slot


@kernel
def _step(rng: np.random.Generator, total: int) -> int:
    """Mostly to a neighbouring candidate, and as often down as up."""
    u = 2 * rng.random() - 1
    distance = int((total / 3 + 2) ** (u * u))
    return distance if u > 0 else -distance


@kernel
def _propose(
    rng: np.random.Generator, chosen: np.ndarray, count: int, total: int
) -> tuple[int, int, int, int, float]:
    """Two candidates to add, two slots to drop, and the log ratio of priors and proposals.

    Any of the four may be _NONE, and all are for a move that cannot be made. With many rows, a knot
    can seldom move alone. So one may split into two that stand on its sides; and it and the next
    above may merge into one between them, or shift together.
    """
    kind, slot = rng.random(), below(rng, count)
    knot = chosen[slot]
    if kind < _BIRTH:
        return below(rng, total), _NONE, _NONE, _NONE, np.log(KNOT_RATIO * total / (total - count))
    if kind < _DEATH:
        if count > 1:
            return _NONE, _NONE, slot, _NONE, np.log((total - count + 1) / (KNOT_RATIO * total))
    elif kind < _SHIFT:
        new = knot + _step(rng, total)
        if new >= 0 and new < total:
            return new, _NONE, slot, _NONE, 0.0
    else:
        low, high, above = _gap(chosen, count, total, knot)
        if kind < _SPLIT:
            if low + 1 < knot < high - 1:
                left = low + 1 + below(rng, knot - low - 1)
                right = knot + 1 + below(rng, high - knot - 1)
                ratio = _split_ratio(count, total, low, left, knot, right, high)
                return left, right, slot, _NONE, ratio
        elif above >= 0:
            top = _gap(chosen, count, total, high)[1]
            if kind >= _MERGE:
                left, right = knot + _step(rng, total), high + _step(rng, total)
                if low < left < right < top:
                    return left, right, slot, above, 0.0
            elif knot + 1 < high:
                new = knot + 1 + below(rng, high - knot - 1)
                ratio = -_split_ratio(count - 1, total, low, knot, new, high, top)
                return new, _NONE, slot, above, ratio
    return _NONE, _NONE, _NONE, _NONE, 0.0


@kernel
def _split_ratio(
    count: int, total: int, low: int, left: int, knot: int, right: int, high: int
) -> float:
    """For one of `count` knots, between `low` and `high`, to become `left` and `right`."""
    ways = (knot - low - 1) * (high - knot - 1) / (right - left - 1)
    return np.log(KNOT_RATIO * count / (total - count) * ways)


@kernel
def _worth(
    factor: Factor, opened: Opened, sets: KnotSets, b: int, one: int, two: int, count: int
) -> float:
    """The log Bayes factor for the knots in these slots, beside the others of the first `count`.

    Per σ, n'θ has the prior variance τ|n|², and the posterior variance |v|², for v = root⁻¹ n.
    """
    block, found = factor.blocks[b], 0.0
    for turn in range(1 + (two >= 0)):
        slot, n, v = two if turn else one, sets.normals[turn], sets.solved[turn]
        fill(n, 0.0, ZERO, slot)
        fill(v, 0.0, ZERO, slot)
        for i in range(slot, count):
            upper, root = sets.upper[block.first_knot + i], opened.root[i]
            n[i] = ((i == slot) - dot(upper, n, slot, i)) / upper[i]
            v[i] = (n[i] - dot(root, v, slot, i)) / root[i]
        for part in range(2 * turn):  # the second knot's n and v, given the first's
            first, second = (sets.solved[0], v) if part else (sets.normals[0], n)
            share = dot(first, second, ZERO, count) / dot(first, first, ZERO, count)
            add_scaled(second, -share, first, ZERO, count)
        posterior, mean = dot(v, v, ZERO, count), dot(v, opened.t, ZERO, count)
        found += np.log(posterior / dot(n, n, ZERO, count)) - block.log_tau
        found += mean**2 / (posterior * factor.point[0].variance)
    return found / 2


@kernel
def move_knots(
    rng: np.random.Generator,
    factor: Factor,
    opened: Opened,
    sets: KnotSets,
    products: np.ndarray,
    b: int,
) -> None:
    """The block's `trials`, of kinds in random order."""
    block, changed = factor.blocks[b], factor.blocks[b].knots
    chosen = sets.chosen[block.first_knot :]
    factor_rows(opened, block.log_tau, ZERO, block.width)
    for _ in range(block.trials):
        count = block.width
        new, other, one, two, ratio = _propose(rng, chosen, count, block.knots)
        while new >= 0 and place_knot(factor, sets, b, count, new):
            describe_knot(factor, opened, products, b, count)
            ratio += evidence(opened, block.log_tau, count, count + 1, factor.point[0].variance)
            count, new, other = count + 1, other, _NONE
        if new >= 0:
            continue
        if one >= 0:
            ratio -= _worth(factor, opened, sets, b, one, two, count)
        if np.log(rng.random()) < ratio:
            block.width = count
            for slot in (max(one, two), min(one, two)):
                if slot >= 0:
                    remove_knot(factor, opened, sets, b, slot)
                    changed = min(changed, slot)
    for i in range(changed, block.width):  # M and m, from S's factor
        for j in range(i + 1):
            opened.schur[i, j] = dot(opened.root[i], opened.root[j], ZERO, j + 1)
        opened.schur[i, i] -= np.exp(-block.log_tau)
        opened.m[i] = dot(opened.root[i], opened.t, ZERO, i + 1)


@kernel
def draw_trial_set(
    rng: np.random.Generator,
    factor: Factor,
    opened: Opened,
    sets: KnotSets,
    products: np.ndarray,
    b: int,
) -> bool:
    """For a block that is out (Carlin and Chib 1995). False if the knots drawn are collinear."""
    block = factor.blocks[b]
    reach = rng.random() * (1 - _TRIAL_RATIO**block.knots)
    block.width = min(1 + int(np.log1p(-reach) / np.log(_TRIAL_RATIO)), block.knots)
    slot = ZERO
    for knot in range(block.knots):
        if rng.random() * (block.knots - knot) < block.width - slot:
            if not place_knot(factor, sets, b, slot, knot):
                return False
            describe_knot(factor, opened, products, b, slot)
            slot += 1
    return True


@kernel
def trial_set_weight(count: int, total: int) -> float:
    """The log of a set's prior probability over its chance of being the trial set."""
    prior = (1 - KNOT_RATIO) * KNOT_RATIO ** (count - 1) / (1 - KNOT_RATIO**total)
    return np.log(prior * (1 - _TRIAL_RATIO**total) / (1 - _TRIAL_RATIO)) - (count - 1) * np.log(
        _TRIAL_RATIO
    )
