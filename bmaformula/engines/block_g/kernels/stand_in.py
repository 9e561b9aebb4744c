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
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, fit_rows
from bmaformula.engines.block_g.kernels.groups import Groups, set_effects, set_residuals
from bmaformula.jit.compiled import by_reference, copy, fill, kernel
from bmaformula.jit.elementary import exp, log
from bmaformula.jit.row_loops import call_loop
from bmaformula.jit.vectors import add_scaled

# The family's functions have these addresses, or 0. The state has the log likelihood `fit` and
# log L/q `excess`; the last point that was evaluated has the log likelihood `evaluated`. A `vague`
# likelihood is always taken for nearly separated. The rest is explained in warm_up.py, or tuned.
_COUNTS = "row constant prior follows shifted stretched searching leapt settled vague"
_REALS = "fit excess evaluated dispersion dispersion_step leaps observed"
STANDING = np.dtype([(n, "i8") for n in _COUNTS.split()] + [(n, "f8") for n in _REALS.split()])
_DECISIVE = 10.0  # a rise in log likelihood


@by_reference
class Likelihood(NamedTuple):
    """`rows.y[0]` is the working response, and `gram.weights` are the working weights.

    `coefficients` is the state. `eta`, `excesses` and `slopes` give by row the linear predictor,
    log L/q and its slope, as last evaluated. `trial` holds a proposal, and `shift` is Z' times its
    change. `sums` are of eta, the slope of log L and the information, over `observed` iterations,
    and `anchor` is eta's last such mean. The family's functions read `scalars` and write to `out`.
    `weighting` holds the next working weights, and `drawn` a block's proposed coefficients.

    The rows listed in `zeros` may be extra zeros, with the log odds `extra`.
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
    zeros: np.ndarray
    extra: np.ndarray
    standing: np.ndarray


@kernel
def call(likelihood: Likelihood, address: int, eta: np.ndarray, dispersion: float) -> float:
    """Fill `out` from one of the family's functions. Returns the sum of its first values."""
    scalars, out, total = likelihood.scalars, likelihood.out, 0.0
    scalars[0] = dispersion
    call_loop(address, scalars, eta, likelihood.offset, likelihood.y, likelihood.weights, out)
    if address == likelihood.standing[0].row:
        _mix_zeros(likelihood)
    values = out[0]
    for i in range(np.uintp(len(eta))):
        total += values[i]
    return total


@kernel
def _mix_zeros(likelihood: Likelihood) -> None:
    """A zero whose count has the probability f has the likelihood odds + f, up to a constant."""
    out = likelihood.out
    for k, i in enumerate(likelihood.zeros):
        weight = likelihood.weights[i]
        own, extra = out[0, i] / weight, likelihood.extra[k]
        both = max(own, extra) + log(1.0 + exp(-abs(own - extra)))
        share = exp(own - both)
        out[0, i] = weight * both
        out[2, i] = share * (out[2, i] - (1 - share) * out[1, i] ** 2 / weight)
        out[1, i] *= share


@kernel
def rows_at(likelihood: Likelihood, eta: np.ndarray) -> float:
    """The log likelihood. Each row's, with its slope and information, is left in `out`."""
    standing = likelihood.standing[0]
    return call(likelihood, standing.row, eta, standing.dispersion)


@kernel
def _fit(likelihood: Likelihood, groups: Groups, coefficients: np.ndarray) -> None:
    set_residuals(groups, likelihood.gram, len(coefficients), coefficients)
    set_effects(groups)
    fit_rows(likelihood.rows, coefficients, groups.effects, likelihood.eta)


@kernel
def _weigh(likelihood: Likelihood) -> float:
    eta, working, weights = likelihood.eta, likelihood.rows.y[0], likelihood.gram.weights
    likelihood.standing[0].evaluated = rows_at(likelihood, eta)
    values, slopes, total = likelihood.out[0], likelihood.out[1], 0.0
    for i in range(np.uintp(len(eta))):
        pull = weights[i] * (eta[i] - working[i])
        likelihood.excesses[i] = excess = values[i] + pull * (eta[i] - working[i]) / 2
        likelihood.slopes[i] = slopes[i] + pull
        total += excess
    return total


@kernel
def evaluate(likelihood: Likelihood, groups: Groups, coefficients: np.ndarray) -> float:
    """log L/q at these coefficients, and the group effects that follow from them."""
    _fit(likelihood, groups, coefficients)
    return _weigh(likelihood)


@kernel
def fit_state(likelihood: Likelihood, groups: Groups) -> None:
    """Set the group effects and `eta` to the state's."""
    _fit(likelihood, groups, likelihood.coefficients)


@kernel
def weigh_state(likelihood: Likelihood) -> None:
    """Given its `eta`, bring `fit`, `excess` and the rows up to date."""
    standing = likelihood.standing[0]
    standing.excess = _weigh(likelihood)
    standing.fit = standing.evaluated


@kernel
def evaluate_state(likelihood: Likelihood, groups: Groups) -> None:
    """Both."""
    fit_state(likelihood, groups)
    weigh_state(likelihood)


@kernel
def adopt_trial(likelihood: Likelihood, excess: float) -> None:
    """Make the proposal, which was evaluated last, the state."""
    standing = likelihood.standing[0]
    standing.excess, standing.fit = excess, standing.evaluated
    copy(likelihood.coefficients, likelihood.trial, ZERO, len(likelihood.trial))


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
                vector = factor.vectors[block.first_knot + i]
                add_scaled(values, opened.t[i], vector, ZERO, block.size)
            else:
                values[i] = opened.t[i]
    propose_values(likelihood, factor, opened, b, values)


@kernel
def follow(likelihood: Likelihood, factor: Factor) -> None:
    """Let the blocks in L follow what has been proposed so far."""
    back_solve(factor.lower, likelihood.shift, factor.point[0].columns)
    add_columns(factor, likelihood.shift, -1.0, likelihood.trial)
    fill(likelihood.shift, 0.0, ZERO, len(likelihood.shift))


@kernel
def settle_trial(likelihood: Likelihood, factor: Factor, groups: Groups, bar: float) -> bool:
    """Finish the proposal, and accept it if log L/q rises by more than `bar`."""
    follow(likelihood, factor)
    excess = evaluate(likelihood, groups, likelihood.trial)
    accepted = excess - likelihood.standing[0].excess > bar
    if accepted:
        adopt_trial(likelihood, excess)
    return accepted


@kernel
def settle_blocks(
    rng: np.random.Generator, likelihood: Likelihood, factor: Factor, groups: Groups
) -> bool:
    """Likewise for a move that q has accepted. A search in warm-up takes any that fits far better,
    since q may be wrong by hundreds so far from where it was made."""
    standing = likelihood.standing[0]
    before = standing.fit
    accepted = settle_trial(likelihood, factor, groups, np.log(rng.random()))
    if not accepted and standing.searching and standing.evaluated > before + _DECISIVE:
        adopt_trial(likelihood, evaluate(likelihood, groups, likelihood.trial))
        accepted, standing.leapt = True, 1
    return accepted
