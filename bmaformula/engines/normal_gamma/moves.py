"""The Markov chain over terms and outlier sets, with β and σ integrated out.

A move's log evidence ratio is -(Δ log(|D||V||M|) + (n + ν) Δ log(νλ + Q))/2, from `problem`.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.normal_gamma import conditional
from bmaformula.engines.normal_gamma.conditional import State
from bmaformula.engines.normal_gamma.problem import Problem, extends_span
from bmaformula.inference.ridge import back_substitute
from bmaformula.inference.term_moves import (
    flip_chance,
    flip_ratio,
    nested_steps,
    pick_term,
    propose_with_parents,
    swap_ratio,
)
from bmaformula.jit.compiled import ZERO, below, copy, entry, kernel
from bmaformula.priors.space import Space, can_flip


class Walk(NamedTuple):
    """How a chain moves. A site is a free term or, after those, a candidate row."""

    gibbs: bool
    free: np.ndarray  # the positions of the free terms
    flips: int  # in an iteration
    swaps: int
    cursor: np.ndarray  # the site that a Gibbs scan visits next
    size: np.ndarray  # how many free terms are in
    basis: np.ndarray
    spanned: np.ndarray  # whether `basis` spans the current model
    moved: np.ndarray  # the terms of a proposal


class Sums(NamedTuple):
    """By site, the visits and the conditional probabilities found at them; by column, the mean."""

    visits: np.ndarray
    probability: np.ndarray
    mean: np.ndarray


class Trace(NamedTuple):
    """Kept draws. `outlying` has no columns where outlier sets are not kept."""

    included: np.ndarray
    outlying: np.ndarray
    outliers: np.ndarray  # their number
    parameters: np.ndarray


@kernel
def _log_evidence_ratio(problem: Problem, log_volume: float, old: float, new: float) -> float:
    """From the change in log(|D||V||M|), and Q before and after."""
    ratio = (problem.prior_squares + max(new, 0.0)) / (problem.prior_squares + old)
    return -(log_volume + problem.dof * np.log(ratio)) / 2


@kernel
def _full_rank(problem: Problem, state: State, walk: Walk, old: int) -> bool:
    """Whether the model is of full rank, given that its first `old` columns are."""
    i, k = old * walk.spanned[0], state.fit.size[0]
    while problem.collinear and i < k and extends_span(problem, walk.basis, i, state.fit.order[i]):
        i += 1
    walk.spanned[0] = i >= old
    return i == k or not problem.collinear


@kernel
def _width(space: Space, term: int) -> int:
    return space.edges[term + 1] - space.edges[term]


@kernel
def _visit_term(
    problem: Problem, space: Space, state: State, walk: Walk, rng: np.random.Generator, term: int
) -> float:
    """Update one term, and return its conditional probability of being in."""
    was_in, k, old = state.included[term], state.fit.size[0], conditional.unexplained(state)
    ratio = flip_ratio(space, state.included, walk.size[0], term)
    too_wide = not was_in and k + _width(space, term) > problem.capacity
    if ratio == -np.inf or too_wide or not can_flip(space, state.included, term):
        return 1.0 if was_in else 0.0
    log_volume = conditional.flip_term(problem, space, state, term)
    ratio += _log_evidence_ratio(problem, log_volume, old, conditional.unexplained(state))
    if not (was_in or _full_rank(problem, state, walk, k)):
        ratio = -np.inf
    if rng.random() < flip_chance(ratio, walk.gibbs):
        walk.size[0] += -1 if was_in else 1
        walk.spanned[0] = False
    else:
        conditional.flip_term(problem, space, state, term)
    return flip_chance(-ratio if was_in else ratio, True)


@kernel
def _visit_row(
    problem: Problem, state: State, gibbs: bool, rng: np.random.Generator, candidate: int
) -> float:
    """Update one candidate, and return its conditional probability of being an outlier."""
    was_outlier, old = state.outlying[candidate], conditional.unexplained(state)
    log_volume, change = conditional.weigh_row(problem, state, candidate)
    ratio = _log_evidence_ratio(problem, log_volume, old, old + change)
    ratio += -problem.outlier_log_odds if was_outlier else problem.outlier_log_odds
    if rng.random() < flip_chance(ratio, gibbs):
        conditional.flip_row(problem, state, candidate)
    return flip_chance(-ratio if was_outlier else ratio, True)


@kernel
def _swap_terms(
    problem: Problem, space: Space, state: State, walk: Walk, rng: np.random.Generator
) -> None:
    if not 0 < walk.size[0] < len(walk.free):
        return
    leaving = pick_term(rng, walk.free, state.included, np.bool_(True))
    entering = pick_term(rng, walk.free, state.included, np.bool_(False))
    ratio = swap_ratio(space, state.included, leaving, entering)
    width = state.fit.size[0] - _width(space, leaving) + _width(space, entering)
    if ratio == -np.inf or width > problem.capacity:
        return
    old = conditional.unexplained(state)
    log_volume = conditional.flip_term(problem, space, state, leaving)
    log_volume += conditional.flip_term(problem, space, state, entering)
    ratio += _log_evidence_ratio(problem, log_volume, old, conditional.unexplained(state))
    accepted = np.log(rng.random()) < ratio and _full_rank(problem, state, walk, ZERO)
    walk.spanned[0] = False
    if not accepted:
        conditional.flip_term(problem, space, state, entering)
        conditional.flip_term(problem, space, state, leaving)


@kernel
def _move_with_parents(
    problem: Problem, space: Space, state: State, walk: Walk, rng: np.random.Generator
) -> None:
    count, ratio = propose_with_parents(rng, space, state.included, walk.size[0], walk.moved)
    sign, width = -1 if state.included[walk.moved[0]] else 1, state.fit.size[0]
    for term in walk.moved[:count]:
        width += sign * _width(space, term)
    if not count or width > problem.capacity:
        return
    old, log_volume = conditional.unexplained(state), 0.0
    for term in walk.moved[:count]:
        log_volume += conditional.flip_term(problem, space, state, term)
    ratio += _log_evidence_ratio(problem, log_volume, old, conditional.unexplained(state))
    if np.log(rng.random()) < ratio and _full_rank(problem, state, walk, ZERO):
        walk.size[0] += sign * count
    else:
        for term in walk.moved[:count]:
            conditional.flip_term(problem, space, state, term)
    walk.spanned[0] = False


@kernel
def _record(state: State, trace: Trace, draw: int) -> None:
    for term in range(len(state.included)):
        trace.included[draw, term] = state.included[term]
    for candidate in range(len(state.outlying)):
        trace.outliers[draw] += state.outlying[candidate]
    for candidate in range(trace.outlying.shape[1]):
        trace.outlying[draw, candidate] = state.outlying[candidate]


@entry
def iterate(
    problem: Problem,
    space: Space,
    state: State,
    walk: Walk,
    rng: np.random.Generator,
    keep: np.ndarray,
    sums: Sums,
    trace: Trace,
) -> None:
    """Run len(keep) iterations. MC³ picks its sites at random, and Gibbs takes them in turn."""
    terms, sites, draw = len(walk.free), len(sums.visits), 0
    conditional.rebuild(problem, space, state)
    for iteration in range(len(keep)):
        for _ in range(walk.flips):
            site = walk.cursor[0] if walk.gibbs else below(rng, sites)
            walk.cursor[0] = (site + 1) % sites
            if site < terms:
                chance = _visit_term(problem, space, state, walk, rng, walk.free[site])
            else:
                chance = _visit_row(problem, state, walk.gibbs, rng, site - terms)
            sums.visits[site] += 1
            sums.probability[site] += chance
        for _ in range(walk.swaps):
            _swap_terms(problem, space, state, walk, rng)
        for _ in range(nested_steps(space)):
            _move_with_parents(problem, space, state, walk, rng)
        conditional.rebuild(problem, space, state)
        copy(state.fit.work, state.fit.projected, ZERO, state.fit.size[0])
        back_substitute(state.fit)
        for i in range(state.fit.size[0]):
            sums.mean[state.fit.order[i]] += state.fit.work[i]
        if keep[iteration]:
            _record(state, trace, draw)
            conditional.draw_parameters(problem, state, rng, trace.parameters[draw])
            draw += 1
