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

# `row`, `constant` and `prior` are the addresses of the family's functions, or 0. `excess` is
# log L/q. The other reals are the dispersion, and what warm-up tunes.
_REALS = ("excess", "dispersion", "dispersion_step", "leaps", "observed")
STANDING = np.dtype([(n, "i8") for n in ("row", "constant", "prior")] + [(n, "f8") for n in _REALS])


@by_reference
class Likelihood(NamedTuple):
    """`rows.y[0]` is the working response, and `gram.weights` are the working weights.

    `coefficients` is the state. `eta`, `excesses` and `slopes` give by row the linear predictor,
    log L/q and its slope, as last evaluated. `trial` holds a proposal, and `shift` is Z' times its
    change. `sums` are of eta, the slope of log L and the information, over `observed` iterations,
    and `anchor` is eta's last such mean. `out` is where the family's functions write,
    `weighting` holds the next working weights, and `drawn` a block's proposed coefficients.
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
    out: np.ndarray
    weighting: np.ndarray
    drawn: np.ndarray
    scalars: np.ndarray
    standing: np.ndarray


@kernel
def _call(likelihood: Likelihood, address: int, eta: np.ndarray, dispersion: float) -> float:
    """Fill `out` from one of the family's functions. Returns the sum of its first values."""
    likelihood.scalars[0] = dispersion
    call_loop(
        address,
        likelihood.scalars,
        eta,
        likelihood.offset,
        likelihood.y,
        likelihood.weights,
        likelihood.out,
    )
    values, total = likelihood.out[0], 0.0
    for i in range(np.uintp(len(values))):
        total += values[i]
    return total


@kernel
def evaluate(likelihood: Likelihood, groups: Groups, coefficients: np.ndarray) -> float:
    """log L/q at these coefficients, and the group effects that follow from them."""
    set_residuals(groups, likelihood.gram, len(coefficients), coefficients)
    set_effects(groups)
    fit_rows(likelihood.rows, coefficients, groups.effects, likelihood.eta)
    _call(likelihood, likelihood.standing[0].row, likelihood.eta, likelihood.standing[0].dispersion)
    eta, working, weights, total = (
        likelihood.eta,
        likelihood.rows.y[0],
        likelihood.gram.weights,
        0.0,
    )
    values, slopes = likelihood.out[0], likelihood.out[1]
    for i in range(np.uintp(len(eta))):
        pull = weights[i] * (eta[i] - working[i])
        likelihood.excesses[i] = excess = values[i] + pull * (eta[i] - working[i]) / 2
        likelihood.slopes[i] = slopes[i] + pull
        total += excess
    return total


@kernel
def dispersion_density(likelihood: Likelihood, dispersion: float) -> float:
    """At `eta`, with all that depends on the dispersion, and the prior of its logarithm."""
    standing, eta = likelihood.standing[0], likelihood.eta
    total = _call(likelihood, standing.row, eta, dispersion) + _call(
        likelihood, standing.constant, eta, dispersion
    )
    call_loop(
        standing.prior,
        likelihood.scalars,
        eta[:1],
        likelihood.offset,
        likelihood.y,
        likelihood.weights,
        likelihood.out,
    )
    return total + likelihood.out[0, 0]


@kernel
def observe(likelihood: Likelihood, eta: np.ndarray) -> None:
    """Add to the sums from which the next stand-in is made."""
    standing = likelihood.standing[0]
    _call(likelihood, standing.row, eta, standing.dispersion)
    for part in range(3):
        add_scaled(
            likelihood.sums[part], 1.0, likelihood.out[part] if part else eta, ZERO, len(eta)
        )
    standing.observed += 1


@kernel
def renew(likelihood: Likelihood, from_sums: Flag, at_anchor: Flag, longest: float) -> None:
    """Make the stand-in whose slope and curvature match the likelihood's.

    `from_sums` moves the anchor, and resets them. The match is to their means, unless `at_anchor`.
    A row gets more curvature if its working response would lie over `longest` from its anchor.
    """
    standing, weights, out = likelihood.standing[0], likelihood.weighting, likelihood.out
    if from_sums:
        for part in range(3):
            means = out[part] if part else likelihood.anchor
            for i in range(len(means)):
                means[i], likelihood.sums[part, i] = (
                    likelihood.sums[part, i] / standing.observed,
                    0.0,
                )
        standing.observed = 0
    if at_anchor:
        _call(likelihood, standing.row, likelihood.anchor, standing.dispersion)
    for i in range(len(likelihood.y)):
        weights[i] = max(out[2, i], abs(out[1, i]) / longest, 1e-10)
        likelihood.rows.y[0, i] = likelihood.anchor[i] + out[1, i] / weights[i]
    sum_afresh(likelihood.gram, likelihood.rows, weights)


@kernel
def begin_trial(likelihood: Likelihood) -> None:
    """Start a proposal from the state."""
    copy(likelihood.trial, likelihood.coefficients, ZERO, len(likelihood.trial))
    fill(likelihood.shift, 0.0, ZERO, len(likelihood.shift))


@kernel
def propose_values(
    likelihood: Likelihood, factor: Factor, opened: Opened, b: int, values: np.ndarray
) -> None:
    """Give the opened block these coefficients for its functions, in the proposal."""
    block = factor.blocks[b]
    for i in range(block.size):
        change = values[i] - likelihood.trial[block.start + i]
        add_scaled(likelihood.shift, change, opened.z[i], ZERO, factor.point[0].columns)
        likelihood.trial[block.start + i] = values[i]


@kernel
def propose_draw(
    rng: np.random.Generator, likelihood: Likelihood, factor: Factor, opened: Opened, b: int
) -> None:
    """Draw the opened block's coefficients under q, or set them to 0 if it is out."""
    block, values = factor.blocks[b], likelihood.drawn
    fill(values, 0.0, ZERO, block.size)
    if factor.inside[b]:
        factor_rows(opened, block.log_tau, ZERO, block.width)
        for i in range(block.width):
            opened.t[i] += rng.standard_normal()
        back_solve(opened.root, opened.t, block.width)
        for i in range(block.width):
            if block.knots:
                add_scaled(
                    values, opened.t[i], factor.vectors[block.first_knot + i], ZERO, block.size
                )
            else:
                values[i] = opened.t[i]
    propose_values(likelihood, factor, opened, b, values)


@kernel
def settle_trial(likelihood: Likelihood, factor: Factor, groups: Groups, bar: float) -> bool:
    """Let the blocks in L follow, and accept if log L/q rises by more than `bar`."""
    back_solve(factor.lower, likelihood.shift, factor.point[0].columns)
    add_columns(factor, likelihood.shift, -1.0, likelihood.trial)
    excess = evaluate(likelihood, groups, likelihood.trial)
    accepted = excess - likelihood.standing[0].excess > bar
    if accepted:
        likelihood.standing[0].excess = excess
        copy(likelihood.coefficients, likelihood.trial, ZERO, len(likelihood.trial))
    return accepted
