"""Moves of one or two blocks, with all coefficients summed out, given σ and the power.

A term is in when one of its blocks is, so the last block to leave, or the first to enter, also
carries the model prior's ratio. Under a family, `like` is given, each move is reversible under the
stand-in, and stand_in.py decides on it.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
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
from bmaformula.engines.block_g.kernels.knots import KnotSets, set_knots
from bmaformula.engines.block_g.kernels.scales import Lattice, draw_point, lay_lattice
from bmaformula.engines.block_g.kernels.stand_in import begin_trial, propose_draw, settle_trial
from bmaformula.inference.term_moves import flip_chance, flip_ratio, pick_term, swap_ratio
from bmaformula.jit.compiled import Int, below, by_reference, copy, kernel
from bmaformula.priors.space import Space, can_flip

_MOST_REPEATED = 40.0  # of a block's moves of knots; more would be most of an iteration


@by_reference
class Terms(NamedTuple):
    """Which terms are in, the `size[0]` selectable ones among them, and sums of their `chances`."""

    included: np.ndarray
    size: np.ndarray
    chances: np.ndarray


@by_reference
class Plan(NamedTuple):
    """Blocks without knots are `swappable`, and `pairs` of them are alike.

    Moves are tuned during the first `tuning` iterations. Those of knots are repeated `effort`
    times more.
    """

    gibbs: bool
    tuning: int
    effort: float
    swappable: np.ndarray
    pairs: np.ndarray


@kernel
def term_odds(space: Space, terms: Terms, term: int) -> float:
    """The prior log odds of a term's being in, given the others."""
    if not can_flip(space, terms.included, term):
        return np.inf if terms.included[term] else -np.inf
    ratio = flip_ratio(space, terms.included, terms.size[0], term)
    return -ratio if terms.included[term] else ratio


@kernel
def set_term(terms: Terms, term: int, included: bool) -> None:
    """Put a term in or out."""
    terms.size[0] += int(included) - int(terms.included[term])
    terms.included[term] = included


@kernel
def _is_alone(f: Factor, b: int) -> bool:
    """Whether no other block of its term is in."""
    others = 0
    for other in range(f.blocks[b].first, f.blocks[b].last):
        others += other != b and f.inside[other]
    return others == 0


@kernel
def _block_odds(f: Factor, space: Space, terms: Terms, b: int) -> float:
    block = f.blocks[b]
    return block.alone + term_odds(space, terms, block.term) if _is_alone(f, b) else block.beside


@kernel
def _update_opened(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    sets: KnotSets,
    grid: Lattice,
    products: np.ndarray,
    b: int,
    log_odds: float,
    gibbs: bool,
) -> float:
    """Its knots, and its τ or absence, in random order. Returns its probability of being in."""
    block, probability, knots_turn = f.blocks[b], 0.0, below(rng, Int(2))
    for turn in range(2):
        inside = f.inside[b]
        if turn == knots_turn:
            if inside and block.knots > 1:
                move_knots(rng, f, o, sets, products, b)
        elif inside or not block.knots or draw_trial_set(rng, f, o, sets, products, b):
            through = block.log_tau if inside else np.nan
            count, ratio = lay_lattice(rng, o, grid, block.width, through, f.at[0].variance)
            ratio += log_odds + (trial_set_weight(block.width, block.knots) if block.knots else 0.0)
            probability = 1.0 / (1.0 + np.exp(-ratio))
            f.inside[b] = inside != (rng.random() < flip_chance(-ratio if inside else ratio, gibbs))
            if f.inside[b]:
                block.log_tau = draw_point(rng, grid, count)
    if block.knots and not f.inside[b]:
        block.width = 0
    return probability


@kernel
def update_block(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    sets: KnotSets,
    grid: Lattice,
    products: np.ndarray,
    space: Space,
    terms: Terms,
    plan: Plan,
    b: int,
    groups: Any,
    like: Any,
) -> float:
    """A reversible move of one block. Returns the probability that its term is in."""
    block, log_odds = f.blocks[b], _block_odds(f, space, terms, b)
    if log_odds == -np.inf:
        return 0.0
    inside, width, log_tau, alone = f.inside[b], block.width, block.log_tau, _is_alone(f, b)
    if inside:
        take_out(f, o, b)
    open_block(f, o, products, b)
    copy(sets.saved, sets.chosen, block.first_knot, block.first_knot + min(width, block.knots))
    probability = _update_opened(rng, f, o, sets, grid, products, b, log_odds, plan.gibbs)
    if like is not None:
        accepted = False  # a lone column that stays in is left to the moves of family.py
        if inside != f.inside[b] or (inside and block.size > 1):
            begin_trial(like)
            propose_draw(rng, like, f, o, b)
            accepted = settle_trial(like, f, groups, np.log(rng.random()))
        if not accepted:
            f.inside[b], block.log_tau = inside, log_tau
            if block.knots:
                set_knots(f, o, sets, b, width)
                if inside:
                    open_block(f, o, products, b)
        probability = 1.0 * f.inside[b]
    if f.inside[b]:
        put_back(f, o, b)
    set_term(terms, block.term, f.inside[b] or not alone)
    return probability if alone else 1.0


@kernel
def update_blocks(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    sets: KnotSets,
    grid: Lattice,
    products: np.ndarray,
    space: Space,
    terms: Terms,
    plan: Plan,
    groups: Any,
    like: Any,
) -> None:
    """Each block in turn, but for the intercept and the groups.

    The last comes first, since it is the quickest to take out of a fresh L.
    """
    for b in range(len(f.blocks) - 1, 0, -1):
        block = f.blocks[b]
        if block.grouping or _block_odds(f, space, terms, b) == -np.inf:
            continue
        chance = update_block(rng, f, o, sets, grid, products, space, terms, plan, b, groups, like)
        terms.chances[block.term] += chance / (block.last - block.first)
        if f.at[0].iteration < plan.tuning:
            block.usual_width += (block.width - block.usual_width) / 8
            usual = 4 + block.knots / 8 + 2 * block.usual_width
            block.trials = int(usual + plan.effort * min(usual, _MOST_REPEATED))


@kernel
def _swap_odds(f: Factor, space: Space, terms: Terms, old: int, new: int) -> float:
    one, other = f.blocks[old], f.blocks[new]
    if one.term == other.term:
        return other.beside - one.beside
    if _is_alone(f, old) and _is_alone(f, new):
        return swap_ratio(space, terms.included, one.term, other.term) + other.alone - one.alone
    return _block_odds(f, space, terms, new) - _block_odds(f, space, terms, old)


@kernel
def swap_blocks(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    products: np.ndarray,
    space: Space,
    terms: Terms,
    plan: Plan,
    groups: Any,
    like: Any,
) -> None:
    """A block that is out takes the place and the τ of one that is in: like pairs, then any."""
    for step in range(len(plan.pairs) + 1):
        if step < len(plan.pairs):
            side = below(rng, Int(2))
            old, new = plan.pairs[step, side], plan.pairs[step, 1 - side]
        else:
            old = pick_term(rng, plan.swappable, f.inside, np.bool_(True))
            new = pick_term(rng, plan.swappable, f.inside, np.bool_(False))
        if min(old, new) < 0 or f.inside[new] or not f.inside[old]:
            continue
        ratio = _swap_odds(f, space, terms, old, new)
        if not ratio > -np.inf:
            continue
        take_out(f, o, old)
        f.inside[old], f.inside[new] = False, True
        log_tau = f.blocks[new].log_tau = f.blocks[old].log_tau
        if like is not None:
            begin_trial(like)
        for b, sign in ((new, 1.0), (old, -1.0)):
            open_block(f, o, products, b)
            ratio += sign * evidence(o, log_tau, ZERO, f.blocks[b].width, f.at[0].variance)
            if like is not None:
                propose_draw(rng, like, f, o, b)
        accepted = np.log(rng.random()) < ratio
        if like is not None:
            accepted = accepted and settle_trial(like, f, groups, np.log(rng.random()))
        if accepted:
            set_term(terms, f.blocks[old].term, not _is_alone(f, old))
            set_term(terms, f.blocks[new].term, f.inside[new])
            open_block(f, o, products, new)
        else:
            f.inside[old], f.inside[new] = True, False
        put_back(f, o, new if accepted else old)
