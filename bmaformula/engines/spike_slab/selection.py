"""Moves between models, with the coefficients integrated out.

A term is always weighed as the last in the factor, where it multiplies the posterior of state.py by
its own pivots' Occam factor and changes Q.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.spike_slab.columns import Columns, add_column
from bmaformula.engines.spike_slab.powers import Powers, assign, update_coordinate
from bmaformula.engines.spike_slab.state import Model, log_fit, log_occam_factor
from bmaformula.inference.ridge import Ridge, remove
from bmaformula.inference.term_moves import (
    flip_chance,
    flip_ratio,
    nested_steps,
    propose_with_parents,
    swap_ratio,
)
from bmaformula.jit.compiled import below, kernel
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE
from bmaformula.priors.space import Space, can_flip

_LEAST_PIVOT = (10 * RANK_TOLERANCE) ** 2  # a margin for the rounding of cross-products


class Selection(NamedTuple):
    """The terms that are `included`, and the one that each term most resembles, its `twin`.

    If the design is `collinear`, the model is also factored on its `raw` columns, without powers,
    weights or ridge, to tell when it is deficient in rank. `moved` lists the terms of a proposal.
    """

    space: Space
    included: np.ndarray
    twin: np.ndarray
    collinear: bool
    raw: Columns
    raw_factor: Ridge
    moved: np.ndarray


@kernel
def _append(model: Model, selection: Selection, term: int) -> float:
    """Append the term's columns. Returns their log Occam factor, or -inf if they cannot be in."""
    factor, position = model.factor, model.factor.size[0]
    start, stop = selection.space.edges[term], selection.space.edges[term + 1]
    if position + stop - start > len(factor.order):
        return -np.inf
    deficient, least = False, _LEAST_PIVOT * len(model.columns.precision)
    for j in range(start, stop):
        add_column(factor, model.columns, j)
        if selection.collinear:
            deficient |= add_column(selection.raw_factor, selection.raw, j) < least
    return -np.inf if deficient else log_occam_factor(model, position)


@kernel
def _enter(model: Model, selection: Selection, term: int) -> float:
    """Append the term. Returns the log evidence, less the other terms' Occam factors."""
    occam = _append(model, selection, term)
    return occam if occam == -np.inf else occam + log_fit(model)


@kernel
def _leave(model: Model, selection: Selection, term: int) -> None:
    start, stop = selection.space.edges[term], selection.space.edges[term + 1]
    remove(model.factor, start, stop)
    remove(selection.raw_factor, start, stop)


@kernel
def _slot(model: Model, selection: Selection, term: int) -> int:
    return model.columns.slot[selection.space.edges[term]]


@kernel
def _select(rng: np.random.Generator, model: Model, selection: Selection, term: int) -> float:
    """Draw whether the term is in, given its power. Returns that probability, for section 3.2."""
    now, included = model.now[0], selection.included
    others, included[term] = now.size - included[term], False
    ratio = flip_ratio(selection.space, included, others, term)
    if ratio == -np.inf:
        return 0.0
    _leave(model, selection, term)
    without, within = log_fit(model), _enter(model, selection, term)
    probability = 0.0 if within == -np.inf else flip_chance(ratio + within - without, True)
    included[term] = rng.random() < probability
    now.size = others + included[term]
    if not included[term]:
        _leave(model, selection, term)
    return probability


@kernel
def update_term(
    rng: np.random.Generator, model: Model, selection: Selection, powers: Powers, term: int
) -> float:
    """The paper's step 3: the term's indicator and its power. Returns its conditional inclusion."""
    slot, included = _slot(model, selection, term), selection.included
    if slot >= 0 and not included[term]:
        span = powers.upper[slot] - powers.lower[slot]
        assign(model, powers, slot, powers.lower[slot] + span * rng.random())
    probability = 1.0 if included[term] else 0.0
    if can_flip(selection.space, included, term):
        probability = _select(rng, model, selection, term)
    if slot >= 0 and included[term]:
        if model.factor.order[model.factor.size[0] - 1] != powers.column[slot]:
            _leave(model, selection, term)
            _enter(model, selection, term)
        update_coordinate(rng, model, powers, slot, model.factor.size[0] - 1)
    return probability


@kernel
def _exchange_powers(model: Model, powers: Powers, first: int, second: int) -> None:
    if first >= 0 and second >= 0:
        power = powers.point[first]
        assign(model, powers, first, powers.point[second])
        assign(model, powers, second, power)


@kernel
def swap(
    rng: np.random.Generator, model: Model, selection: Selection, powers: Powers, term: int
) -> None:
    """A Metropolis step in which the term changes places, and powers, with its twin or another."""
    included = selection.included
    other = selection.twin[term] if rng.random() < 0.5 else below(rng, len(included))
    old, new = (term, other) if included[term] else (other, term)
    if included[old] == included[new]:
        return
    ratio = swap_ratio(selection.space, included, old, new)
    if ratio == -np.inf:
        return
    first, second = _slot(model, selection, old), _slot(model, selection, new)
    _leave(model, selection, old)
    level = _enter(model, selection, old) + np.log(rng.random())
    _leave(model, selection, old)
    _exchange_powers(model, powers, first, second)
    if ratio + _enter(model, selection, new) > level:
        included[old], included[new] = False, True
    else:
        _leave(model, selection, new)
        _exchange_powers(model, powers, first, second)
        _enter(model, selection, old)


@kernel
def move_with_parents(rng: np.random.Generator, model: Model, selection: Selection) -> None:
    """Metropolis steps in which terms enter or leave together with their parents."""
    now, included, moved = model.now[0], selection.included, selection.moved
    for _ in range(nested_steps(selection.space)):
        count, ratio = propose_with_parents(rng, selection.space, included, now.size, moved)
        if not count:
            continue
        was_in = included[moved[0]]
        for term in moved[:count]:
            _leave(model, selection, term)
        without, within = log_fit(model), 0.0
        for term in moved[:count]:
            within += _append(model, selection, term) if within > -np.inf else 0.0
        gain = within + log_fit(model) - without if within > -np.inf else -np.inf
        accepted = np.log(rng.random()) < (ratio - gain if was_in else ratio + gain)
        now.size += accepted * (-count if was_in else count)
        for term in moved[:count]:
            included[term] = was_in != accepted
            if not included[term]:
                _leave(model, selection, term)
