"""Moves of one or two blocks, with all coefficients summed out, given σ and the power.

A term is in when one of its blocks is, so the last block to leave, or the first to enter, also
carries the model prior's ratio. Under a family, `likelihood` is given, each move is reversible
under the stand-in, and stand_in.py decides on it.
"""

from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    evidence,
    open_block,
    put_back,
    take_out,
)
from bmaformula.engines.block_g.kernels.knot_moves import (
    draw_trial_set,
    move_knots,
    trial_set_weight,
)
from bmaformula.engines.block_g.kernels.knots import set_knots
from bmaformula.engines.block_g.kernels.scales import draw_point, lay_lattice
from bmaformula.engines.block_g.kernels.stand_in import begin_trial, propose_draw, settle_blocks
from bmaformula.engines.block_g.kernels.state import State, Terms
from bmaformula.inference.term_moves import flip_chance, flip_ratio, pick_term, swap_ratio
from bmaformula.jit.compiled import Flag, Int, below, copy, kernel
from bmaformula.priors.space import Space, can_flip

_MOST_REPEATED = 40.0  # of a block's moves of knots; more would be most of an iteration


@kernel
def term_odds(space: Space, terms: Terms, term: int) -> float:
    """The prior log odds of a term's being in, given the others."""
    if not can_flip(space, terms.included, term):
        return np.inf if terms.included[term] else -np.inf
    ratio = flip_ratio(space, terms.included, terms.size[0], term)
    return -ratio if terms.included[term] else ratio


@kernel
def set_term(terms: Terms, term: int, included: Flag) -> None:
    """Put a term in or out."""
    terms.size[0] += int(included) - int(terms.included[term])
    terms.included[term] = included


@kernel
def is_alone(factor: Factor, b: int) -> bool:
    """Whether no other block of its term is in."""
    others = 0
    for other in range(factor.blocks[b].first, factor.blocks[b].last):
        others += other != b and factor.inside[other]
    return others == 0


@kernel
def block_odds(state: State, b: int) -> float:
    """The prior log odds of its being in, given the others."""
    block = state.factor.blocks[b]
    if is_alone(state.factor, b):
        return block.alone + term_odds(state.space, state.terms, block.term)
    return block.beside


@kernel
def _update_opened(
    rng: np.random.Generator, state: State, products: np.ndarray, b: int, log_odds: float
) -> float:
    """Its knots, and its τ or absence, in random order. Returns its probability of being in."""
    factor, opened, sets, grid = state.factor, state.opened, state.sets, state.grid
    block, probability, knots_turn = factor.blocks[b], 0.0, below(rng, Int(2))
    for turn in range(2):
        inside = factor.inside[b]
        if turn == knots_turn:
            if inside and block.knots > 1:
                move_knots(rng, factor, opened, sets, products, b)
        elif inside or not block.knots or draw_trial_set(rng, factor, opened, sets, products, b):
            through = block.log_tau if inside else np.nan
            count, ratio = lay_lattice(
                rng, opened, grid, block.width, through, factor.point[0].variance
            )
            ratio += log_odds + (trial_set_weight(block.width, block.knots) if block.knots else 0.0)
            probability = 1.0 / (1.0 + np.exp(-ratio))
            chance = flip_chance(-ratio if inside else ratio, state.plan.gibbs)
            factor.inside[b] = inside != (rng.random() < chance)
            if factor.inside[b]:
                block.log_tau = draw_point(rng, grid, count)
    if block.knots and not factor.inside[b]:
        block.width = 0
    return probability


@kernel
def update_block(
    rng: np.random.Generator,
    state: State,
    products: np.ndarray,
    b: int,
    groups: Any,
    likelihood: Any,
) -> float:
    """A reversible move of one block. Returns the probability that its term is in."""
    factor, opened, sets = state.factor, state.opened, state.sets
    block, log_odds = factor.blocks[b], block_odds(state, b)
    if log_odds == -np.inf:
        return 0.0
    inside, width, log_tau, alone = (
        factor.inside[b],
        block.width,
        block.log_tau,
        is_alone(factor, b),
    )
    if inside:
        take_out(factor, opened, b)
    open_block(factor, opened, products, b)
    copy(sets.saved, sets.chosen, block.first_knot, block.first_knot + min(width, block.knots))
    probability = _update_opened(rng, state, products, b, log_odds)
    if likelihood is not None:
        accepted = False  # a lone column that stays in is left to the moves of family.py
        if inside != factor.inside[b] or (inside and block.size > 1):
            begin_trial(likelihood)
            propose_draw(rng, likelihood, factor, opened, b)
            accepted = settle_blocks(rng, likelihood, factor, groups)
        if not accepted:
            factor.inside[b], block.log_tau = inside, log_tau
            if block.knots:
                set_knots(factor, sets, b, width)
                if inside:
                    open_block(factor, opened, products, b)
        probability = 1.0 * factor.inside[b]
    if factor.inside[b]:
        put_back(factor, opened, b)
    set_term(state.terms, block.term, factor.inside[b] or not alone)
    return probability if alone else 1.0


@kernel
def update_blocks(
    rng: np.random.Generator, state: State, products: np.ndarray, groups: Any, likelihood: Any
) -> None:
    """Each block in turn, but for the intercept and the groups.

    The last comes first, since it is the quickest to take out of a fresh L.
    """
    factor, terms, plan = state.factor, state.terms, state.plan
    for b in range(len(factor.blocks) - 1, 0, -1):
        block = factor.blocks[b]
        if block.grouping or block_odds(state, b) == -np.inf:
            continue
        chance = update_block(rng, state, products, b, groups, likelihood)
        terms.chances[block.term] += chance / (block.last - block.first)
        if factor.point[0].iteration < plan.tuning:
            block.usual_width += (block.width - block.usual_width) / 8
            usual = 4 + block.knots / 8 + 2 * block.usual_width
            block.trials = int(usual + plan.effort * min(usual, _MOST_REPEATED))


@kernel
def _swap_odds(state: State, old: int, new: int) -> float:
    factor, space, terms = state.factor, state.space, state.terms
    one, other = factor.blocks[old], factor.blocks[new]
    if one.term == other.term:
        return other.beside - one.beside
    if is_alone(factor, old) and is_alone(factor, new):
        return swap_ratio(space, terms.included, one.term, other.term) + other.alone - one.alone
    return block_odds(state, new) - block_odds(state, old)


@kernel
def swap_blocks(
    rng: np.random.Generator, state: State, products: np.ndarray, groups: Any, likelihood: Any
) -> None:
    """A block that is out takes the place and the τ of one that is in: like pairs, then any."""
    factor, opened, terms, plan = state.factor, state.opened, state.terms, state.plan
    for step in range(len(plan.pairs) + 1):
        if step < len(plan.pairs):
            side = below(rng, Int(2))
            old, new = plan.pairs[step, side], plan.pairs[step, 1 - side]
        else:
            old = pick_term(rng, plan.swappable, factor.inside, np.bool_(True))
            new = pick_term(rng, plan.swappable, factor.inside, np.bool_(False))
        if min(old, new) < 0 or factor.inside[new] or not factor.inside[old]:
            continue
        ratio = _swap_odds(state, old, new)
        if not ratio > -np.inf:
            continue
        take_out(factor, opened, old)
        factor.inside[old], factor.inside[new] = False, True
        log_tau = factor.blocks[new].log_tau = factor.blocks[old].log_tau
        if likelihood is not None:
            begin_trial(likelihood)
        for b, sign in ((new, 1.0), (old, -1.0)):
            open_block(factor, opened, products, b)
            ratio += sign * evidence(
                opened, log_tau, ZERO, factor.blocks[b].width, factor.point[0].variance
            )
            if likelihood is not None:
                propose_draw(rng, likelihood, factor, opened, b)
        accepted = np.log(rng.random()) < ratio
        if likelihood is not None:
            accepted = accepted and settle_blocks(rng, likelihood, factor, groups)
        if accepted:
            set_term(terms, factor.blocks[old].term, not is_alone(factor, old))
            set_term(terms, factor.blocks[new].term, factor.inside[new])
            open_block(factor, opened, products, new)
        else:
            factor.inside[old], factor.inside[new] = True, False
        put_back(factor, opened, new if accepted else old)
