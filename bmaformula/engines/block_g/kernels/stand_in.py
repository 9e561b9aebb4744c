"""A family's likelihood L, and the Gaussian stand-in q under which moves are proposed.

q has a weight and a working response for each row, averaged during warm-up and then fixed. A move
that is reversible under q, and is accepted with the ratio of L/q, keeps the exact posterior.

When a block's coefficients move, all others follow by their regression on it under q, which holds
their own noise fixed. So L/q changes in only as many directions as the block has.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
    add_columns,
    back_solve,
    factor_rows,
)
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, fit_rows, sum_afresh
from bmaformula.engines.block_g.kernels.groups import Groups, set_effects, set_residuals
from bmaformula.jit.compiled import Flag, by_reference, copy, fill, kernel
from bmaformula.jit.row_loops import call_loop
from bmaformula.jit.vectors import add_scaled

# `row` and `constant` are the addresses of the family's functions; 0 if there is none. `excess` is
# log L/q. The other reals are the dispersion, and what warm-up tunes.
_REALS = ("excess", "dispersion", "dispersion_step", "leaps", "observed")
STANDING = np.dtype([("row", "i8"), ("constant", "i8"), *((name, "f8") for name in _REALS)])


@by_reference
class Likelihood(NamedTuple):
    """`rows.y[0]` is the working response, and `gram.weights` are the working weights.

    `coefficients` is the state. `eta`, `excesses` and `slopes` give by row the linear predictor,
    log L/q and its slope, as last evaluated. `trial` holds a proposal, and `shift` is Z' times its
    change. `sums` are of eta, the slope of log L and the information, over `observed` iterations,
    and `anchor` is eta's last such mean. `level_ratios` and `out` are for passing use.
    """

    rows: Rows
    gram: Gram
    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    coefficients: np.ndarray
    trial: np.ndarray
    shift: np.ndarray
    eta: np.ndarray
    excesses: np.ndarray
    slopes: np.ndarray
    sums: np.ndarray
    anchor: np.ndarray
    level_ratios: np.ndarray
    out: np.ndarray
    scalars: np.ndarray
    at: np.ndarray


@kernel
def _call(like: Likelihood, address: int, eta: np.ndarray, dispersion: float) -> float:
    """Fill `out` from one of the family's functions. Returns the sum of its first values."""
    like.scalars[0] = dispersion
    call_loop(address, like.scalars, eta, like.offset, like.y, like.weights, like.out)
    values, total = like.out[0], 0.0
    for i in range(np.uintp(len(values))):
        total += values[i]
    return total


@kernel
def evaluate(like: Likelihood, groups: Groups, coefficients: np.ndarray) -> float:
    """log L/q at these coefficients, and the group effects that follow from them."""
    set_residuals(groups, like.gram, len(coefficients), coefficients)
    set_effects(groups)
    fit_rows(like.rows, coefficients, groups.effects, like.eta)
    _call(like, like.at[0].row, like.eta, like.at[0].dispersion)
    eta, working, weights, total = like.eta, like.rows.y[0], like.gram.weights, 0.0
    values, slopes = like.out[0], like.out[1]
    for i in range(np.uintp(len(eta))):
        pull = weights[i] * (eta[i] - working[i])
        like.excesses[i] = excess = values[i] + pull * (eta[i] - working[i]) / 2
        like.slopes[i] = slopes[i] + pull
        total += excess
    return total


@kernel
def log_likelihood(like: Likelihood, dispersion: float) -> float:
    """At `eta`, with all that depends on the dispersion."""
    at, eta = like.at[0], like.eta
    return _call(like, at.row, eta, dispersion) + _call(like, at.constant, eta, dispersion)


@kernel
def observe(like: Likelihood, eta: np.ndarray) -> None:
    """Add to the sums from which the next stand-in is made."""
    at = like.at[0]
    _call(like, at.row, eta, at.dispersion)
    for part in range(3):
        add_scaled(like.sums[part], 1.0, like.out[part] if part else eta, ZERO, len(eta))
    at.observed += 1


@kernel
def renew(like: Likelihood, from_sums: Flag, at_anchor: Flag, longest: float) -> None:
    """Make the stand-in whose slope and curvature match the likelihood's.

    `from_sums` moves the anchor, and resets them. The match is to their means, unless `at_anchor`.
    A row gets more curvature if its working response would lie over `longest` from its anchor.
    """
    at, weights, out = like.at[0], like.slopes, like.out
    if from_sums:
        for part in range(3):
            means = out[part] if part else like.anchor
            for i in range(len(means)):
                means[i], like.sums[part, i] = like.sums[part, i] / at.observed, 0.0
        at.observed = 0
    if at_anchor:
        _call(like, at.row, like.anchor, at.dispersion)
    for i in range(len(like.y)):
        weights[i] = max(out[2, i], abs(out[1, i]) / longest, 1e-10)
        like.rows.y[0, i] = like.anchor[i] + out[1, i] / weights[i]
    sum_afresh(like.gram, like.rows, weights)


@kernel
def begin_trial(like: Likelihood) -> None:
    """Start a proposal from the state."""
    copy(like.trial, like.coefficients, ZERO, len(like.trial))
    fill(like.shift, 0.0, ZERO, len(like.shift))


@kernel
def propose_values(like: Likelihood, f: Factor, o: Opened, b: int, values: np.ndarray) -> None:
    """Give the opened block these coefficients for its functions, in the proposal."""
    block = f.blocks[b]
    for i in range(block.size):
        change = values[i] - like.trial[block.start + i]
        add_scaled(like.shift, change, o.z[i], ZERO, f.at[0].columns)
        like.trial[block.start + i] = values[i]


@kernel
def propose_draw(rng: np.random.Generator, like: Likelihood, f: Factor, o: Opened, b: int) -> None:
    """Draw the opened block's coefficients under q, or set them to 0 if it is out."""
    block, values = f.blocks[b], o.spare[0]
    fill(values, 0.0, ZERO, block.size)
    if f.inside[b]:
        factor_rows(o, block.log_tau, ZERO, block.width)
        for i in range(block.width):
            o.t[i] += rng.standard_normal()
        back_solve(o.root, o.t, block.width)
        for i in range(block.width):
            if block.knots:
                add_scaled(values, o.t[i], f.vectors[block.first_knot + i], ZERO, block.size)
            else:
                values[i] = o.t[i]
    propose_values(like, f, o, b, values)


@kernel
def settle_trial(like: Likelihood, f: Factor, groups: Groups, bar: float) -> bool:
    """Let the blocks in L follow, and accept if log L/q rises by more than `bar`."""
    back_solve(f.lower, like.shift, f.at[0].columns)
    add_columns(f, like.shift, -1.0, like.trial)
    excess = evaluate(like, groups, like.trial)
    accepted = excess - like.at[0].excess > bar
    if accepted:
        like.at[0].excess = excess
        copy(like.coefficients, like.trial, ZERO, len(like.trial))
    return accepted
