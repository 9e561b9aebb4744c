"""Metropolis moves of a grouping's covariance and terms, with its effects summed out.

The largest grouping moves given the other coefficients, and a smaller one with them summed out too.
Under a family the effects are not summed out: their standardized noise under the stand-in is held
fixed, and the ratio of L/q joins that of the Bayes factors.
"""

from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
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
from bmaformula.engines.block_g.kernels.moves import Terms, set_term, term_odds
from bmaformula.engines.block_g.kernels.scales import Lattice
from bmaformula.engines.block_g.kernels.stand_in import begin_trial, propose_values, settle_trial
from bmaformula.jit.compiled import below, copy, kernel
from bmaformula.jit.vectors import add_scaled
from bmaformula.priors.space import Space

_FLIP_SHARE = 0.25
_TRIALS = 6  # for each entry of Λ; half as many under a family, where they cost more


@kernel
def _propose(
    rng: np.random.Generator,
    groups: Groups,
    space: Space,
    terms: Terms,
    g: int,
    e: int,
    grid: Lattice,
) -> float:
    """Change an effect's shape, or flip its term. Returns all of the log ratio but the evidence."""
    term = groups.members[e].term
    inside = terms.included[term]
    if not (space.free[term] and rng.random() < _FLIP_SHARE):
        return propose_shape(rng, groups, g, e, grid) if inside else -np.inf
    ratio = term_odds(space, terms, term) + birth_weight(rng, groups, e, grid, not inside)
    set_term(terms, term, not inside)
    return -ratio if inside else ratio


@kernel
def update_grouping(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    groups: Groups,
    space: Space,
    terms: Terms,
    grid: Lattice,
    b: int,
    like: Any,
) -> None:
    """Of block b, or the largest grouping if b is 0, whose m must then be up to date."""
    block, variance = f.blocks[b], f.at[0].variance
    g, levels = block.grouping, groups.largest
    first, count = groups.groupings[g].first, groups.groupings[g].count
    if g:
        take_out(f, o, b)
        add_prior(groups, g, 0.0)
        open_block(f, o, groups.products, b)
        levels = Levels(o.schur, o.m, o.root, o.t)
    old = group_evidence(groups, levels, terms.included, g, variance)
    trials, noise, values = _TRIALS * count * (count + 1) // 2, o.spare[1], o.spare[2]
    if like is not None:
        trials = (trials + 1) // 2
        for i in range(block.size * (g > 0)):
            noise[i] = -o.t[i]
            add_scaled(noise, like.coefficients[block.start + i], o.root[i], ZERO, i + 1)
    for _ in range(trials):
        e = first + below(rng, count)
        member = groups.members[e]
        inside = terms.included[member.term]
        for i in range(member.first, member.last):
            copy(groups.saved[i], groups.shape[i], ZERO, groups.shape.shape[1])
        ratio = _propose(rng, groups, space, terms, g, e, grid)
        accepted, new = ratio > -np.inf, old
        if accepted:
            new = group_evidence(groups, levels, terms.included, g, variance)
            bar = np.log(rng.random()) - (ratio + new - old)
            accepted = bar < 0
            if like is not None:
                begin_trial(like)
                if g:
                    copy(values, noise, ZERO, block.size)
                    add_scaled(values, 1.0, o.t, ZERO, block.size)
                    back_solve(o.root, values, block.size)
                    propose_values(like, f, o, b, values)
                accepted = settle_trial(like, f, groups, bar)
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
        open_block(f, o, groups.products, b)
        put_back(f, o, b)
