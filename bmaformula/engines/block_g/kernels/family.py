"""One iteration for a family, whose coefficients are part of the state, and whose σ is 1.

The blocks and groups move as in stand_in.py. Then all coefficients move together by Hamiltonian
dynamics in a = L'θ - t, which is standard normal under the stand-in: that part of the motion is an
exact rotation, and only log L/q needs leapfrog steps (Shahbaba and others 2014). Each τ also moves
given its block's coefficients, which reaches tails where the stand-in is poor, as under separation.
"""

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
    factorize,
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
    sum_out,
)
from bmaformula.engines.block_g.kernels.knots import KnotSets, set_knots, times_measure
from bmaformula.engines.block_g.kernels.moves import Plan, Terms, swap_blocks, update_blocks
from bmaformula.engines.block_g.kernels.records import Output, Sums, accumulate, record
from bmaformula.engines.block_g.kernels.scales import Lattice, draw_given_coefficients
from bmaformula.engines.block_g.kernels.stand_in import (
    Likelihood,
    evaluate,
    log_likelihood,
    observe,
    renew,
)
from bmaformula.jit.compiled import Int, copy, entry, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.space import Space

_LEAST_NEWTON_STEPS, _MOST_NEWTON_STEPS = 8, 60
_SHORT_STEP, _LONG_STEP = 1.0, 6.0  # from a row's anchor to its working response
_SETTLING = 16  # iterations
_MOST_LEAPS = 16.0
_MOST_DISPERSION = 1e10
_LEVEL_SPREAD = 1.3  # of the proposal for a level's noise, whose tails may be wider than under q


@kernel
def _column_values(f: Factor, o: Opened, sets: KnotSets, like: Likelihood, out: np.ndarray) -> None:
    """θ, the coefficients of the model's columns."""
    for a in range(f.at[0].columns):
        block, source = f.blocks[f.owner[a]], f.source[a]
        if not block.knots:
            out[a] = like.coefficients[source]
            continue
        if source == block.first_knot:
            times_measure(f, sets, f.owner[a], like.coefficients[block.start :], o.spare[0])
        out[a] = dot(f.vectors[source], o.spare[0], ZERO, block.size)


@kernel
def _update_taus(rng: np.random.Generator, f: Factor, values: np.ndarray, grid: Lattice) -> None:
    """Given θ."""
    a = Int(1)
    while a < f.at[0].columns:
        block = f.blocks[f.owner[a]]
        if block.grouping == 0:
            squares = dot(values, values, a, a + block.width)
            block.log_tau = draw_given_coefficients(rng, block.log_tau, grid, block.width, squares)
        a += block.width


@kernel
def _set_force(like: Likelihood, f: Factor, o: Opened, groups: Groups) -> None:
    """Put the slope of log L/q in a, as last evaluated, in o.z[0]. It spoils the group effects."""
    slope, pull, rows = o.spare[0], groups.effects, like.rows
    size, count = len(like.trial), rows.z.shape[1]
    sum_rows(rows, like.slopes, like.coefficients, slope)
    fill(pull, 0.0, ZERO, len(pull))
    for effect in range(count):
        for i in range(len(like.y)):
            pull[rows.level[i] * count + effect] += like.slopes[i] * rows.z[i, effect]
    if count:
        solve_levels(groups, groups.largest, ZERO, pull)
        back_solve_levels(groups, pull)
        for i in range(len(pull)):
            add_scaled(slope, -pull[i], like.gram.cross[i], ZERO, size)
    project(f, o.spare, ZERO, Int(1), o.z)


@kernel
def _glide(
    rng: np.random.Generator, like: Likelihood, f: Factor, o: Opened, groups: Groups
) -> float:
    """The Hamiltonian move from θ, which is in spare[1]. Returns its chance of acceptance."""
    at, columns = like.at[0], f.at[0].columns
    values, position, momentum = o.spare[1], o.spare[2], o.spare[3]
    for a in range(columns):
        position[a], momentum[a] = -f.response[0, a], rng.standard_normal()
        add_scaled(position, values[a], f.lower[a], ZERO, a + 1)
    leaps = int(at.leaps * (3 if rng.random() < 0.1 else 1) + rng.random())
    angle = (1.2 + 0.7 * rng.random()) / leaps
    excess = at.excess = evaluate(like, groups, like.coefficients)
    before = dot(position, position, ZERO, columns) + dot(momentum, momentum, ZERO, columns)
    for leap in range(leaps + 1):
        if leap:
            for a in range(columns):
                turned = np.cos(angle) * position[a] + np.sin(angle) * momentum[a]
                momentum[a] = np.cos(angle) * momentum[a] - np.sin(angle) * position[a]
                values[a] = position[a] = turned
            set_coefficients(f, values, like.trial)
            excess = evaluate(like, groups, like.trial)
        _set_force(like, f, o, groups)
        add_scaled(momentum, angle if 0 < leap < leaps else angle / 2, o.z[0], ZERO, columns)
    after = dot(position, position, ZERO, columns) + dot(momentum, momentum, ZERO, columns)
    ratio = excess - at.excess + (before - after) / 2
    if np.log(rng.random()) < ratio:
        copy(like.coefficients, like.trial, ZERO, len(like.trial))
    if len(groups.groupings) or like.coefficients[0] != like.trial[0]:
        excess = evaluate(like, groups, like.coefficients)
    at.excess = excess
    return np.exp(min(ratio, 0.0)) if ratio > -np.inf else 0.0


@kernel
def _update_levels(rng: np.random.Generator, like: Likelihood, groups: Groups, held: float) -> None:
    """Each level of the largest grouping proposes noise that has the correlation `held` with its
    own, and decides alone. The rows must be evaluated at the state, and are so afterwards."""
    noise, old, ratios = groups.noise, groups.largest.t, like.level_ratios
    count = groups.groupings[0].count
    fill(ratios, 0.0, ZERO, len(ratios))
    for i in range(len(noise)):
        old[i] = noise[i]
        noise[i] = held * old[i] + _LEVEL_SPREAD * np.sqrt(1 - held**2) * rng.standard_normal()
        ratios[i // count] -= (noise[i] ** 2 - old[i] ** 2) * (1 - _LEVEL_SPREAD**-2) / 2
    for sign in (-1.0, 1.0):
        for i in range(len(like.y)):
            ratios[like.rows.level[i]] += sign * like.excesses[i]
        if sign > 0:
            for level in range(len(ratios)):
                if not np.log(rng.random()) < ratios[level]:
                    copy(noise, old, level * count, (level + 1) * count)
        like.at[0].excess = evaluate(like, groups, like.coefficients)


@kernel
def _update_dispersion(rng: np.random.Generator, like: Likelihood, steps: int, rate: float) -> None:
    """Metropolis steps in its logarithm, given `eta`, whose size is tuned at this `rate`."""
    at, old = like.at[0], -np.inf
    for step in range(steps + 1):  # the first only evaluates the start
        moved = at.dispersion * np.exp((step > 0) * at.dispersion_step * rng.standard_normal())
        new = log_likelihood(like, moved) - np.log(moved) / 2 - moved**-0.5
        accepted = np.log(rng.random()) < new - old and moved < _MOST_DISPERSION
        if accepted:
            at.dispersion, old = moved, new
        at.dispersion_step *= np.exp((step > 0) * rate * (accepted - 0.4))


@kernel
def _restate(like: Likelihood, f: Factor, o: Opened, groups: Groups, terms: Terms) -> None:
    """Bring the factor up to date with a new stand-in."""
    sum_out(groups, like.gram, terms.included)
    factorize(f, o, groups.products)


@kernel
def _start(
    rng: np.random.Generator, like: Likelihood, f: Factor, o: Opened, groups: Groups, terms: Terms
) -> None:
    """Newton steps from `eta` to the starting model's mode, which are short while it is far."""
    at, values, is_far = like.at[0], o.spare[1], True
    for step in range(_MOST_NEWTON_STEPS):
        observe(like, like.eta)
        renew(like, np.bool_(True), np.bool_(False), _SHORT_STEP if is_far else _LONG_STEP)
        _restate(like, f, o, groups, terms)
        fill(values, 0.0, ZERO, f.at[0].columns)
        set_coefficients(f, values, like.coefficients)
        at.excess = evaluate(like, groups, like.coefficients)
        if at.constant and step > 2:
            _update_dispersion(rng, like, Int(12), 0.0)
            at.excess = evaluate(like, groups, like.coefficients)
        if step + 1 >= _LEAST_NEWTON_STEPS and not is_far:
            break
        is_far = False
        for i in range(len(like.eta)):
            is_far |= abs(like.eta[i] - like.anchor[i]) > _SHORT_STEP / 4


@kernel
def _update_stand_in(
    like: Likelihood,
    f: Factor,
    o: Opened,
    groups: Groups,
    terms: Terms,
    tuning: int,
    new_responses: bool,
) -> None:
    """While the chain settles, the stand-in follows it and allows only short steps. Otherwise it
    would overstate a strong term that is out, and L/q would refuse every proposal to add it.

    It is then remade from means, after 32, 64, ... iterations and a little before tuning ends.
    Steps stay bounded, so that a term which was out all that while can still enter.
    """
    done, last = f.at[0].iteration, tuning - tuning // 8
    settled = tuning // 2 if new_responses else min(tuning // 2, _SETTLING)
    is_doubled = done & (done - 1) == 0 and 3 * done < 2 * last
    due = 0 < done < tuning and (done <= settled or done == last or is_doubled)
    if due or new_responses:
        step = _SHORT_STEP if done < settled else _LONG_STEP
        renew(like, due, new_responses, step / 2 if new_responses else step)  # log σ enters twice
        _restate(like, f, o, groups, terms)
        like.at[0].excess = evaluate(like, groups, like.coefficients)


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
    groups: Groups,
    like: Likelihood,
    new_responses: bool,
    keep: np.ndarray,
    out: Output,
    dispersions: np.ndarray,
) -> None:
    """Run len(keep) iterations, and record those that are marked.

    With `new_responses`, the stand-in is first remade for them, at the same anchor.
    """
    at, now, products, draw = f.at[0], like.at[0], groups.products, ZERO
    grouped, values = len(groups.groupings) > 0, o.spare[1]
    for kept in keep:
        tuning, done = at.iteration < plan.tuning, at.iteration
        if done == 0:
            for b in range(len(f.blocks)):
                if f.blocks[b].knots:
                    set_knots(f, o, sets, b, f.blocks[b].width)
            _start(rng, like, f, o, groups, terms)
        _update_stand_in(like, f, o, groups, terms, plan.tuning, new_responses)

        update_blocks(rng, f, o, sets, grid, products, space, terms, plan, groups, like)
        if plan.gibbs:
            swap_blocks(rng, f, o, products, space, terms, plan, groups, like)
        for b in range(len(f.blocks) - 1, -1, -1):
            if f.blocks[b].grouping > 0 or (b == 0 and grouped):
                set_residuals(groups, like.gram, at.response, like.coefficients)
                update_grouping(rng, f, o, groups, space, terms, grid, b, like)
        _column_values(f, o, sets, like, values)
        _update_taus(rng, f, values, grid)
        if grouped:
            sum_out(groups, like.gram, terms.included)
        factorize(f, o, products)
        _column_values(f, o, sets, like, values)
        chance = _glide(rng, like, f, o, groups)
        for turn in range(2 * grouped):
            _update_levels(rng, like, groups, 0.8 * turn)
        if now.constant:
            _update_dispersion(rng, like, Int(2), 0.3 * tuning)
            now.excess = evaluate(like, groups, like.coefficients)
        if tuning:
            now.leaps = min(max(now.leaps * np.exp(0.4 * (0.75 - chance)), 1.0), _MOST_LEAPS)
            observe(like, like.eta)

        at.iteration += 1
        accumulate(f, sets, like.coefficients, groups, sums)
        if kept:
            record(f, terms.included, like.coefficients, groups, out, draw)
            dispersions[draw] = now.dispersion
            draw += 1
