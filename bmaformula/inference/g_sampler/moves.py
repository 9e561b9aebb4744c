"""Moves on the terms and on the knots, with coefficients, sigma and the power summed out.

A move's log ratio is that of the evidence, plus those of the priors on terms and knots, less that
of its proposal. A smooth may enter with a geometric number of knots, placed uniformly.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference import term_moves
from bmaformula.inference.g_sampler.evidence import Target, log_evidence, reassess
from bmaformula.inference.g_sampler.qr import QR, Trial, apply_change, try_change
from bmaformula.inference.knot_moves import count_in, list_flip, propose_knots, propose_set
from bmaformula.jit.compiled import Flag, below, kernel
from bmaformula.priors.space import Space, can_flip

MOST_AT_ONCE = 12  # knots that enter or leave together with their term
_ANOTHER_KNOT = 0.7  # the chance that such a proposal takes one more


class Layout(NamedTuple):
    """Term t has the columns first[t]:last[t], and may own a group of knots, group[t], or -1.

    Group s has the columns edges[s, 0]:edges[s, 1] and belongs to owner[s], or is always open if
    that is -1. knot_prior[s, c] is the log prior of one set of c knots, and log_choose[a, b] is
    log(a choose b). `pairs` are correlated terms.
    """

    first: np.ndarray
    last: np.ndarray
    group: np.ndarray
    owner: np.ndarray
    edges: np.ndarray
    knot_prior: np.ndarray
    log_choose: np.ndarray
    pairs: np.ndarray


@kernel
def _decide(
    rng: np.random.Generator, f: QR, trial: Trial, target: Target, log_ratio: float, gibbs: Flag
) -> tuple[bool, float]:
    """Make the listed change or not, and clear the list. Returns the outcome and its chance.

    `log_ratio` holds the prior and proposal ratios.
    """
    at, counts, chance = f.at[0], trial.flips.counts[0], 0.0
    size = at.size + counts.adds - counts.drops
    if log_ratio > -np.inf and size <= min(target.most, at.height) and try_change(f, trial):
        log_ratio += log_evidence(target, at.g, at.log1p_g, size, f.sst, trial.rss) - at.evidence
        chance = term_moves.flip_chance(log_ratio, gibbs)
    accepted = rng.random() < chance
    if accepted:
        apply_change(f, trial)
        reassess(f, target)
    counts.adds = counts.drops = 0
    return accepted, chance


@kernel
def _propose_term(
    rng: np.random.Generator,
    f: QR,
    trial: Trial,
    layout: Layout,
    term: int,
    entering: bool,
    with_knots: Flag,
) -> float:
    """List the term's flip, and return the log ratio of its knots' prior to their proposal."""
    for column in range(layout.first[term], layout.last[term]):
        list_flip(trial.flips, f.position, column)
    group = layout.group[term]
    if group < 0:
        return 0.0
    start, stop = layout.edges[group, 0], layout.edges[group, 1]
    most = min(stop - start, MOST_AT_ONCE) if with_knots else 0
    count = count_in(f.position, start, stop)
    if count > most:
        return -np.inf
    while entering and count < most and rng.random() < _ANOTHER_KNOT:
        count += 1
    if count:
        propose_set(rng, trial.flips, f.position, start, stop, count if entering else 0)
    proposal = count * np.log(_ANOTHER_KNOT) + (np.log(1 - _ANOTHER_KNOT) if count < most else 0.0)
    ratio = layout.knot_prior[group, count] + layout.log_choose[stop - start, count] - proposal
    return ratio if entering else -ratio


@kernel
def flip_terms(
    rng: np.random.Generator,
    f: QR,
    trial: Trial,
    target: Target,
    space: Space,
    layout: Layout,
    included: np.ndarray,
    gibbs: bool,
    inclusion: np.ndarray,
) -> None:
    """A Gibbs sweep, or as many MC³ steps; then each smooth tries to switch, knots and all.

    Gibbs adds each term's conditional probability to `inclusion`, and MC³ its indicator.
    """
    at, terms = f.at[0], len(included)
    for step in range(terms + 2 * len(layout.owner)):
        plain = step < terms
        if plain:
            term = step if gibbs else below(rng, terms + 1)  # the idle step breaks periodicity
        else:
            term = layout.owner[(step - terms) // 2]
        if not 0 <= term < terms:
            continue
        entering, accepted, chance = not included[term], False, 0.0
        if can_flip(space, included, term):
            ratio = term_moves.flip_ratio(space, included, at.terms, term)
            ratio += _propose_term(rng, f, trial, layout, term, entering, not plain)
            accepted, chance = _decide(rng, f, trial, target, ratio, gibbs and plain)
            at.terms += accepted * (1 if entering else -1)
        included[term] ^= accepted
        if gibbs and plain:
            inclusion[term] += chance if entering else 1.0 - chance
    if not gibbs:
        for term in range(terms):
            inclusion[term] += included[term]


@kernel
def swap_terms(
    rng: np.random.Generator,
    f: QR,
    trial: Trial,
    target: Target,
    space: Space,
    layout: Layout,
    included: np.ndarray,
) -> None:
    """Exchange a term that is in for one that is out: correlated pairs, then random ones."""
    for step in range(term_moves.swap_steps(space, layout.pairs, f.at[0].terms)):
        old, new = term_moves.propose_swap(rng, space, included, layout.pairs, step)
        ratio = term_moves.swap_ratio(space, included, old, new)
        if ratio > -np.inf:
            for term in (old, new):
                ratio += _propose_term(rng, f, trial, layout, term, term == new, np.bool_(True))
            if _decide(rng, f, trial, target, ratio, np.bool_(False))[0]:
                included[old], included[new] = False, True


@kernel
def move_with_parents(
    rng: np.random.Generator,
    f: QR,
    trial: Trial,
    target: Target,
    space: Space,
    layout: Layout,
    included: np.ndarray,
) -> None:
    """Terms enter or leave together with their parents."""
    at, moved = f.at[0], trial.terms
    for _ in range(term_moves.nested_steps(space)):
        count, ratio = term_moves.propose_with_parents(rng, space, included, at.terms, moved)
        entering = not included[moved[0]]
        for term in moved[:count]:
            ratio += _propose_term(rng, f, trial, layout, term, entering, np.bool_(True))
        if count and _decide(rng, f, trial, target, ratio, np.bool_(False))[0]:
            at.terms += count if entering else -count
            for term in moved[:count]:
                included[term] = entering


@kernel
def move_knots(
    rng: np.random.Generator, f: QR, trial: Trial, target: Target, layout: Layout, group: int
) -> None:
    """One round of proposals for the group's knots."""
    start, stop, prior = layout.edges[group, 0], layout.edges[group, 1], layout.knot_prior[group]
    knots, count = stop - start, count_in(f.position, start, stop)
    for step in range(3 * knots if knots > 1 else knots):
        ratio = propose_knots(rng, trial.flips, f.position, start, stop, step, layout.log_choose)
        if ratio > -np.inf:
            change = trial.flips.counts[0].adds - trial.flips.counts[0].drops
            ratio += prior[count + change] - prior[count]
            count += change * _decide(rng, f, trial, target, ratio, step < knots)[0]
