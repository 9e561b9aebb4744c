"""Proposals between sets of knots, for any sampler.

A smooth's candidates are the columns start:stop, and column c is in if position[c] >= 0. A round
flips each knot by Gibbs' rule, then shifts knots, then redraws those inside random windows. To draw
b knots in place of a, among w candidates, has the proposal ratio (w choose b)/(w choose a).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.jit.compiled import below, inlined, kernel

COUNTS = np.dtype([("drops", "i8"), ("adds", "i8")])
_MOST_IN_WINDOW = 4


class Flips(NamedTuple):
    """The columns that a proposal would `drop` and `add`. `counts[0]` is a `COUNTS`."""

    drop: np.ndarray
    add: np.ndarray
    counts: np.ndarray


@inlined
def list_flip(flips: Flips, position: np.ndarray, column: int) -> None:
    """Put the column's flip on the list, which the sampler clears once it has decided."""
    count = flips.counts[0]
    if position[column] < 0:
        flips.add[count.adds] = column
        count.adds += 1
    else:
        flips.drop[count.drops] = column
        count.drops += 1


@kernel
def count_in(position: np.ndarray, start: int, stop: int) -> int:
    """How many of these columns are in the model."""
    count = 0
    for column in range(start, stop):
        count += position[column] >= 0
    return count


@kernel
def propose_set(
    rng: np.random.Generator, flips: Flips, position: np.ndarray, start: int, stop: int, count: int
) -> None:
    """List the flips that leave `count` of these columns in, chosen uniformly."""
    for column in range(start, stop):
        wanted = count > 0 and rng.random() * (stop - column) < count
        count -= wanted
        if wanted != (position[column] >= 0):
            list_flip(flips, position, column)


@inlined
def propose_knots(
    rng: np.random.Generator,
    flips: Flips,
    position: np.ndarray,
    start: int,
    stop: int,
    step: int,
    log_choose: np.ndarray,
) -> float:
    """List one step's flips, and return the log proposal ratio, or -inf if it proposes nothing.

    A round has three steps for each candidate, or just the flip of a single one.
    """
    knots = stop - start
    if step < knots:
        list_flip(flips, position, start + step)
        return 0.0
    if step < 2 * knots:  # a fixed pair, of which one is in, trades places
        one = start + step - knots
        other = one + (1 if rng.random() < 0.6 else 2 + below(rng, 3))
        if other >= stop or (position[one] < 0) == (position[other] < 0):
            return -np.inf
        list_flip(flips, position, one)
        list_flip(flips, position, other)
        return 0.0
    # A new set of up to two more or fewer knots: births, deaths, splits and merges.
    width = min(int(2.0 * (knots / 2.0 + 0.5) ** rng.random()), knots)
    left = start + below(rng, knots - width + 1)
    old = count_in(position, left, left + width)
    new = old + below(rng, 5) - 2
    if not 0 < max(old, new) <= min(_MOST_IN_WINDOW, width) or new < 0:
        return -np.inf
    propose_set(rng, flips, position, left, left + width, new)
    return log_choose[width, new] - log_choose[width, old]
