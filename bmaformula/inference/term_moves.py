"""Proposals between sets of terms, and their prior ratios, for any sampler.

A flip moves one term in or out. A swap exchanges a term that is in for one that is out, which links
models that flips cannot: those at `max_size`, or with collinear terms. A term also moves together
with its parents, which reaches an interaction whose parents have no effect. A sampler adds its log
evidence ratio to the ratio that is given here, and accepts with `flip_chance`.
"""

import numpy as np

from bmaformula.jit.compiled import Flag, below, inlined, kernel
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.priors.space import Space, can_flip, has_child_in, own_odds

_LEAST_CORRELATION = 0.5
_MOST_PAIRED = 10_000  # terms
_NESTED_STEPS = 8  # in a round; with very many nested terms, each is tried once in as many rounds


@inlined
def flip_ratio(space: Space, included: np.ndarray, size: int, term: int) -> float:
    """The log prior ratio of a flip that `can_flip` allows, from `size` selectable terms."""
    sign = -1 if included[term] else 1
    return sign * own_odds(space, included, term) + space.by_size[size + sign] - space.by_size[size]


@kernel
def swap_ratio(space: Space, included: np.ndarray, old: int, new: int) -> float:
    """The log prior ratio, for an `old` that is in; -inf if heredity forbids it or a term is -1."""
    if min(old, new) < 0 or not can_flip(space, included, old):
        return -np.inf
    included[old] = False
    ratio = -np.inf
    if can_flip(space, included, new):
        ratio = own_odds(space, included, new) - own_odds(space, included, old)
    included[old] = True
    return ratio


@inlined
def nested_steps(space: Space) -> int:
    """How many steps of `propose_with_parents` make a round."""
    count = len(space.nested)
    return max(min(count, _NESTED_STEPS), count // _NESTED_STEPS)


@kernel
def propose_with_parents(
    rng: np.random.Generator, space: Space, included: np.ndarray, size: int, moved: np.ndarray
) -> tuple[int, float]:
    """A random nested term enters with its missing parents, or leaves with some of its parents.

    Each parent that is then free to leave does so with probability 1/2. The terms are listed in
    `moved`, the nested one first and parents after their children, and `included` is left as it
    was. Returns their number and the log ratio of priors and proposals, or 0 if there is no move.
    """
    term = space.nested[below(rng, len(space.nested))]
    first, last = space.parent_edges[term], space.parent_edges[term + 1]
    leaving, count, ratio = included[term], 1, 0.0
    if has_child_in(space, included, term):
        return 0, 0.0
    moved[0], included[term] = term, False
    for i in range(last - 1, first - 1, -1):
        parent = space.parents[i]
        if space.free[parent] and not has_child_in(space, included, parent):
            ratio -= np.log(2.0)
            if rng.random() < 0.5 if leaving else not included[parent]:
                moved[count], included[parent] = parent, False
                count += 1
    smaller = size - count * leaving
    ratio += space.by_size[smaller + count] - space.by_size[smaller]
    for i in range(count - 1, -1, -1):
        ratio += own_odds(space, included, moved[i]) if count > 1 else 0.0
        included[moved[i]] = True
    for i in range(count):
        included[moved[i]] = leaving
    if count == 1 or ratio == -np.inf:
        return 0, 0.0
    return count, -ratio if leaving else ratio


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
