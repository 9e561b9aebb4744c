"""One iteration for a family, whose coefficients are part of the state, and whose σ is 1.

The blocks and groups move as in stand_in.py. Then all coefficients move together by Hamiltonian
dynamics in a = L'θ - t, which is standard normal under the stand-in: that part of the motion is an
exact rotation, and only log L/q needs leapfrog steps (Shahbaba and others 2014). Each τ also moves
given its block's coefficients, which reaches tails where the stand-in is poor, as under separation.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.dispersion import update_dispersion
from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    project,
    set_coefficients,
)
from bmaformula.engines.block_g.kernels.gram import sum_rows
from bmaformula.engines.block_g.kernels.group_moves import update_grouping
from bmaformula.engines.block_g.kernels.groups import (
    Groups,
    back_solve_levels,
    set_residuals,
    solve_levels,
)
from bmaformula.engines.block_g.kernels.knots import set_knots, times_measure
from bmaformula.engines.block_g.kernels.lineages import flip_lineages
from bmaformula.engines.block_g.kernels.moves import swap_blocks, update_blocks
from bmaformula.engines.block_g.kernels.prior_flips import flip_from_prior
from bmaformula.engines.block_g.kernels.records import Output, accumulate, record
from bmaformula.engines.block_g.kernels.scales import Lattice, draw_given_coefficients
from bmaformula.engines.block_g.kernels.stand_in import (
    Likelihood,
    adopt_trial,
    evaluate,
    evaluate_state,
    fit_state,
    weigh_state,
)
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.kernels.stretch import Stretch, stretch_terms, update_stretch
from bmaformula.engines.block_g.kernels.warm_up import (
    find_mode,
    hold_effects,
    observe,
    restate,
    update_stand_in,
)
from bmaformula.jit.compiled import Int, by_reference, copy, entry, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot

_MOST_LEAPS = 16.0
_VAGUE = 0.25  # the reach of a stretch, where the rows hardly fix the size of the coefficients
_LEVEL_SPREAD = 1.3  # of the proposal for a level's noise, whose tails may be wider than under q


@by_reference
class Motion(NamedTuple):
    """By column: the coefficients' `values` θ, and the `position` a, `momentum` and `force`.

    The force comes from the slope of log L/q by function, in `slope[0]`, and its `pull` on each
    effect of the largest grouping. For that grouping's own moves, its `noise` is saved, and each
    level has one of the log `ratios`.
    """

    values: np.ndarray
    position: np.ndarray
    momentum: np.ndarray
    force: np.ndarray
    slope: np.ndarray
    pull: np.ndarray
    noise: np.ndarray
    ratios: np.ndarray
    stretch: Stretch


@kernel
def _column_values(state: State, likelihood: Likelihood, out: np.ndarray) -> None:
    """θ, the coefficients of the model's columns."""
    factor, sets = state.factor, state.sets
    for a in range(factor.point[0].columns):
        block, source = factor.blocks[factor.owner[a]], factor.source[a]
        if not block.knots:
            out[a] = likelihood.coefficients[source]
            continue
        if source == block.first_knot:
            times_measure(
                factor, sets, factor.owner[a], likelihood.coefficients[block.start :], sets.measured
            )
        out[a] = dot(factor.vectors[source], sets.measured, ZERO, block.size)


@kernel
def _update_taus(
    rng: np.random.Generator, factor: Factor, values: np.ndarray, grid: Lattice
) -> None:
    """Given θ."""
    a = Int(1)
    while a < factor.point[0].columns:
        block = factor.blocks[factor.owner[a]]
        if block.grouping == 0:
            squares = dot(values, values, a, a + block.width)
            block.log_tau = draw_given_coefficients(rng, block.log_tau, grid, block.width, squares)
        a += block.width


@kernel
def _set_force(likelihood: Likelihood, factor: Factor, groups: Groups, motion: Motion) -> None:
    """The slope of log L/q in a, as last evaluated."""
    slope, pull, rows = motion.slope[0], motion.pull, likelihood.rows
    size, count = len(likelihood.trial), rows.z.shape[1]
    sum_rows(rows, likelihood.slopes, likelihood.coefficients, slope)
    fill(pull, 0.0, ZERO, len(pull))
    for effect in range(count):
        for i in range(len(likelihood.y)):
            pull[rows.level[i] * count + effect] += likelihood.slopes[i] * rows.z[i, effect]
    if count:
        solve_levels(groups, groups.largest, ZERO, pull)
        back_solve_levels(groups, pull)
        for i in range(len(pull)):
            add_scaled(slope, -pull[i], likelihood.gram.cross[i], ZERO, size)
    project(factor, motion.slope, ZERO, Int(1), motion.force)


@kernel
def _glide(
    rng: np.random.Generator, likelihood: Likelihood, factor: Factor, groups: Groups, motion: Motion
) -> float:
    """The Hamiltonian move from the motion's `values`. Returns its chance of acceptance."""
    standing, columns = likelihood.standing[0], factor.point[0].columns
    values, position, momentum = motion.values, motion.position, motion.momentum
    for a in range(columns):
        position[a], momentum[a] = -factor.response[0, a], rng.standard_normal()
        add_scaled(position, values[a], factor.lower[a], ZERO, a + 1)
    leaps = int(standing.leaps * (3 if rng.random() < 0.1 else 1) + rng.random())
    angle = (1.2 + 0.7 * rng.random()) / leaps
    weigh_state(likelihood)
    excess = standing.excess
    before = dot(position, position, ZERO, columns) + dot(momentum, momentum, ZERO, columns)
    for leap in range(leaps + 1):
        if leap:
            for a in range(columns):
                turned = np.cos(angle) * position[a] + np.sin(angle) * momentum[a]
                momentum[a] = np.cos(angle) * momentum[a] - np.sin(angle) * position[a]
                values[a] = position[a] = turned
            set_coefficients(factor, values, likelihood.trial)
            excess = evaluate(likelihood, groups, likelihood.trial)
        _set_force(likelihood, factor, groups, motion)
        add_scaled(
            momentum, angle if 0 < leap < leaps else angle / 2, motion.force[0], ZERO, columns
        )
    after = dot(position, position, ZERO, columns) + dot(momentum, momentum, ZERO, columns)
    ratio = excess - standing.excess + (before - after) / 2
    if np.log(rng.random()) < ratio:
        adopt_trial(likelihood, excess)
    else:
        evaluate_state(likelihood, groups)
    return np.exp(min(ratio, 0.0)) if ratio > -np.inf else 0.0


@kernel
def _update_levels(
    rng: np.random.Generator, likelihood: Likelihood, groups: Groups, motion: Motion, held: float
) -> None:
    """Each level of the largest grouping proposes noise that has the correlation `held` with its
    own, and decides alone. The rows must be evaluated at the state, and are so afterwards."""
    noise, old, ratios = groups.noise, motion.noise, motion.ratios
    count = groups.groupings[0].count
    fill(ratios, 0.0, ZERO, len(ratios))
    for i in range(len(noise)):
        old[i] = noise[i]
        noise[i] = held * old[i] + _LEVEL_SPREAD * np.sqrt(1 - held**2) * rng.standard_normal()
        ratios[i // count] -= (noise[i] ** 2 - old[i] ** 2) * (1 - _LEVEL_SPREAD**-2) / 2
    for sign in (-1.0, 1.0):
        for i in range(len(likelihood.y)):
            ratios[likelihood.rows.level[i]] += sign * likelihood.excesses[i]
        if sign > 0:
            for level in range(len(ratios)):
                if not np.log(rng.random()) < ratios[level]:
                    copy(noise, old, level * count, (level + 1) * count)
        evaluate_state(likelihood, groups)


@entry
def iterate(
    rng: np.random.Generator,
    state: State,
    groups: Groups,
    likelihood: Likelihood,
    motion: Motion,
    keep: np.ndarray,
    out: Output,
    dispersions: np.ndarray,
) -> None:
    """Run len(keep) iterations, and record those that are marked."""
    factor, plan = state.factor, state.plan
    point, standing, products, draw = factor.point[0], likelihood.standing[0], groups.products, ZERO
    grouped, values = len(groups.groupings) > 0, motion.values
    for kept in keep:
        tuning, done = point.iteration < plan.tuning, point.iteration
        if done == 0:
            for b in range(len(factor.blocks)):
                if factor.blocks[b].knots:
                    set_knots(factor, state.sets, b, factor.blocks[b].width)
        if done == 0 or standing.leapt:
            find_mode(rng, state, groups, likelihood, values)
        update_stand_in(state, groups, likelihood)

        update_blocks(rng, state, products, groups, likelihood)
        if plan.gibbs:
            swap_blocks(rng, state, products, groups, likelihood)
        flip_lineages(rng, state, products, groups, likelihood)
        for b in range(len(factor.blocks) - 1, -1, -1):
            if factor.blocks[b].grouping > 0 or (b == 0 and grouped):
                set_residuals(groups, likelihood.gram, point.response, likelihood.coefficients)
                update_grouping(rng, state, groups, b, likelihood)
        _column_values(state, likelihood, values)
        _update_taus(rng, factor, values, state.grid)
        fit_state(likelihood, groups)
        update_stretch(rng, state, groups, likelihood, motion.stretch)
        if motion.stretch.reach[0] > _VAGUE or standing.vague:
            stretch_terms(rng, state, groups, likelihood, motion.stretch.eta)
            flip_from_prior(rng, state, groups, likelihood, motion.stretch.eta)
        restate(state, groups, likelihood)
        hold_effects(groups, likelihood)
        _column_values(state, likelihood, values)
        chance = _glide(rng, likelihood, factor, groups, motion)
        for turn in range(2 * grouped):
            _update_levels(rng, likelihood, groups, motion, 0.8 * turn)
        if standing.constant:
            update_dispersion(rng, likelihood, Int(2), 0.3 * tuning)
            weigh_state(likelihood)
        if tuning:
            leaps = standing.leaps * np.exp(0.4 * (0.75 - chance))
            standing.leaps = min(max(leaps, 1.0), _MOST_LEAPS)
            observe(likelihood)

        point.iteration += 1
        accumulate(state, groups, likelihood.coefficients)
        if kept:
            record(state, groups, likelihood.coefficients, out, draw)
            dispersions[draw] = standing.dispersion
            draw += 1
