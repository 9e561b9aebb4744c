"""The best outlier sets of one window, and the moves that improve them.

A set h of n_h outliers has the score Σ_J (α/(1-α))^n_h k^(-n_h) (s²_Jh)^(-n0/2) n0^(-(J+1)/2).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.local.degrees import degree_weights
from bmaformula.engines.local.least_squares import FACTOR_SHAPE, POWERS, add_row, assign
from bmaformula.engines.local.rows import Rows
from bmaformula.jit.compiled import kernel


class Window(NamedTuple):
    """Rows `start` to `stop`, which support `size` powers of x - `origin`.

    An outlier loses the share `loss` = 1 - 1/k² of its weight, and multiplies the probability of
    its set by exp(`log_odds`) = α/((1-α) k).
    """

    start: int
    stop: int
    size: int
    origin: float
    loss: float
    log_odds: float


class Sets(NamedTuple):
    """Slots for M sets. ranking[:held[0]] are those in use, best first, and the rest are free.

    A set's rows are members[slot, :count[slot]], in order. Its `key` is the exclusive or of their
    random `row_keys`, and its `score` the log of its probability summed over degrees.
    """

    held: np.ndarray
    ranking: np.ndarray
    members: np.ndarray
    counts: np.ndarray
    keys: np.ndarray
    scores: np.ndarray
    factors: np.ndarray
    row_keys: np.ndarray
    parents: np.ndarray
    trial: np.ndarray
    logs: np.ndarray


def only_empty_set(slots: int, widest: int, rows: int) -> Sets:
    """Room for sets of up to `widest` out of so many rows, holding the set with no outlier."""
    return Sets(
        held=np.ones(1, dtype=np.int64),
        ranking=np.arange(slots),
        members=np.empty((slots, widest), dtype=np.int64),
        counts=np.zeros(slots, dtype=np.int64),
        keys=np.zeros(slots, dtype=np.int64),
        scores=np.zeros(slots),
        factors=np.empty((slots, *FACTOR_SHAPE)),
        row_keys=np.random.default_rng(0).integers(2**63, size=rows),
        parents=np.empty(slots, dtype=np.int64),
        trial=np.empty(FACTOR_SHAPE),
        logs=np.empty(POWERS),
    )


@kernel
def reweigh(factor: np.ndarray, rows: Rows, window: Window, row: int, change: int) -> None:
    """Make a row an outlier (`change` 1), or ordinary again (-1)."""
    weight = -change * window.loss * rows.weights[row]
    add_row(factor, rows.x[row] - window.origin, rows.y[row], weight, window.size)


@kernel
def set_score(factor: np.ndarray, window: Window, outliers: int, logs: np.ndarray) -> float:
    """The log score of the set whose rows this factor weighs down."""
    total = degree_weights(factor, window.stop - window.start, window.size, logs)
    return total + outliers * window.log_odds


@kernel
def flipped_score(sets: Sets, rows: Rows, window: Window, slot: int, row: int) -> tuple[float, int]:
    """The score of a set with one row's state changed, and the change in its count of outliers.

    The new set's factor is left in `sets.trial`.
    """
    change = -1 if _holds(sets.members[slot], sets.counts[slot], row) else 1
    assign(sets.trial, sets.factors[slot])
    reweigh(sets.trial, rows, window, row, change)
    return set_score(sets.trial, window, sets.counts[slot] + change, sets.logs), change


@kernel
def carry(sets: Sets, rows: Rows, window: Window, factor: np.ndarray) -> None:
    """Move the sets to a window with this factor: drop the rows that left, merge, and rescore."""
    before, sets.held[0] = sets.held[0], 0
    for rank in range(before):
        slot = sets.ranking[rank]
        members, kept = sets.members[slot], 0
        for i in range(sets.counts[slot]):
            if members[i] < window.start:
                sets.keys[slot] ^= sets.row_keys[members[i]]
            else:
                members[kept] = members[i]
                kept += 1
        sets.counts[slot] = kept
        if _is_held(sets, sets.keys[slot]):
            continue
        assign(sets.factors[slot], factor)
        for i in range(kept):
            reweigh(sets.factors[slot], rows, window, members[i], 1)
        sets.scores[slot] = set_score(sets.factors[slot], window, kept, sets.logs)
        sets.ranking[rank] = sets.ranking[sets.held[0]]
        sets.held[0] += 1
        _rank_last(sets, slot)


@kernel
def branch(sets: Sets, rows: Rows, window: Window, row: int) -> None:
    """Keep the best M of the sets with and without this row.

    The worst set goes first, so that none is displaced before its turn.
    """
    count = sets.held[0]
    for rank in range(count):
        sets.parents[rank] = sets.ranking[rank]
    for rank in range(count - 1, -1, -1):
        offer(sets, rows, window, sets.parents[rank], row)


@kernel
def offer(sets: Sets, rows: Rows, window: Window, parent: int, row: int) -> None:
    """Hold the parent with one row's state changed, if that set is new and among the best M."""
    score, change = flipped_score(sets, rows, window, parent, row)
    full = sets.held[0] == len(sets.ranking)
    key = sets.keys[parent] ^ sets.row_keys[row]
    if (full and not score > sets.scores[sets.ranking[-1]]) or _is_held(sets, key):
        return
    if not full:
        sets.held[0] += 1
    slot, count = sets.ranking[sets.held[0] - 1], sets.counts[parent]
    _copy_flipped(sets.members[slot], sets.members[parent], count, row)
    sets.counts[slot], sets.keys[slot], sets.scores[slot] = count + change, key, score
    assign(sets.factors[slot], sets.trial)
    _rank_last(sets, slot)


@kernel
def _copy_flipped(members: np.ndarray, source: np.ndarray, count: int, row: int) -> None:
    """Copy a sorted list, with the row removed if it is there and otherwise inserted."""
    kept = 0
    for i in range(count):
        if source[i] != row:
            members[kept] = source[i]
            kept += 1
    if kept == count:
        while kept > 0 and members[kept - 1] > row:
            members[kept] = members[kept - 1]
            kept -= 1
        members[kept] = row


@kernel
def _holds(members: np.ndarray, count: int, row: int) -> bool:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if members[middle] < row:
            low = middle + 1
        else:
            high = middle
    return low < count and members[low] == row


@kernel
def _is_held(sets: Sets, key: int) -> bool:
    matches = 0
    for rank in range(sets.held[0]):
        matches += sets.keys[np.uintp(sets.ranking[rank])] == key
    return matches > 0


@kernel
def _rank_last(sets: Sets, slot: int) -> None:
    """Put the slot in the last place in use, and move it up to its rank."""
    rank = sets.held[0] - 1
    while rank > 0 and sets.scores[sets.ranking[rank - 1]] < sets.scores[slot]:
        sets.ranking[rank] = sets.ranking[rank - 1]
        rank -= 1
    sets.ranking[rank] = slot
