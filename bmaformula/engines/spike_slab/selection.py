"""Moves between models, with the coefficients integrated out."""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import below, kernel
from bmaformula.engines.spike_slab.columns import Columns
from bmaformula.engines.spike_slab.factor import Factor, append, log_occam_factor, remove
from bmaformula.engines.spike_slab.powers import Powers, assign, update_coordinate
from bmaformula.engines.spike_slab.state import Model, log_fit
from bmaformula.linear_algebra import RANK_TOLERANCE
from bmaformula.priors.space import Space, can_flip

_LEAST_PIVOT = (10 * RANK_TOLERANCE) ** 2  # a margin for the rounding of cross-products


class Selection(NamedTuple):
    """The terms that are `included`, and the one that each term most resembles, its `twin`.

    If the design is `collinear`, the model is also factored on its `raw` columns, without powers,
    weights or ridge, to tell when it is deficient in rank.
    """

    space: Space
    included: np.ndarray
    twin: np.ndarray
    collinear: bool
    raw: Columns
    raw_factor: Factor


@kernel
def _enter(model: Model, selection: Selection, term: int) -> float:
    """Append the term's columns. Returns the log posterior, less the other terms' own factors."""
    factor, position = model.factor, model.factor.size[0]
    start, stop = selection.space.edges[term], selection.space.edges[term + 1]
    if position + stop - start > len(factor.order):
        return -np.inf
    deficient, least = False, _LEAST_PIVOT * len(model.columns.precision)
    for j in range(start, stop):
        append(factor, model.columns, j)
        if selection.collinear:
            deficient |= append(selection.raw_factor, selection.raw, j) < least
    if deficient:
        return -np.inf
    return selection.space.log_odds[term] + log_occam_factor(factor, position) + log_fit(model)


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
    now, by_size = model.now[0], selection.space.by_size
    others = now.size - selection.included[term]
    if by_size[others + 1] == -np.inf:
        return 0.0
    _leave(model, selection, term)
    without = by_size[others] + log_fit(model)
    within = by_size[others + 1] + _enter(model, selection, term)
    probability = 0.0 if within == -np.inf else 1.0 / (1.0 + np.exp(without - within))
    selection.included[term] = rng.random() < probability
    now.size = others + selection.included[term]
    if not selection.included[term]:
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
    """A Metropolis step in which the term changes places, and powers, with its twin or any other.

    It links models that single flips cannot, such as those at `max_size` or with repeated columns.
    """
    included = selection.included
    other = selection.twin[term] if rng.random() < 0.5 else below(rng, len(included))
    old, new = (term, other) if included[term] else (other, term)
    if included[old] == included[new] or not can_flip(selection.space, included, old):
        return
    included[old] = False
    if not can_flip(selection.space, included, new):
        included[old] = True
        return
    first, second = _slot(model, selection, old), _slot(model, selection, new)
    _leave(model, selection, old)
    level = _enter(model, selection, old) + np.log(rng.random())
    _leave(model, selection, old)
    _exchange_powers(model, powers, first, second)
    if _enter(model, selection, new) > level:
        included[new] = True
    else:
        _leave(model, selection, new)
        _exchange_powers(model, powers, first, second)
        _enter(model, selection, old)
        included[old] = True
