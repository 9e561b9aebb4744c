"""Metropolis moves of a grouping's covariance and terms, with its effects summed out.

The largest grouping moves given the other coefficients, and a smaller one with them summed out too.
Under a family the effects are not summed out: their standardized noise under the stand-in is held
fixed, and the ratio of L/q joins that of the Bayes factors.
"""

from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    back_solve,
    open_block,
    put_back,
    take_out,
)
from bmaformula.engines.block_g.kernels.groups import (
    Groups,
    Levels,
    add_prior,
    birth_weight,
    group_evidence,
    propose_shape,
)
from bmaformula.engines.block_g.kernels.moves import set_term, term_odds
from bmaformula.engines.block_g.kernels.stand_in import begin_trial, propose_values, settle_trial
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import below, copy, kernel
from bmaformula.jit.vectors import add_scaled

_FLIP_SHARE = 0.25
_TRIALS = 6  # for each entry of Λ; half as many under a family, where they cost more


@kernel
def _propose(rng: np.random.Generator, state: State, groups: Groups, g: int, e: int) -> float:
    """Change an effect's shape, or flip its term. Returns all of the log ratio but the evidence."""
    space, terms, grid, term = state.space, state.terms, state.grid, groups.members[e].term
    inside = terms.included[term]
    if not (space.free[term] and rng.random() < _FLIP_SHARE):
        return propose_shape(rng, groups, g, e, grid) if inside else -np.inf
    ratio = term_odds(space, terms, term) + birth_weight(rng, groups, e, grid, not inside)
    set_term(terms, term, not inside)
    return -ratio if inside else ratio


@kernel
def update_grouping(
    rng: np.random.Generator, state: State, groups: Groups, b: int, likelihood: Any
) -> None:
    """Of block b, or the largest grouping if b is 0, whose m must then be up to date."""
    factor, opened, terms = state.factor, state.opened, state.terms
    block, variance = factor.blocks[b], factor.point[0].variance
    g, levels = block.grouping, groups.largest
    first, count = groups.groupings[g].first, groups.groupings[g].count
    if g:
        take_out(factor, opened, b)
        add_prior(groups, g, 0.0)
        open_block(factor, opened, groups.products, b)
        levels = Levels(opened.schur, opened.m, opened.root, opened.t)
    old = group_evidence(groups, levels, terms.included, g, variance)
    trials, noise, values = _TRIALS * count * (count + 1) // 2, groups.held, groups.proposed
    if likelihood is not None:
        trials = (trials + 1) // 2
        for i in range(block.size * (g > 0)):
            noise[i] = -opened.t[i]
            add_scaled(noise, likelihood.coefficients[block.start + i], opened.root[i], ZERO, i + 1)
    for _ in range(trials):
        e = first + below(rng, count)
        member = groups.members[e]
        inside = terms.included[member.term]
        for i in range(member.first, member.last):
            copy(groups.saved[i], groups.shape[i], ZERO, groups.shape.shape[1])
        ratio = _propose(rng, state, groups, g, e)
        accepted, new = ratio > -np.inf, old
        if accepted:
            new = group_evidence(groups, levels, terms.included, g, variance)
            bar = np.log(rng.random()) - (ratio + new - old)
            accepted = bar < 0
            if likelihood is not None:
                begin_trial(likelihood)
                if g:
                    copy(values, noise, ZERO, block.size)
                    add_scaled(values, 1.0, opened.t, ZERO, block.size)
                    back_solve(opened.root, values, block.size)
                    propose_values(likelihood, factor, opened, b, values)
                accepted = settle_trial(likelihood, factor, groups, bar)
        if accepted:
            old = new
        else:
            set_term(terms, member.term, inside)
            for i in range(member.first, member.last):
                copy(groups.shape[i], groups.saved[i], ZERO, groups.shape.shape[1])
    group_evidence(groups, levels, terms.included, g, variance)
    for e in range(first, first + count):
        member = groups.members[e]
        terms.chances[member.term] += terms.included[member.term] / (member.last - member.first)
    if g:
        add_prior(groups, g, 1.0)
        open_block(factor, opened, groups.products, b)
        put_back(factor, opened, b)
