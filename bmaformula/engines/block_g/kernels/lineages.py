"""A term enters or leaves together with some of its ancestors.

Under heredity, an interaction whose parts have no effect of their own lies beyond models that the
data reject. So one block of each term is added in turn, parents first, with its τ drawn given those
before it. The move is judged by the product of their Bayes factors, and its reverse by the inverse
of that product (Rosenbluth and Rosenbluth 1955).
"""

from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.factor import open_block, put_back, take_out
from bmaformula.engines.block_g.kernels.knot_moves import draw_trial_set, trial_set_weight
from bmaformula.engines.block_g.kernels.moves import block_odds, is_alone, set_term
from bmaformula.engines.block_g.kernels.scales import draw_point, lay_lattice
from bmaformula.engines.block_g.kernels.stand_in import (
    begin_trial,
    follow,
    propose_draw,
    settle_blocks,
)
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import ZERO, below, kernel

_TERMS_FOR_A_TRY = 4  # in an iteration


@kernel
def _choose(rng: np.random.Generator, state: State) -> int:
    """Put blocks in `plan.chosen`, whatever the state. Returns how many, or 0 if they cannot flip
    together."""
    factor, plan, count = state.factor, state.plan, ZERO
    lineage, everyone = plan.lineages[below(rng, len(plan.lineages))], rng.random() < 0.5
    inside = state.terms.included[factor.blocks[lineage[-1]].term]
    for first in lineage:
        if first and (everyone or first == lineage[-1] or rng.random() < 0.5):
            b = plan.chosen[count] = first + below(rng, factor.blocks[first].last - first)
            if factor.inside[b] != inside or not is_alone(factor, b):
                return ZERO
            count += 1
    return count if count > 1 else ZERO


@kernel
def flip_block(
    rng: np.random.Generator, state: State, products: np.ndarray, b: int, likelihood: Any
) -> float:
    """Returns its share of the log ratio; or -inf, with nothing changed, if it cannot flip."""
    factor, opened, grid = state.factor, state.opened, state.grid
    block, inside, odds = factor.blocks[b], factor.inside[b], block_odds(state, b)
    if not np.isfinite(odds):
        return -np.inf
    if inside:
        take_out(factor, opened, b)
    open_block(factor, opened, products, b)
    if block.knots:
        if not (inside or draw_trial_set(rng, factor, opened, state.sets, products, b)):
            return -np.inf
        odds += trial_set_weight(block.width, block.knots)
    through = block.log_tau if inside else np.nan
    count, ratio = lay_lattice(rng, opened, grid, block.width, through, factor.point[0].variance)
    if not inside:
        block.log_tau = draw_point(rng, grid, count)
    factor.inside[b] = not inside
    set_term(state.terms, block.term, not inside)
    if likelihood is not None:
        propose_draw(rng, likelihood, factor, opened, b)
        follow(likelihood, factor)
    if not inside:
        put_back(factor, opened, b)
    return -(ratio + odds) if inside else ratio + odds


@kernel
def flip_lineages(
    rng: np.random.Generator, state: State, products: np.ndarray, groups: Any, likelihood: Any
) -> None:
    """A few tries."""
    factor, opened, chosen = state.factor, state.opened, state.plan.chosen
    for _ in range(0, len(state.plan.lineages), _TERMS_FOR_A_TRY):
        count = _choose(rng, state)
        if not count:
            continue
        leaving, ratio, done = factor.inside[chosen[0]], 0.0, 0
        if likelihood is not None:
            begin_trial(likelihood)
        while done < count and ratio > -np.inf:
            b = chosen[count - 1 - done if leaving else done]
            ratio += flip_block(rng, state, products, b, likelihood)
            done += 1
        accepted = np.log(rng.random()) < ratio
        if likelihood is not None:
            accepted = accepted and settle_blocks(rng, likelihood, factor, groups)
        for place in range(count):
            b = chosen[place]
            if not accepted and factor.inside[b] != leaving:
                if leaving:
                    open_block(factor, opened, products, b)
                    put_back(factor, opened, b)
                else:
                    take_out(factor, opened, b)
                factor.inside[b] = leaving
                set_term(state.terms, factor.blocks[b].term, leaving)
            if factor.blocks[b].knots and not factor.inside[b]:
                factor.blocks[b].width = 0
