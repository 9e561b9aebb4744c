"""One iteration of the sampler, and what is recorded of it.

The chain's state is (terms, knots, g, variance factors). The coefficients, σ and the power are
summed out of every move, and are drawn from their exact conditional only to be recorded.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.error_prior import MIXTURE, NORMAL, STUDENT, ErrorPrior
from bmaformula.inference.g_sampler import evidence
from bmaformula.inference.g_sampler.all_rows import exchange, log_determinant, propose_all
from bmaformula.inference.g_sampler.data import Data, refresh
from bmaformula.inference.g_sampler.evidence import Target
from bmaformula.inference.g_sampler.moves import (
    Layout,
    flip_terms,
    move_knots,
    move_with_parents,
    swap_terms,
)
from bmaformula.inference.g_sampler.qr import QR, Trial
from bmaformula.inference.g_sampler.single_rows import Projection, sweep_rows
from bmaformula.inference.row_errors import Errors, draw_share
from bmaformula.jit.compiled import ZERO, entry, kernel
from bmaformula.priors.errors import STUDENT_DOF
from bmaformula.priors.space import Space

GIBBS, MC3, FROZEN = range(3)
_REALS = ("sigma", "g", "unexplained", "share", "nu", "evidence")
SCALARS = np.dtype([("power", "i8"), ("outliers", "i8"), *((name, "f8") for name in _REALS)])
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
    """Over iterations, of what Rao-Blackwellized estimates need. See `row_states` for the last."""

    inclusion: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    powers: np.ndarray
    states: np.ndarray
    outlying: np.ndarray


class Output(NamedTuple):
    """By draw. `scalars` has `SCALARS`. `precision` has no columns where rows are many."""

    included: np.ndarray
    coefficients: np.ndarray
    scalars: np.ndarray
    precision: np.ndarray


class State(NamedTuple):
    """All that a chain changes."""

    factor: QR
    trial: Trial
    target: Target
    data: Data
    errors: Errors
    spare: Errors
    projection: Projection
    included: np.ndarray
    sums: Sums


@kernel
def _exchange_errors(s: State, prior: ErrorPrior) -> None:
    exchange(s.data, prior, s.errors, s.spare)
    refresh(s.factor, s.target, s.data, s.errors.precision)


@kernel
def _update_errors(rng: np.random.Generator, s: State, prior: ErrorPrior, plan: Plan) -> None:
    """Row by row where leverages are large, and all at once where they are small or ν moves."""
    f, errors = s.factor, s.errors
    singly = len(errors.precision) <= plan.few_rows or f.at[0].size ** 2 > 4 * len(errors.precision)
    singly |= len(plan.influential) == len(prior.open)
    chosen = prior.open if singly else plan.influential
    place = ZERO
    while place < len(chosen):
        place, changed = sweep_rows(
            rng, f, s.target, s.data, prior, errors, s.sums.outlying, s.projection, chosen, place
        )
        if changed:
            refresh(f, s.target, s.data, errors.precision)
    if prior.kind == STUDENT or not singly:
        before = log_determinant(f)
        propose_all(rng, f, s.target, s.data, prior, errors, s.spare, s.sums.outlying, s.trial.work)
        if s.spare.outliers[0] <= prior.most:
            _exchange_errors(s, prior)
            if not np.log(rng.random()) < log_determinant(f) - before:
                _exchange_errors(s, prior)  # undo
                rng.random()  # unused, but seeded results depend on it
    if prior.kind == MIXTURE:
        for i in prior.open:
            if errors.state[i]:
                s.sums.states[errors.state[i] - 1, i] += 1
                s.sums.outlying[i] += not singly


@kernel
def _accumulate(f: QR, target: Target, sums: Sums, work: np.ndarray) -> None:
    evidence.reassess(f, target)
    for power in range(len(sums.powers)):
        sums.powers[power] += np.exp(target.logs[power] - f.at[0].evidence)
    evidence.mean_coefficients(f, target, work)
    for m in range(f.at[0].size):
        sums.columns[f.order[m]] += 1
        sums.coefficients[f.order[m]] += work[m]


@kernel
def _record(rng: np.random.Generator, s: State, prior: ErrorPrior, out: Output, draw: int) -> None:
    f, work, now = s.factor, s.trial.work[0], out.scalars[draw]
    now.power, now.sigma = evidence.draw_parameters(rng, f, s.target, work)
    for m in range(f.at[0].size):
        out.coefficients[draw, f.order[m]] = work[m]
    for term in range(len(s.included)):
        out.included[draw, term] = s.included[term]
    for i in range(out.precision.shape[1]):
        out.precision[draw, i] = s.errors.precision[i]
    now.g, now.evidence = evidence.current_g(f, s.target), f.at[0].evidence
    now.unexplained = max(f.rss[now.power], s.target.least[now.power]) / f.sst[now.power]
    now.outliers, now.nu = s.errors.outliers[0], STUDENT_DOF[s.errors.dof_place[0]]
    now.share = draw_share(rng, prior, now.outliers) if prior.kind == MIXTURE else 0.0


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
    draw = ZERO
    for kept in keep:
        if at.iteration == 0 or (prior.kind == NORMAL and at.iteration % _REFRESH_EVERY == 0):
            refresh(f, target, s.data, s.errors.precision)
        at.iteration += 1
        if plan.search != FROZEN:
            evidence.update_g(rng, f, target)
            if prior.kind != NORMAL:
                _update_errors(rng, s, prior, plan)
        for _ in range(plan.passes):
            for group in range(len(layout.owner)):
                if layout.owner[group] < 0 or included[layout.owner[group]]:
                    move_knots(rng, f, trial, target, layout, group)
            flip_terms(rng, f, trial, target, space, layout, included, gibbs, s.sums.inclusion)
            if gibbs:
                swap_terms(rng, f, trial, target, space, layout, included)
            move_with_parents(rng, f, trial, target, space, layout, included)
        _accumulate(f, target, s.sums, trial.work[0])
        if kept:
            _record(rng, s, prior, out, draw)
            draw += 1
