"""A Markov chain over models, whose posterior is the prior times the factor of conditional.py."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.prior_mean.basis import Basis, empty_basis
from bmaformula.engines.prior_mean.conditional import evidence
from bmaformula.engines.prior_mean.problem import Problem
from bmaformula.inference.chains import Arrays
from bmaformula.inference.term_moves import (
    flip_chance,
    flip_ratio,
    nested_steps,
    pick_term,
    propose_with_parents,
    swap_ratio,
)
from bmaformula.jit.compiled import Flag, Int, below, entry, kernel
from bmaformula.priors.space import Space, can_flip

_NOW = np.dtype([("evidence", "f8"), ("size", "i8"), ("cursor", "i8")])
_SWAP_SHARE = 0.25  # swaps proposed for each flip


class State(NamedTuple):
    """`now[0]` has the log evidence, the count of free terms in, and the scan's place in `free`.

    `moved` lists the terms of a proposal.
    """

    included: np.ndarray
    free: np.ndarray
    now: np.ndarray
    visits: np.ndarray
    moved: np.ndarray


class ModelChain:
    """An iteration proposes `flips` changes of one term, and now and then of several."""

    def __init__(
        self, problem: Problem, space: Space, gibbs: bool, flips: int, rng: np.random.Generator
    ) -> None:
        self.problem, self.space, self.basis = problem, space, empty_basis(problem)
        self.gibbs, self.flips, self.rng = gibbs, flips, rng
        included, free = space.keep.copy(), rng.permutation(np.flatnonzero(space.free))
        now = np.array([(np.nan, 0, 0)], _NOW)
        self.state = State(included, free, now, np.zeros(len(included)), np.zeros_like(free))

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the models of those that are kept."""
        included, logs = np.zeros((len(keep), len(self.state.included)), bool), np.zeros(len(keep))
        model = (self.problem, self.space, self.basis, self.state)
        _advance(*model, self.gibbs, self.flips, self.rng, included, logs)
        return {"included": included[keep], "evidence": logs[keep]}

    def collect(self) -> Arrays:
        """How often each term was in, since the last call."""
        visits = self.state.visits.copy()
        self.state.visits[:] = 0
        return {"inclusion": visits}


@entry
def _advance(
    problem: Problem,
    space: Space,
    basis: Basis,
    state: State,
    gibbs: bool,
    flips: int,
    rng: np.random.Generator,
    included: np.ndarray,
    logs: np.ndarray,
) -> None:
    now, count, current = state.now[0], len(state.free), state.included
    for iteration in range(len(logs)):
        if np.isnan(now.evidence):
            now.evidence = evidence(problem, basis, current)[0]
        for _ in range(min(flips, count)):
            now.cursor = (now.cursor + 1) % count if gibbs else below(rng, count)
            term = state.moved[0] = state.free[now.cursor]
            if can_flip(space, current, term):
                ratio = flip_ratio(space, current, now.size, term)
                if _decide(rng, problem, basis, state, Int(1), ratio, gibbs):
                    now.size += 1 if current[term] else -1
            if rng.random() < _SWAP_SHARE:
                old = pick_term(rng, state.free, current, np.bool_(True))
                new = pick_term(rng, state.free, current, np.bool_(False))
                ratio = swap_ratio(space, current, old, new)
                if ratio > -np.inf:
                    state.moved[0], state.moved[1] = old, new
                    _decide(rng, problem, basis, state, Int(2), ratio, np.bool_(False))
        for _ in range(min(flips, nested_steps(space))):
            listed, ratio = propose_with_parents(rng, space, current, now.size, state.moved)
            if listed and _decide(rng, problem, basis, state, listed, ratio, np.bool_(False)):
                now.size += listed if current[state.moved[0]] else -listed
        logs[iteration] = now.evidence
        for term in range(len(current)):
            included[iteration, term] = current[term]
            state.visits[term] += current[term]


@kernel
def _decide(
    rng: np.random.Generator,
    problem: Problem,
    basis: Basis,
    state: State,
    count: int,
    ratio: float,
    gibbs: Flag,
) -> bool:
    """Flip so many of `moved`, and undo that unless it is accepted. `ratio` is the prior's."""
    for term in state.moved[:count]:
        state.included[term] ^= True
    proposed = evidence(problem, basis, state.included)[0] if ratio > -np.inf else -np.inf
    if rng.random() < flip_chance(ratio + proposed - state.now[0].evidence, gibbs):
        state.now[0].evidence = proposed
        return True
    for term in state.moved[:count]:
        state.included[term] ^= True
    return False
