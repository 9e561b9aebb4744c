"""A Markov chain over models, with the coefficients and σ integrated out."""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import below, entry, kernel
from bmaformula.engines.prior_mean.basis import Basis, empty_basis
from bmaformula.engines.prior_mean.conditional import evidence
from bmaformula.engines.prior_mean.problem import Shifted
from bmaformula.inference.chains import Arrays
from bmaformula.priors.space import Space, can_flip

_SWAP_SHARE = 0.25  # swaps proposed for each flip


class State(NamedTuple):
    """`log_posterior[0]` is NaN at first. `cursor[0]` is the scan's place in `free`."""

    included: np.ndarray
    free: np.ndarray
    log_posterior: np.ndarray
    cursor: np.ndarray
    visits: np.ndarray


class ModelChain:
    """An iteration proposes `flips` changes of one term, and now and then a swap of two."""

    def __init__(
        self, problem: Shifted, space: Space, gibbs: bool, flips: int, rng: np.random.Generator
    ) -> None:
        self.problem, self.space, self.basis = problem, space, empty_basis(problem)
        self.gibbs, self.flips, self.rng = gibbs, flips, rng
        included, free = space.keep.copy(), rng.permutation(np.flatnonzero(space.free))
        self.state = State(
            included, free, np.array([np.nan]), np.zeros(1, dtype=np.int64), np.zeros(len(included))
        )

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the models of those that are kept."""
        included, logs = np.zeros((len(keep), len(self.state.included)), bool), np.zeros(len(keep))
        model = (self.problem, self.space, self.basis, self.state)
        _advance(*model, self.gibbs, self.flips, self.rng, included, logs)
        return {"included": included[keep], "log_posterior": logs[keep]}

    def collect(self) -> Arrays:
        """How often each term was in, since the last call."""
        visits = self.state.visits.copy()
        self.state.visits[:] = 0
        return {"inclusion": visits}


@entry
def _advance(
    problem: Shifted,
    space: Space,
    basis: Basis,
    state: State,
    gibbs: bool,
    flips: int,
    rng: np.random.Generator,
    included: np.ndarray,
    logs: np.ndarray,
) -> None:
    count = len(state.free)
    for iteration in range(len(logs)):
        if np.isnan(state.log_posterior[0]):
            state.log_posterior[0] = _log_posterior(problem, space, basis, state.included)
        for _ in range(min(flips, count)):
            state.cursor[0] = (state.cursor[0] + 1) % count if gibbs else below(rng, count)
            _propose(problem, space, basis, state, state.free[state.cursor[0]], -1, gibbs, rng)
            if rng.random() < _SWAP_SHARE:
                leaving, entering = _pick(state, True, rng), _pick(state, False, rng)
                if min(leaving, entering) >= 0:
                    _propose(problem, space, basis, state, leaving, entering, False, rng)
        logs[iteration] = state.log_posterior[0]
        for term in range(len(state.included)):
            included[iteration, term] = state.included[term]
            state.visits[term] += state.included[term]


@kernel
def _propose(
    problem: Shifted,
    space: Space,
    basis: Basis,
    state: State,
    first: int,
    second: int,
    gibbs: bool,
    rng: np.random.Generator,
) -> None:
    """Flip one term or two. Gibbs accepts odds r as r/(1 + r), and Metropolis as min(r, 1)."""
    included = state.included
    if not can_flip(space, included, first):
        return
    included[first] ^= True
    if second < 0 or can_flip(space, included, second):
        included[second] ^= second >= 0
        proposed, u = _log_posterior(problem, space, basis, included), rng.random()
        if proposed - state.log_posterior[0] > np.log(u / (1.0 - u) if gibbs else u):
            state.log_posterior[0] = proposed
            return
        included[second] ^= second >= 0
    included[first] ^= True


@kernel
def _pick(state: State, inside: bool, rng: np.random.Generator) -> int:
    """A uniform choice among the selectable terms that are in, or out; -1 if there is none."""
    count = 0
    for term in state.free:
        count += state.included[term] == inside
    left = below(rng, count)
    for term in state.free:
        left -= state.included[term] == inside
        if left < 0:
            return term
    return -1


@kernel
def _log_posterior(problem: Shifted, space: Space, basis: Basis, included: np.ndarray) -> float:
    size, log_prior = 0, 0.0
    for term in range(len(included)):
        if included[term] and space.free[term]:
            size += 1
            log_prior += space.log_odds[term]
    log_prior += space.by_size[size]
    return log_prior if log_prior == -np.inf else log_prior + evidence(problem, basis, included)[0]
