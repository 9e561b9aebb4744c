"""Runs the chains of a problem, watching the quantities that users read."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from bmaformula import limits
from bmaformula.engines.block_g.chains.alternation import of_step
from bmaformula.engines.block_g.clusters import can_cross, find_clusters
from bmaformula.engines.block_g.missed import missed_terms
from bmaformula.engines.block_g.posterior import group_parameters, predictor
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.engines.block_g.start import start_chains
from bmaformula.errors import listing
from bmaformula.inference.chains import Arrays, Samples, Schedule, sample
from bmaformula.inference.error_prior import STUDENT
from bmaformula.inference.masking import unmasked
from bmaformula.inference.options import Options, Runtime
from bmaformula.numerics import boxcox
from bmaformula.predictors import base

_WATCHED_ROWS = 12
_DRAWS = 250  # of a chain, at first
_MOST_OPERATIONS = 3e10  # for one chain, where `draws` is left out
_MOST_ITERATIONS = 64_000
_OVERTIME = 40
_MANY_ROWS, _OVERTIME_WITH_MANY = 10_000, 10
_WIDE = 2000  # values in a draw, past which fewer are kept
_PATIENCE = 800  # iterations, before crossings are tried
_WORDS = {"mean": "fit", "sigma": "spread", "zero": "zeros"}  # for a predictor, in the diagnostics


def run_chains(problem: Problem, options: Options, runtime: Runtime) -> tuple[Samples, list[str]]:
    """Sample until the diagnostics pass, or as the options say. Also returns warnings.

    If the chains miss a strong term, they start again with it. If they miss it again, they fail.
    """
    needed: set[int] = set()
    while True:
        samples = _run(problem, options, runtime, needed)
        missed = missed_terms(problem, samples)
        more = needed.union(*missed.values())
        if more == needed or not np.isfinite(problem.space.by_size[len(more)]):
            break
        needed = more
    labels = [problem.design.terms[term].label for term in missed]
    if not labels:
        return samples, []
    found, none = samples.diagnostics, np.zeros(len(labels))
    samples.diagnostics = replace(
        found,
        labels=found.labels + [f"entry of {label}" for label in labels],
        rhat=np.append(found.rhat, none + 1),
        ess=np.append(found.ess, none),
        passed=np.append(found.passed, none > 0),
    )
    return samples, [
        f"The chains left out {listing(labels)}, though the evidence is overwhelming, so this fit "
        "is wrong. Put keep() around each such term."
    ]


def _run(problem: Problem, options: Options, runtime: Runtime, needed: set[int]) -> Samples:
    width = problem.mean.layout.size + len(problem.design.terms) + len(problem.mean.gram.own)
    width += problem.wide.width if problem.wide else 0
    schedule = _schedule(problem, width, options.chains)
    replace(options, draws=options.draws or schedule.most_draws).check_size(width)
    tuning = schedule.warmup if options.warmup is None else options.warmup
    chains = start_chains(problem, options, tuning, needed)
    judge = partial(_judged, problem, options)
    chains, done = unmasked(chains, problem.design, problem.suspicion, judge, options, runtime)
    schedule = schedule._replace(head_start=done)
    return sample(chains, _Monitor(problem), schedule, options, runtime, partial(_adapt, problem))


def _adapt(problem: Problem, samples: Samples) -> None:
    """Give the chains of a run that has failed the clusters of its slowest outliers."""
    found = samples.diagnostics
    if found.iterations < _PATIENCE or not can_cross(problem):
        return
    failed = set(compress(found.labels, ~found.passed))
    watched = _outliers(problem, samples.draws)
    if slow := [row for row in watched if _outlier_label(row) in failed]:
        clusters = find_clusters(problem, np.array(slow), samples)
        for chain in samples.chains:
            chain.mean.normal = chain.mean.normal._replace(clusters=deepcopy(clusters))


def _schedule(problem: Problem, width: int, chains: int) -> Schedule:
    """The longest run follows from a rough count of the operations in an iteration."""
    blocks, (entries, rows) = problem.mean.template.blocks, problem.mean.rows.values.shape
    columns = min(problem.mean.layout.size, 3 * len(blocks) + blocks["size"].max())
    operations = 2e4 + blocks["size"] @ (columns**2 + blocks["size"] ** 2 + 3000)
    operations += len(problem.mean.gram.own) * (500 + problem.mean.layout.size**2 / 4)
    if not problem.design.family.conjugate or problem.further:
        operations += rows * (entries + 60) * (8 + len(blocks))
    operations += rows * (entries**2 if problem.errors.kind == STUDENT else 4 * entries + 150)
    operations += problem.wide.operations if problem.wide else 0
    most = int(np.clip(_MOST_OPERATIONS / operations, 2000, _MOST_ITERATIONS))
    room = limits.DRAW_CELLS // (chains * width)
    most_draws = int(np.clip(room, _DRAWS, 400 if width > _WIDE else 1000))
    overtime = _OVERTIME_WITH_MANY if rows > _MANY_ROWS else _OVERTIME
    usual = Schedule(100, most, draws=_DRAWS, most_draws=most_draws, overtime=overtime)
    return problem.wide.scheduled(usual) if problem.wide else usual


def _judged(
    problem: Problem, options: Options, pilot: Samples
) -> tuple[base.Predictor, np.ndarray]:
    fitted = predictor(problem, pilot.draws, pilot.means, options.generator(-3))
    return fitted, _price(problem, pilot.draws)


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
        self.vector = problem.design.family.vector(problem.design)
        self.fitters = {name: self._fitter(part) for name, part in problem.parts.items()}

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
        fitted = {
            _WORDS.get(name, name): fit(of_step(name, draws)) for name, fit in self.fitters.items()
        }
        if "zero" in problem.further and (~draws["zero coefficients"].any(axis=1)).mean() > 0.5:
            del fitted["zeros"]  # zero() is mostly out, and then its inclusion is what matters
        if problem.wide:
            fitted["fit"] += problem.wide.fitted(draws, self.rows)
            found |= problem.wide.indicators(draws)
        if design.family.conjugate:
            power = draws["power"]
            found["sigma"] = draws["sigma"] * responses.spread[power]
            if responses.powers is not None:
                working = fitted["fit"] * responses.spread[power] + responses.center[power]
                fitted["fit"] = boxcox.inverse(working, responses.powers[power])
                found |= {
                    f"power {value:g}": power == i for i, value in enumerate(responses.powers)
                }
        elif self.vector is not None:  # whose level is that of the intercept
            level = fitted["fit"][0]
            found = self.vector.watched(self.vector.lowered(draws["vector values"], level))
            fitted["fit"] = fitted["fit"] - level
        elif design.family.dispersion:
            found[design.family.dispersion] = draws["dispersion"]
        for name, table in fitted.items():
            found |= {
                f"{name} at row #{i + 1}": own for i, own in zip(self.rows, table, strict=True)
            }
        if sd := group_parameters(problem, draws).get("group_sd"):
            labels = sd.coords["group_effect"]
            found |= {f"sd of {label}": own for label, own in zip(labels, sd.values.T, strict=True)}
        for term, included in zip(design.terms, draws["included"].T, strict=True):
            found[f"inclusion of {term.label}"] = included
        if problem.series:
            found["rho"] = draws["rho"]
        if problem.errors.kind == STUDENT:
            found["nu"] = draws["nu"]
        return found | {_outlier_label(row): own for row, own in _outliers(problem, draws).items()}


def _outliers(problem: Problem, draws: Arrays) -> dict[int, np.ndarray]:
    """Whether a row is an outlier in each draw, for those that often are."""
    if "sets" not in draws:
        return {}
    flags = np.unpackbits(draws["sets"], axis=1, count=len(problem.design.y)).view(bool)
    return {row: flags[:, row] for row in np.flatnonzero(flags.mean(axis=0) > 0.2).tolist()}


def _outlier_label(row: int) -> str:
    return f"outlier at row #{row + 1}"
