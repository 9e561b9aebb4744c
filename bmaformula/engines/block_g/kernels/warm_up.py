"""How the stand-in is made, and kept in step with the model's other parts.

A chain starts at its model's mode. While it settles, the stand-in follows it and allows only short
steps, and the chain is `searching`: it takes any move that fits far better. If it has `leapt` so,
it goes to the new mode, and is `settled` only some iterations later. The stand-in is then made from
means, after 32, 64, ... iterations and a little before tuning ends. Its steps stay bounded, so that
a term which was out all that while can still enter.

Where another step changes the likelihood, the stand-in `follows` it at the same anchor. Where the
offset was `shifted`, the working response has moved with it. Neither depends on this predictor's
own state, so the posterior stays exact.
"""

import numpy as np

from bmaformula.engines.block_g.kernels.dispersion import update_dispersion
from bmaformula.engines.block_g.kernels.factor import factorize, project, set_coefficients
from bmaformula.engines.block_g.kernels.gram import sum_afresh, sum_responses
from bmaformula.engines.block_g.kernels.groups import Groups, set_noise, set_residuals, sum_out
from bmaformula.engines.block_g.kernels.stand_in import (
    Likelihood,
    evaluate_state,
    rows_at,
    weigh_state,
)
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import ZERO, Flag, Int, fill, kernel
from bmaformula.jit.vectors import add_scaled

NOTHING, RESPONSES, WEIGHTS = range(3)  # what follows
_LEAST_NEWTON_STEPS, _MOST_NEWTON_STEPS = 5, 60
_SHORT_STEP, _LONG_STEP = 1.0, 6.0  # from a row's anchor to its working response
_SETTLING, _AFTER_A_LEAP = 16, 4  # iterations


@kernel
def observe(likelihood: Likelihood) -> None:
    """Add the state, at which the rows were last evaluated, to the sums for the next stand-in."""
    eta, out = likelihood.eta, likelihood.out
    for part in range(3):
        add_scaled(likelihood.sums[part], 1.0, out[part] if part else eta, ZERO, len(eta))
    likelihood.standing[0].observed += 1


@kernel
def _take_means(likelihood: Likelihood) -> None:
    """Move the anchor, leave the mean slopes and information in `out`, and reset the sums."""
    standing = likelihood.standing[0]
    for part in range(3):
        means, sums = likelihood.out[part] if part else likelihood.anchor, likelihood.sums[part]
        for i in range(len(means)):
            means[i], sums[i] = sums[i] / standing.observed, 0.0
    standing.observed = 0


@kernel
def _match(likelihood: Likelihood, reweigh: Flag, longest: float) -> None:
    """Give the stand-in the slopes in `out`, and the curvature too if it is to `reweigh`.

    A row gets more curvature if its working response would lie over `longest` from its anchor.
    """
    weights, out, rows = likelihood.weighting, likelihood.out, likelihood.rows
    for i in range(len(weights)):
        if reweigh:
            weights[i] = max(out[2, i], abs(out[1, i]) / longest, 1e-10)
        rows.y[0, i] = likelihood.anchor[i] + out[1, i] / weights[i]
    if reweigh:
        sum_afresh(likelihood.gram, rows, weights)


@kernel
def restate(state: State, groups: Groups, likelihood: Likelihood) -> None:
    """Bring the factor up to date with a new stand-in, or new τ."""
    sum_out(groups, likelihood.gram, state.terms.included)
    factorize(state.factor, state.opened, groups.products)


@kernel
def hold_effects(groups: Groups, likelihood: Likelihood) -> None:
    """After that, give the largest grouping the noise that keeps its effects as they are."""
    set_residuals(groups, likelihood.gram, len(likelihood.trial), likelihood.coefficients)
    set_noise(groups)


@kernel
def find_mode(
    rng: np.random.Generator,
    state: State,
    groups: Groups,
    likelihood: Likelihood,
    values: np.ndarray,
) -> None:
    """Newton steps from `eta` to the model's mode, which are short while it is far."""
    factor, standing, is_far = state.factor, likelihood.standing[0], True
    if standing.observed:
        _take_means(likelihood)  # which forgets them
    fill(groups.noise, 0.0, ZERO, len(groups.noise))
    rows_at(likelihood, likelihood.eta)
    for step in range(_MOST_NEWTON_STEPS):
        observe(likelihood)
        _take_means(likelihood)
        _match(likelihood, np.bool_(True), _SHORT_STEP if is_far else _LONG_STEP)
        restate(state, groups, likelihood)
        fill(values, 0.0, ZERO, factor.point[0].columns)
        set_coefficients(factor, values, likelihood.coefficients)
        evaluate_state(likelihood, groups)
        if standing.constant and step > 2:
            update_dispersion(rng, likelihood, Int(12), 0.0)
            evaluate_state(likelihood, groups)
        if step + 1 >= _LEAST_NEWTON_STEPS and not is_far:
            break
        is_far = False
        for i in range(len(likelihood.eta)):
            is_far |= abs(likelihood.eta[i] - likelihood.anchor[i]) > _SHORT_STEP / 4
    done, half = factor.point[0].iteration, state.plan.tuning // 2
    least = half if standing.follows else min(half, _SETTLING)
    standing.settled, standing.leapt = max(least, done + _AFTER_A_LEAP * (done > 0)), 0


@kernel
def update_stand_in(state: State, groups: Groups, likelihood: Likelihood) -> None:
    """Before an iteration. The coefficients and group effects stay as they are."""
    done, tuning = state.factor.point[0].iteration, state.plan.tuning
    standing, last = likelihood.standing[0], tuning - tuning // 8
    standing.searching = done < last - 2 * _AFTER_A_LEAP
    is_doubled = done & (done - 1) == 0 and 3 * done < 2 * last
    is_time = done <= standing.settled or done == last or is_doubled
    due = is_time and done < tuning and standing.observed > 0
    longest = _SHORT_STEP if done < standing.settled else _LONG_STEP
    if due:
        _take_means(likelihood)
    if standing.follows == WEIGHTS:
        rows_at(likelihood, likelihood.anchor)
        _match(likelihood, np.bool_(True), longest / 2)  # log σ enters twice
    elif due:
        _match(likelihood, np.bool_(True), longest)
    if standing.follows == RESPONSES:
        rows_at(likelihood, likelihood.anchor)
        _match(likelihood, np.bool_(False), longest)
    if standing.follows == RESPONSES or standing.shifted:
        sum_responses(likelihood.gram, likelihood.rows)
    if due or standing.follows == WEIGHTS or standing.stretched:
        restate(state, groups, likelihood)
    elif standing.follows or standing.shifted:  # L stays
        sum_out(groups, likelihood.gram, state.terms.included)
        project(state.factor, groups.products, len(likelihood.trial), Int(1), state.factor.response)
    else:
        return
    hold_effects(groups, likelihood)
    weigh_state(likelihood)
    standing.shifted = standing.stretched = 0
