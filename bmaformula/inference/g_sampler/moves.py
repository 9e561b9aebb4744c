"""Moves on the terms and on the knots, with coefficients, sigma and the power summed out."""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import Flag, below, inlined, kernel
from bmaformula.inference.g_sampler.evidence import Target, log_evidence, reassess
from bmaformula.inference.g_sampler.factor import Factor, Trial, apply_change, try_change
from bmaformula.priors.space import Space, can_flip

MOST_AT_ONCE = 12  # knots that enter or leave together with their term
_ANOTHER_KNOT = 0.7  # the chance that such a proposal takes one more
_MOST_IN_WINDOW = 4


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


@inlined
def _propose(f: Factor, trial: Trial, column: int) -> None:
    """Put the column's flip on the list."""
    at = f.at[0]
    if f.position[column] < 0:
        trial.add[at.adds] = column
        at.adds += 1
    else:
        trial.drop[at.drops] = column
        at.drops += 1


@kernel
def _decide(
    rng: np.random.Generator, f: Factor, trial: Trial, target: Target, log_ratio: float, gibbs: Flag
) -> tuple[bool, float]:
    """Make the listed change or not, and clear the list. Returns the outcome and its chance.

    `log_ratio` holds the prior and proposal ratios.
    """
    at, chance = f.at[0], 0.0
    size = at.size + at.adds - at.drops
    if log_ratio > -np.inf and size <= min(target.most, at.height) and try_change(f, trial):
        log_ratio += log_evidence(target, at.g, at.log1p_g, size, f.sst, trial.rss) - at.evidence
        chance = 1.0 / (1.0 + np.exp(-log_ratio)) if gibbs else np.exp(min(log_ratio, 0.0))
    accepted = rng.random() < chance
    if accepted:
        apply_change(f, trial)
        reassess(f, target)
    at.adds = at.drops = 0
    return accepted, chance


@kernel
def count_in(position: np.ndarray, start: int, stop: int) -> int:
    """How many of these columns are in the model."""
    count = 0
    for column in range(start, stop):
        count += position[column] >= 0
    return count


@kernel
def _propose_set(
    rng: np.random.Generator, f: Factor, trial: Trial, start: int, stop: int, count: int
) -> None:
    """List the flips that leave `count` of these columns in, chosen uniformly."""
    for column in range(start, stop):
        wanted = count > 0 and rng.random() * (stop - column) < count
        count -= wanted
        if wanted != (f.position[column] >= 0):
            _propose(f, trial, column)


@kernel
def _propose_term(
    rng: np.random.Generator,
    f: Factor,
    trial: Trial,
    layout: Layout,
    term: int,
    entering: bool,
    with_knots: Flag,
) -> float:
    """List the term's flip, and return the log ratio of its knots' prior to their proposal."""
    for column in range(layout.first[term], layout.last[term]):
        _propose(f, trial, column)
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
        _propose_set(rng, f, trial, start, stop, count if entering else 0)
    proposal = count * np.log(_ANOTHER_KNOT) + (np.log(1 - _ANOTHER_KNOT) if count < most else 0.0)
    ratio = layout.knot_prior[group, count] + layout.log_choose[stop - start, count] - proposal
    return ratio if entering else -ratio


@kernel
def flip_terms(
    rng: np.random.Generator,
    f: Factor,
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
            sign = 1 if entering else -1
            ratio = sign * space.log_odds[term] + space.by_size[at.terms + sign]
            ratio -= space.by_size[at.terms]
            ratio += _propose_term(rng, f, trial, layout, term, entering, not plain)
            accepted, chance = _decide(rng, f, trial, target, ratio, gibbs and plain)
            at.terms += sign * accepted
        included[term] ^= accepted
        if gibbs and plain:
            inclusion[term] += chance if entering else 1.0 - chance
    if not gibbs:
        for term in range(terms):
            inclusion[term] += included[term]


@kernel
def _random_free(rng: np.random.Generator, space: Space, included: np.ndarray, state: Flag) -> int:
    while True:
        term = below(rng, len(included))
        if space.free[term] and included[term] == state:
            return term


@kernel
def swap_terms(
    rng: np.random.Generator,
    f: Factor,
    trial: Trial,
    target: Target,
    space: Space,
    layout: Layout,
    included: np.ndarray,
) -> None:
    """Exchange a term that is in for one that is out: correlated pairs, then random ones."""
    size = f.at[0].terms
    if size == 0 or size == len(space.by_size) - 1:
        return
    for step in range(len(layout.pairs) + 1 + size // 4):
        if step < len(layout.pairs):
            old, new = layout.pairs[step, 0], layout.pairs[step, 1]
            if included[old] == included[new] or rng.random() < 0.5:
                continue
            old, new = (old, new) if included[old] else (new, old)
        else:
            old = _random_free(rng, space, included, np.bool_(True))
            new = _random_free(rng, space, included, np.bool_(False))
        if not can_flip(space, included, old):
            continue
        included[old] = False
        if can_flip(space, included, new):
            ratio = space.log_odds[new] - space.log_odds[old]
            for term in (old, new):
                ratio += _propose_term(rng, f, trial, layout, term, term == new, np.bool_(True))
            included[new] = _decide(rng, f, trial, target, ratio, np.bool_(False))[0]
        included[old] = not included[new]


@kernel
def move_knots(
    rng: np.random.Generator, f: Factor, trial: Trial, target: Target, layout: Layout, group: int
) -> None:
    """A Gibbs sweep over the group's knots, then shifts, then redraws inside random windows."""
    start, stop, prior = layout.edges[group, 0], layout.edges[group, 1], layout.knot_prior[group]
    knots, count = stop - start, count_in(f.position, start, stop)
    for step in range(3 * knots if knots > 1 else knots):
        change, ratio = 0, 0.0
        if step < knots:
            change = 1 if f.position[start + step] < 0 else -1
            _propose(f, trial, start + step)
        elif step < 2 * knots:
            # A fixed pair, of which one is in, trades places.
            one = start + step - knots
            other = one + (1 if rng.random() < 0.6 else 2 + below(rng, 3))
            if other >= stop or (f.position[one] < 0) == (f.position[other] < 0):
                continue
            _propose(f, trial, one)
            _propose(f, trial, other)
        else:
            # A new set of up to two more or fewer knots: births, deaths, splits and merges.
            width = min(int(2.0 * (knots / 2.0 + 0.5) ** rng.random()), knots)
            left = start + below(rng, knots - width + 1)
            old = count_in(f.position, left, left + width)
            change = below(rng, 5) - 2
            new = old + change
            if not 0 < max(old, new) <= min(_MOST_IN_WINDOW, width) or new < 0:
                continue
            _propose_set(rng, f, trial, left, left + width, new)
            ratio = layout.log_choose[width, new] - layout.log_choose[width, old]
        ratio += prior[count + change] - prior[count]
        count += change * _decide(rng, f, trial, target, ratio, step < knots)[0]
