"""Runs the chains of a problem, watching the quantities that users read."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bmaformula.engines.block_g.chain import start_chains
from bmaformula.engines.block_g.clusters import can_cross, find_clusters
from bmaformula.engines.block_g.posterior import group_parameters, of_spread, predictor
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.chains import Arrays, Samples, Schedule, run_briefly, sample
from bmaformula.inference.error_prior import NORMAL, STUDENT
from bmaformula.inference.options import Options, Runtime
from bmaformula.numerics import boxcox
from bmaformula.predictors import base

_WATCHED_ROWS = 12
_MOST_OPERATIONS = 3e10  # for one chain, where `draws` is left out
_MOST_ITERATIONS = 64_000
_OVERTIME = 40
_MANY_ROWS, _OVERTIME_WITH_MANY = 10_000, 10
_WIDE = 2000  # values in a draw, past which fewer are kept
_GROSS = 5.0**2  # a squared residual from the high-breakdown fit
_DECISIVE = 20.0  # a difference in log posterior
_PATIENCE = 800  # iterations, before crossings are tried
_OUTLIER = "outlier at row #"
_TRIAL: dict[str, Any] = {"draws": 6, "warmup": 25}


def run_chains(problem: Problem, options: Options, runtime: Runtime) -> Samples:
    """Sample until the diagnostics pass, or as the options say."""
    layout = problem.mean.layout
    width = layout.size + len(problem.design.terms) + len(problem.mean.gram.own)
    options.check_size(width)
    schedule = _schedule(problem, width)
    tuning = schedule.warmup if options.warmup is None else options.warmup
    chains, done = _unmasked(problem, start_chains(problem, options, tuning), options, runtime)
    schedule = schedule._replace(head_start=done)
    return sample(chains, _Monitor(problem), schedule, options, runtime, partial(_adapt, problem))


def _adapt(problem: Problem, samples: Samples) -> None:
    """Give the chains of a run that has failed the clusters of its slowest outliers."""
    found = samples.diagnostics
    failed = [label for label, passed in zip(found.labels, found.passed, strict=True) if not passed]
    slow = [int(label.removeprefix(_OUTLIER)) - 1 for label in failed if label.startswith(_OUTLIER)]
    if slow and found.iterations >= _PATIENCE and can_cross(problem):
        clusters = find_clusters(problem, np.array(slow), samples)
        for chain in samples.chains:
            chain.clusters = deepcopy(clusters)


def _schedule(problem: Problem, width: int) -> Schedule:
    """The longest run follows from a rough count of the operations in an iteration."""
    blocks, (entries, rows) = problem.mean.template.blocks, problem.mean.rows.values.shape
    columns = min(problem.mean.layout.size, 3 * len(blocks) + blocks["size"].max())
    operations = 2e4 + blocks["size"] @ (columns**2 + blocks["size"] ** 2 + 3000)
    operations += len(problem.mean.gram.own) * (500 + problem.mean.layout.size**2 / 4)
    if not problem.design.family.conjugate or problem.spread is not None:
        operations += rows * (entries + 60) * (8 + len(blocks))
    operations += rows * (entries**2 if problem.errors.kind == STUDENT else 4 * entries + 150)
    most = int(np.clip(_MOST_OPERATIONS / operations, 2000, _MOST_ITERATIONS))
    most_draws = 400 if width > _WIDE else 1000
    overtime = _OVERTIME_WITH_MANY if rows > _MANY_ROWS else _OVERTIME
    return Schedule(100, most, draws=250, most_draws=most_draws, overtime=overtime)


def _unmasked(
    problem: Problem, chains: list[Any], options: Options, runtime: Runtime
) -> tuple[list[Any], int]:
    """After a short run, a chain that differs on gross rows and fits far worse joins the best.

    A cluster of outliers can pull the fit through itself, and a chain cannot leave that state a row
    at a time, however little posterior mass it has. Closer contests are left to the diagnostics.
    Also returns the iterations that count as warm-up: the short run's, unless a chain restarts.
    """
    gross, design = np.flatnonzero(problem.suspicion > _GROSS), problem.design
    if len(chains) == 1 or not len(gross):
        return chains, 0
    pilot = run_briefly(chains, replace(options, **_TRIAL), runtime)
    chains, draws, done = pilot.chains, pilot.draws, sum(_TRIAL.values())
    discounted = np.array([chain.precision[gross] < 0.25 for chain in chains])
    if (discounted == discounted[0]).all():
        return chains, done
    fitted = predictor(problem, draws, pilot.means, options.generator(-3))
    observed = base.Rows.at(design.x, design.weights, design.y)
    price = _price(problem, draws)
    scores = (fitted.log_likelihood(observed).sum(axis=0) - price).reshape(len(chains), -1).mean(1)
    best = int(scores.argmax())
    behind = (scores < scores[best] - _DECISIVE) & (discounted != discounted[best]).any(axis=1)
    leader = chains[best]
    chains = [
        deepcopy(leader, {id(leader.rng): chain.rng}) if lags else chain
        for chain, lags in zip(chains, behind, strict=True)
    ]
    return chains, 0 if behind.any() else done


def _price(problem: Problem, draws: Arrays) -> np.ndarray:
    """Roughly, by draw: what the columns cost in log evidence."""
    own = problem.mean.template.blocks["term"] >= 0
    log_g = draws["log_tau"][:, own] + np.log(len(problem.design.y))
    return (draws["widths"][:, own] * np.logaddexp(0, log_g)).sum(axis=1) / 2


class _Monitor:
    """The fit at rows spread over the data, the scales, and the terms, powers and outliers."""

    def __init__(self, problem: Problem) -> None:
        self.problem, rows = problem, len(problem.design.y)
        count = min(_WATCHED_ROWS, rows)
        self.rows = ((np.arange(count) + 0.5) * rows / count).astype(int)
        self.mean = self._fitter(problem.mean)
        self.spread = self._fitter(problem.spread) if problem.spread else None

    def _fitter(self, part: Part) -> Callable[[Arrays], np.ndarray]:
        rows = part.layout.rows(self.problem.design.x[self.rows], np.zeros((0, 0)))
        dense = part.layout.dense(rows, slice(None))

        def fitted(draws: Arrays) -> np.ndarray:
            found = dense @ draws["coefficients"].T
            for effect, z in enumerate(rows.z.T):
                found += z[:, None] * draws["effects"][:, rows.level * rows.z.shape[1] + effect].T
            return found

        return fitted

    def __call__(self, draws: Arrays) -> Arrays:
        problem, found = self.problem, {}
        design, responses = problem.design, problem.responses
        fitted = {"fit": self.mean(draws)}
        if design.family.conjugate:
            power = draws["power"]
            found["sigma"] = draws["sigma"] * responses.spread[power]
            if responses.powers is not None:
                working = fitted["fit"] * responses.spread[power] + responses.center[power]
                fitted["fit"] = boxcox.inverse(working, responses.powers[power])
                found |= {
                    f"power {value:g}": power == i for i, value in enumerate(responses.powers)
                }
        elif design.family.dispersion:
            found[design.family.dispersion] = draws["dispersion"]
        if self.spread is not None:
            fitted["spread"] = self.spread(of_spread(draws))
        for name, table in fitted.items():
            found |= {
                f"{name} at row #{i + 1}": own for i, own in zip(self.rows, table, strict=True)
            }
        if sd := group_parameters(problem, draws).get("group_sd"):
            labels = sd.coords["group_effect"]
            found |= {f"sd of {label}": own for label, own in zip(labels, sd.values.T, strict=True)}
        for term, included in zip(design.terms, draws["included"].T, strict=True):
            found[f"inclusion of {term.label}"] = included
        if problem.errors.kind == STUDENT:
            found["nu"] = draws["nu"]
        if problem.errors.kind != NORMAL and "sets" in draws:
            flags = np.unpackbits(draws["sets"], axis=1, count=len(design.y)).view(bool)
            for row in np.flatnonzero(flags.mean(axis=0) > 0.2):
                found[f"{_OUTLIER}{row + 1}"] = flags[:, row]
        return found
