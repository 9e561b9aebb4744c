"""One iteration for a Gaussian response.

With the coefficients summed out, the power and σ are drawn together, and the blocks move. Then the
coefficients are drawn, and given those the largest grouping and the errors are updated. Only the
errors need the rows.
"""

from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.crossings import Clusters, cross
from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
    factorize,
    set_coefficients,
)
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, fit_rows
from bmaformula.engines.block_g.kernels.group_moves import update_grouping
from bmaformula.engines.block_g.kernels.groups import penalty, set_effects, set_residuals, sum_out
from bmaformula.engines.block_g.kernels.knots import KnotSets, set_knots
from bmaformula.engines.block_g.kernels.moves import Plan, Terms, swap_blocks, update_blocks
from bmaformula.engines.block_g.kernels.outliers import Robust, update_errors, update_influential
from bmaformula.engines.block_g.kernels.powers import Powers, draw_power, jump_power, set_weights
from bmaformula.engines.block_g.kernels.records import Output, Sums, accumulate, record
from bmaformula.engines.block_g.kernels.scales import Lattice
from bmaformula.inference.error_prior import MIXTURE, NORMAL, ErrorPrior
from bmaformula.jit.compiled import entry, fill
from bmaformula.priors.errors import STUDENT_DOF
from bmaformula.priors.space import Space

SCALARS = np.dtype(
    [("power", "i8"), ("outliers", "i8"), ("sigma", "f8"), ("share", "f8"), ("nu", "f8")]
)


@entry
def iterate(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    sets: KnotSets,
    grid: Lattice,
    space: Space,
    terms: Terms,
    plan: Plan,
    sums: Sums,
    groups: Any,
    gram: Gram,
    rows: Rows,
    powers: Powers,
    prior: ErrorPrior,
    r: Robust,
    clusters: Clusters,
    keep: np.ndarray,
    out: Output,
    scalars: np.ndarray,
    precisions: np.ndarray,
) -> None:
    """Run len(keep) iterations, and record those that are marked. `groups` may be None."""
    at, size = f.at[0], len(sums.coefficients)
    products, effects, draw = gram.products, sums.effects, ZERO
    if groups is not None:
        products, effects = groups.products, groups.effects
    values, mean, coefficients = o.spare[1], o.spare[2][:size], o.spare[3][:size]
    for kept in keep:
        if at.iteration == 0:
            for b in range(len(f.blocks)):
                if f.blocks[b].knots:
                    set_knots(f, o, sets, b, f.blocks[b].width)
        stale = set_weights(r, r.errors, gram, rows) or at.iteration == 0
        if groups is not None:
            sum_out(groups, gram, terms.included)
            stale = True
        if stale:
            factorize(f, o, products)
        if groups is None and prior.kind == MIXTURE and at.iteration:
            jump_power(rng, f, o, gram, rows, powers, prior, r)
        power = draw_power(rng, f, o, products, powers)
        if groups is None and clusters.rate and rng.random() < clusters.rate:
            cross(rng, f, o, sets, grid, space, terms, plan, gram, rows, prior, r, clusters)
        update_blocks(rng, f, o, sets, grid, products, space, terms, plan, None, None)
        if plan.gibbs:
            swap_blocks(rng, f, o, products, space, terms, plan, None, None)
        if groups is not None:
            for b in range(len(f.blocks)):
                if f.blocks[b].grouping > 0:
                    update_grouping(rng, f, o, groups, space, terms, grid, b, None)

        sigma, columns, squares = np.sqrt(at.variance), at.columns - 1, 0.0
        fill(values, 0.0, ZERO, at.columns)
        set_coefficients(f, values, mean)
        for a in range(at.columns):
            values[a] = sigma * rng.standard_normal()
        if at.iteration and len(r.influential):
            update_influential(rng, f, o, prior, r, rows.y[power], values)
        set_coefficients(f, values, coefficients)
        for a in range(at.columns):
            squares += values[a] ** 2 * np.exp(-f.blocks[f.owner[a]].log_tau)
        if groups is not None:
            set_residuals(groups, gram, at.response, coefficients)
            update_grouping(rng, f, o, groups, space, terms, grid, ZERO, None)
            for i in range(len(effects)):
                groups.noise[i] = sigma * rng.standard_normal()
            set_effects(groups)
            columns, squares = columns + len(effects), squares + penalty(groups, coefficients)
            mean = coefficients  # to go with the drawn effects

        fit_rows(rows, coefficients, effects, r.squares)
        for i in range(len(r.squares)):
            r.squares[i] = r.base[i] * (rows.y[power, i] - r.squares[i]) ** 2 / at.variance
        if prior.kind != NORMAL:
            at.variance *= update_errors(rng, prior, r, columns, squares / at.variance)

        at.iteration += 1
        accumulate(f, sets, mean, groups, sums)
        if kept:
            record(f, terms.included, coefficients, groups, out, draw)
            now = scalars[draw]
            now.power, now.sigma, now.share = power, np.sqrt(at.variance), r.share[0]
            now.outliers, now.nu = r.errors.outliers[0], STUDENT_DOF[r.errors.dof_place[0]]
            for i in range(precisions.shape[1]):
                precisions[draw, i] = r.errors.precision[i]
            draw += 1
