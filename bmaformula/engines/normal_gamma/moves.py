"""The Markov chain over terms and outlier sets, with β and σ integrated out."""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import below, dot, entry, kernel
from bmaformula.engines.normal_gamma.conditional import (
    Conditional,
    State,
    add_column,
    copy_conditional,
    draw_parameters,
    drop_column,
    flip_row,
    rebuild,
    weigh_row,
)
from bmaformula.engines.normal_gamma.problem import Problem, extends_span
from bmaformula.linear_algebra import RANK_TOLERANCE
from bmaformula.priors.space import Space, can_flip


class Walk(NamedTuple):
    """How a chain moves. A site is a free term or, after those, a candidate row."""

    gibbs: bool
    free: np.ndarray  # the positions of the free terms
    flips: int  # in an iteration
    swaps: int
    cursor: np.ndarray  # the site that a Gibbs scan visits next
    size: np.ndarray  # how many free terms are in
    saved: Conditional  # what a refused move goes back to
    basis: np.ndarray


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
def _accept(rng: np.random.Generator, gibbs: bool, log_ratio: float) -> tuple[bool, float]:
    """Whether to flip, by Gibbs' rule or that of section 5.2, and the flip's conditional chance."""
    ratio = np.exp(min(log_ratio, 700.0))
    chance = ratio / (1 + ratio)
    return rng.random() < (chance if gibbs else ratio), chance


@kernel
def _full_rank(problem: Problem, fit: Conditional, basis: np.ndarray) -> bool:
    """Collinear slopes leave M an eigenvalue of 1/φ², which a small norm of M⁻¹ rules out."""
    if not problem.collinear:
        return True
    k, squares = fit.size[0], 0.0
    for i in range(k):
        squares += dot(fit.inverse[i], fit.inverse[i], 0, k)
    if np.sqrt(squares) * (problem.ridge[1] + RANK_TOLERANCE**2 * problem.dof) < 0.99:
        return True
    i = 0
    while i < k and extends_span(problem, basis, i, fit.members[i]):
        i += 1
    return i == k


@kernel
def _may_toggle(problem: Problem, space: Space, state: State, term: int) -> bool:
    """Whether heredity and the number of rows let the term move in or out."""
    width = state.fit.size[0] + space.edges[term + 1] - space.edges[term]
    fits = state.included[term] or width <= problem.capacity
    return fits and can_flip(space, state.included, term)


@kernel
def _toggle(problem: Problem, space: Space, state: State, walk: Walk, term: int) -> float:
    """Move a term in or out. Return the log posterior ratio, less the prior on the model's size.

    It is −∞ for a model of deficient rank. The caller undoes a move that it refuses.
    """
    first, stop = space.edges[term] + 1, space.edges[term + 1] + 1
    entering, old = not state.included[term], state.fit.squares[0]
    log_volume = 0.0
    for column in range(first, stop):
        if entering:
            log_volume += add_column(problem, state, column)
        else:
            log_volume += drop_column(problem, state, column)
    if entering and not _full_rank(problem, state.fit, walk.basis):
        return -np.inf
    state.included[term] = entering
    log_odds = space.log_odds[term] if entering else -space.log_odds[term]
    return log_odds + _log_evidence_ratio(problem, log_volume, old, state.fit.squares[0])


@kernel
def _visit_term(
    problem: Problem, space: Space, state: State, walk: Walk, rng: np.random.Generator, term: int
) -> float:
    """Update one term, and return its conditional probability of being in."""
    was_in, size = state.included[term], walk.size[0]
    new_size = size - 1 if was_in else size + 1
    log_ratio = space.by_size[new_size] - space.by_size[size]
    if log_ratio == -np.inf or not _may_toggle(problem, space, state, term):
        return 1.0 if was_in else 0.0
    copy_conditional(walk.saved, state.fit)
    log_ratio += _toggle(problem, space, state, walk, term)
    accepted, chance = _accept(rng, walk.gibbs, log_ratio)
    if accepted:
        walk.size[0] = new_size
    else:
        state.included[term] = was_in
        copy_conditional(state.fit, walk.saved)
    return 1 - chance if was_in else chance


@kernel
def _visit_row(
    problem: Problem, state: State, gibbs: bool, rng: np.random.Generator, candidate: int
) -> float:
    """Update one candidate, and return its conditional probability of being an outlier."""
    was_outlier, old = state.outlying[candidate], state.fit.squares[0]
    log_volume, pivot, residual = weigh_row(problem, state, candidate)
    log_ratio = _log_evidence_ratio(problem, log_volume, old, old - residual * residual / pivot)
    log_ratio += -problem.outlier_log_odds if was_outlier else problem.outlier_log_odds
    accepted, chance = _accept(rng, gibbs, log_ratio)
    if accepted:
        flip_row(state, candidate, pivot, residual)
    return 1 - chance if was_outlier else chance


@kernel
def _nth_free(state: State, walk: Walk, rank: int) -> int:
    """The free term of that rank, if those that are in come before those that are out."""
    i, included = -1, rank < walk.size[0]
    rank -= 0 if included else walk.size[0]
    while rank >= 0:
        i += 1
        rank -= state.included[walk.free[i]] == included
    return walk.free[i]


@kernel
def _swap_terms(
    problem: Problem, space: Space, state: State, walk: Walk, rng: np.random.Generator
) -> None:
    """Propose to exchange a term that is in for one that is out. The proposal is symmetric.

    Single flips cannot pass between two needed terms that are collinear, or under `max_size`.
    """
    size = walk.size[0]
    if size == 0 or size == len(walk.free):
        return
    leaving = _nth_free(state, walk, below(rng, size))
    entering = _nth_free(state, walk, size + below(rng, len(walk.free) - size))
    if not _may_toggle(problem, space, state, leaving):
        return
    copy_conditional(walk.saved, state.fit)
    log_ratio = _toggle(problem, space, state, walk, leaving)
    if _may_toggle(problem, space, state, entering):
        log_ratio += _toggle(problem, space, state, walk, entering)
        if np.log(rng.random()) < log_ratio:
            return
    state.included[leaving], state.included[entering] = True, False
    copy_conditional(state.fit, walk.saved)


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
    rebuild(problem, space, state)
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
        rebuild(problem, space, state)
        for i in range(state.fit.size[0]):
            sums.mean[state.fit.members[i]] += state.fit.mean[i]
        if keep[iteration]:
            _record(state, trace, draw)
            draw_parameters(problem, state, rng, trace.parameters[draw])
            draw += 1
