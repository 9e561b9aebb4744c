"""One iteration for a Gaussian response.

With the coefficients summed out, the power and σ are drawn together, and the blocks move. Then the
coefficients are drawn, and given those the largest grouping and the errors are updated. Only the
errors need the rows.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.crossings import Sites, cross
from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    factorize,
    set_coefficients,
)
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, fit_rows
from bmaformula.engines.block_g.kernels.group_moves import update_grouping
from bmaformula.engines.block_g.kernels.groups import penalty, set_effects, set_residuals, sum_out
from bmaformula.engines.block_g.kernels.knots import set_knots
from bmaformula.engines.block_g.kernels.leaps import Leaps, leap
from bmaformula.engines.block_g.kernels.lineages import flip_lineages
from bmaformula.engines.block_g.kernels.moves import swap_blocks, update_blocks
from bmaformula.engines.block_g.kernels.outliers import Robust, update_errors, update_influential
from bmaformula.engines.block_g.kernels.powers import Powers, draw_power, jump_power, set_weights
from bmaformula.engines.block_g.kernels.records import Output, accumulate, record
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.inference.error_prior import MIXTURE, NORMAL, ErrorPrior
from bmaformula.jit.compiled import by_reference, entry, fill, kernel
from bmaformula.priors.errors import STUDENT_DOF

_CROSSINGS = 2  # tried in an iteration

SCALARS = np.dtype(
    [("power", "i8"), ("outliers", "i8"), ("sigma", "f8"), ("share", "f8"), ("nu", "f8")]
)


@by_reference
class Normal(NamedTuple):
    """The response's side of the chain.

    An iteration leaves its draw in `values` by column and in `coefficients` by function, and in
    `mean` what they are expected to be. `fitted` is the draw at the rows, if those are held.
    """

    gram: Gram
    rows: Rows
    powers: Powers
    prior: ErrorPrior
    robust: Robust
    values: np.ndarray
    coefficients: np.ndarray
    mean: np.ndarray
    fitted: np.ndarray


@by_reference
class Remedies(NamedTuple):
    """Further moves for a slow run."""

    sites: Sites
    leaps: Leaps


@entry
def iterate(
    rng: np.random.Generator,
    state: State,
    groups: Any,
    normal: Normal,
    keep: np.ndarray,
    out: Output,
    scalars: np.ndarray,
    precisions: np.ndarray,
    remedies: Any,
) -> None:
    """Run len(keep) iterations, and record those that are marked.

    `groups` and `remedies` may be None, and their moves are then not compiled.
    """
    draw = ZERO
    for kept in keep:
        refresh(state, groups, normal)
        update(rng, state, groups, normal, out, scalars, precisions, remedies, draw if kept else -1)
        draw += kept


@kernel
def refresh(state: State, groups: Any, normal: Normal) -> None:
    """Begin an iteration: bring the sums, L and t to the errors and the groups' covariances."""
    factor, products = state.factor, normal.gram.products
    stale = factor.point[0].iteration == 0
    if stale:
        for b in range(len(factor.blocks)):
            if factor.blocks[b].knots:
                set_knots(factor, state.sets, b, factor.blocks[b].width)
    stale |= set_weights(normal.robust, normal.robust.errors, normal.gram, normal.rows)
    if groups is not None:
        sum_out(groups, normal.gram, state.terms.included)
        products, stale = groups.products, True
    if stale:
        factorize(factor, state.opened, products)


@kernel
def update(
    rng: np.random.Generator,
    state: State,
    groups: Any,
    normal: Normal,
    out: Output,
    scalars: np.ndarray,
    precisions: np.ndarray,
    remedies: Any,
    draw: int,
) -> None:
    """The rest of it, which is recorded as this `draw` unless that is -1."""
    factor, opened, gram, rows = state.factor, state.opened, normal.gram, normal.rows
    powers, prior, robust = normal.powers, normal.prior, normal.robust
    point, products, effects = factor.point[0], gram.products, state.sums.effects
    if groups is not None:
        products, effects = groups.products, groups.effects
    values, mean, coefficients = normal.values, normal.mean, normal.coefficients
    if groups is None and prior.kind == MIXTURE and point.iteration:
        jump_power(rng, factor, opened, gram, rows, powers, prior, robust)
    power = draw_power(rng, factor, opened, products, powers)
    if remedies is not None:
        for _ in range(_CROSSINGS):
            cross(rng, state, products, gram, rows, prior, robust, remedies.sites)
    update_blocks(rng, state, products, None, None)
    if state.plan.gibbs:
        swap_blocks(rng, state, products, None, None)
    flip_lineages(rng, state, products, None, None)
    if groups is not None:
        for b in range(len(factor.blocks)):
            if factor.blocks[b].grouping > 0:
                update_grouping(rng, state, groups, b, None)

    sigma, columns, squares = np.sqrt(point.variance), point.columns - 1, 0.0
    fill(values, 0.0, ZERO, point.columns)
    set_coefficients(factor, values, mean)
    for a in range(point.columns):
        values[a] = sigma * rng.standard_normal()
    if point.iteration and len(robust.influential):
        update_influential(rng, factor, opened, prior, robust, rows.y[power], values)
    set_coefficients(factor, values, coefficients)
    if groups is not None:
        set_residuals(groups, gram, point.response, coefficients)
        if len(effects):
            update_grouping(rng, state, groups, ZERO, None)
        for i in range(len(effects)):
            groups.noise[i] = sigma * rng.standard_normal()
        set_effects(groups)
        columns, squares = columns + len(effects), squares + penalty(groups, coefficients)
        mean = coefficients  # to go with the drawn effects

    fit_rows(rows, coefficients, effects, normal.fitted)
    if remedies is not None and len(remedies.leaps.images):
        drawn = values, coefficients, normal.fitted
        leap(rng, factor, opened, gram, rows, prior, robust, remedies.leaps, *drawn)
    for a in range(point.columns):
        squares += values[a] ** 2 * np.exp(-factor.blocks[factor.owner[a]].log_tau)
    for i in range(len(robust.squares)):
        residual = rows.y[power, i] - normal.fitted[i]
        robust.squares[i] = robust.base[i] * residual**2 / point.variance
    if prior.kind != NORMAL:
        point.variance *= update_errors(rng, prior, robust, columns, squares / point.variance)

    point.iteration += 1
    accumulate(state, groups, mean)
    if draw >= 0:
        record(state, groups, coefficients, out, draw)
        now = scalars[draw]
        now.power, now.sigma, now.share = power, np.sqrt(point.variance), robust.share[0]
        now.outliers, now.nu = (
            robust.errors.outliers[0],
            STUDENT_DOF[robust.errors.dof_place[0]],
        )
        for i in range(precisions.shape[1]):
            precisions[draw, i] = robust.errors.precision[i]
