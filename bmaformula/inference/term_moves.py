"""Proposals between sets of terms, and their prior ratios, for any sampler.

A flip moves one term in or out. A swap exchanges a term that is in for one that is out, which links
models that flips cannot: those at `max_size`, or with collinear terms. Every proposal is symmetric,
so a sampler adds its log evidence ratio to the prior's, and accepts with `flip_chance`.
"""

import numpy as np

from bmaformula.jit.compiled import Flag, below, inlined, kernel
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.priors.space import Space, can_flip

_LEAST_CORRELATION = 0.5
_MOST_PAIRED = 10_000  # terms


@inlined
def flip_ratio(space: Space, included: np.ndarray, size: int, term: int) -> float:
    """The log prior ratio of a flip that `can_flip` allows, from `size` selectable terms."""
    sign = -1 if included[term] else 1
    return sign * space.log_odds[term] + space.by_size[size + sign] - space.by_size[size]


@kernel
def swap_ratio(space: Space, included: np.ndarray, old: int, new: int) -> float:
    """The log prior ratio, for an `old` that is in; -inf if heredity forbids it or a term is -1."""
    if min(old, new) < 0 or not can_flip(space, included, old):
        return -np.inf
    included[old] = False
    allowed = can_flip(space, included, new)
    included[old] = True
    return space.log_odds[new] - space.log_odds[old] if allowed else -np.inf


@inlined
def flip_chance(log_ratio: float, gibbs: Flag) -> float:
    """For the posterior ratio r: r/(1 + r) by Gibbs' rule, and min(r, 1) by Metropolis'."""
    return 1.0 / (1.0 + np.exp(-log_ratio)) if gibbs else np.exp(min(log_ratio, 0.0))


@kernel
def pick_term(rng: np.random.Generator, terms: np.ndarray, included: np.ndarray, on: Flag) -> int:
    """A uniform choice among those of `terms` that are in, or out; -1 if there is none."""
    count = 0
    for term in terms:
        count += included[term] == on
    left = below(rng, count)
    for term in terms:
        left -= included[term] == on
        if left < 0:
            return term
    return -1


@inlined
def swap_steps(space: Space, pairs: np.ndarray, size: int) -> int:
    """How many steps of `propose_swap` make a round."""
    return len(pairs) + 1 + size // 4 if 0 < size < len(space.by_size) - 1 else 0


@kernel
def propose_swap(
    rng: np.random.Generator, space: Space, included: np.ndarray, pairs: np.ndarray, step: int
) -> tuple[int, int]:
    """The terms to leave and to enter, or -1: each correlated pair in turn, then random ones."""
    if step < len(pairs):
        old, new = pairs[step, 0], pairs[step, 1]
        if included[old] == included[new] or rng.random() < 0.5:
            return -1, -1
        return (old, new) if included[old] else (new, old)
    old = below(rng, len(included))
    while not (space.free[old] and included[old]):
        old = below(rng, len(included))
    new = below(rng, len(included))
    while not (space.free[new] and not included[new]):
        new = below(rng, len(included))
    return old, new


def correlated_pairs(terms: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each of `terms` with the two most like it. `columns` has one centred column for each."""
    found = [np.zeros((0, 2), dtype=np.int64)]
    if 2 <= len(terms) <= _MOST_PAIRED:
        unit = columns / (np.linalg.norm(columns, axis=1, keepdims=True) + 1e-300)
        for block in chunks(len(terms), len(terms)):
            alike, own = np.abs(unit[block] @ unit.T), np.arange(block.start, block.stop)
            rows, nearest = own - block.start, own
            for _ in range(2):
                alike[rows, nearest] = 0
                nearest = alike.argmax(axis=1)
                close = alike[rows, nearest] > _LEAST_CORRELATION
                found.append(np.sort(np.column_stack([terms[own], terms[nearest]])[close]))
    return np.unique(np.concatenate(found), axis=0)
