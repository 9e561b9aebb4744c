"""One iteration of the sampler, and what is recorded of it."""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.compiled import entry, kernel
from bmaformula.inference.g_sampler.all_rows import exchange, log_determinant, propose_all
from bmaformula.inference.g_sampler.errors import (
    MIXTURE,
    NORMAL,
    STUDENT,
    Data,
    ErrorPrior,
    Errors,
    draw_share,
    refresh,
)
from bmaformula.inference.g_sampler.evidence import (
    Target,
    current_g,
    draw_parameters,
    mean_coefficients,
    reassess,
    update_g,
)
from bmaformula.inference.g_sampler.factor import Factor, Trial
from bmaformula.inference.g_sampler.moves import Layout, flip_terms, move_knots, swap_terms
from bmaformula.inference.g_sampler.single_rows import Projection, sweep_rows
from bmaformula.priors.space import Space

GIBBS, MC3, FROZEN = range(3)
SCALARS = ("power", "sigma", "g", "unexplained", "share", "count", "evidence")
_REFRESH_EVERY = 32  # iterations between fresh factorizations where the weights never change


class Plan(NamedTuple):
    """An iteration updates the errors once, and the terms and knots `passes` times.

    Up to `few_rows` rows, outlier states are updated one at a time. Past that only the
    `influential` rows are, since drawn coefficients would pass through them.
    """

    search: int
    passes: int
    few_rows: int
    influential: np.ndarray


class Sums(NamedTuple):
    """Over iterations, of what Rao-Blackwellized estimates need. `states` is (state - 1, row)."""

    inclusion: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    powers: np.ndarray
    states: np.ndarray


class Output(NamedTuple):
    """By draw. `scalars` follows `SCALARS`. `precision` has no columns where rows are many."""

    included: np.ndarray
    coefficients: np.ndarray
    scalars: np.ndarray
    precision: np.ndarray


class State(NamedTuple):
    """All that a chain changes."""

    factor: Factor
    trial: Trial
    target: Target
    data: Data
    errors: Errors
    projection: Projection
    included: np.ndarray
    sums: Sums


@kernel
def _update_errors(rng: np.random.Generator, s: State, prior: ErrorPrior, plan: Plan) -> None:
    """Row by row where leverages are large, and all at once where they are small or ν moves."""
    f, errors = s.factor, s.errors
    singly = len(errors.precision) <= plan.few_rows or f.at[0].size ** 2 > 4 * len(errors.precision)
    singly |= len(plan.influential) == len(prior.open)
    chosen = prior.open if singly else plan.influential
    place: Any = np.intp(0)  # a literal would compile the callee twice
    while place < len(chosen):
        place, changed = sweep_rows(
            rng, f, s.target, s.data, prior, errors, s.projection, chosen, place
        )
        if changed:
            refresh(f, s.target, s.data, errors.precision)
    if prior.kind == STUDENT or not singly:
        before = log_determinant(f)
        count = propose_all(rng, f, s.target, s.data, prior, errors, s.trial.work)
        for _ in range(2 * (count <= prior.most)):  # a second exchange undoes the first
            exchange(s.data, prior, errors)
            refresh(f, s.target, s.data, errors.precision)
            if np.log(rng.random()) < log_determinant(f) - before and count >= 0:
                errors.tally[0] = count
                break
            count = -1
    if prior.kind == MIXTURE:
        for i in prior.open:
            if errors.state[i]:
                s.sums.states[errors.state[i] - 1, i] += 1
                errors.outlying[i] += not singly


@kernel
def _accumulate(f: Factor, target: Target, sums: Sums, work: np.ndarray) -> None:
    reassess(f, target)
    for power in range(len(sums.powers)):
        sums.powers[power] += np.exp(target.logs[power] - f.at[0].evidence)
    mean_coefficients(f, target, work)
    for m in range(f.at[0].size):
        sums.columns[f.order[m]] += 1
        sums.coefficients[f.order[m]] += work[m]


@kernel
def _record(rng: np.random.Generator, s: State, prior: ErrorPrior, out: Output, draw: int) -> None:
    f, work, scalars, count = s.factor, s.trial.work[0], out.scalars[draw], s.errors.tally[0]
    power, sigma = draw_parameters(rng, f, s.target, work)
    for m in range(f.at[0].size):
        out.coefficients[draw, f.order[m]] = work[m]
    for term in range(len(s.included)):
        out.included[draw, term] = s.included[term]
    for i in range(out.precision.shape[1]):
        out.precision[draw, i] = s.errors.precision[i]
    scalars[0], scalars[1], scalars[2] = power, sigma, current_g(f, s.target)
    scalars[3], scalars[5], scalars[6] = f.rss[power] / f.sst[power], count, f.at[0].evidence
    scalars[4] = draw_share(rng, prior, count) if prior.kind == MIXTURE else 0.0


@entry
def iterate(
    rng: np.random.Generator,
    s: State,
    space: Space,
    layout: Layout,
    prior: ErrorPrior,
    plan: Plan,
    keep: np.ndarray,
    out: Output,
) -> None:
    """Run len(keep) iterations, and record those that are marked. A frozen model only draws."""
    f, trial, target, included = s.factor, s.trial, s.target, s.included
    at, gibbs = f.at[0], plan.search == GIBBS
    draw: Any = np.intp(0)
    for kept in keep:
        if at.iteration == 0 or (prior.kind == NORMAL and at.iteration % _REFRESH_EVERY == 0):
            refresh(f, target, s.data, s.errors.precision)
        at.iteration += 1
        if plan.search != FROZEN:
            update_g(rng, f, target)
            if prior.kind != NORMAL:
                _update_errors(rng, s, prior, plan)
        for _ in range(plan.passes):
            for group in range(len(layout.owner)):
                if layout.owner[group] < 0 or included[layout.owner[group]]:
                    move_knots(rng, f, trial, target, layout, group)
            flip_terms(rng, f, trial, target, space, layout, included, gibbs, s.sums.inclusion)
            if gibbs:
                swap_terms(rng, f, trial, target, space, layout, included)
        _accumulate(f, target, s.sums, trial.work[0])
        if kept:
            _record(rng, s, prior, out, draw)
            draw += 1
