"""Runs the chains of a problem for as long as it needs."""

from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from bmaformula import limits
from bmaformula.engines.block_g.missed import missed_terms
from bmaformula.engines.block_g.monitor import Monitor, frequent_outliers, outlier_label
from bmaformula.engines.block_g.posterior import predictor
from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.remedies import can_turn_rows, find_remedies, slow_curves
from bmaformula.engines.block_g.start import start_chains
from bmaformula.errors import listing
from bmaformula.inference.chains import Arrays, Samples, Schedule, sample
from bmaformula.inference.error_prior import STUDENT
from bmaformula.inference.masking import unmasked
from bmaformula.inference.options import Options, Runtime
from bmaformula.predictors import base

_DRAWS = 250  # of a chain, at first
_MOST_OPERATIONS = 3e10  # for one chain, where `draws` is left out
_MOST_ITERATIONS = 64_000
_OVERTIME = 40
_MANY_ROWS, _OVERTIME_WITH_MANY = 10_000, 10
_WIDE = 2000  # values in a draw, past which fewer are kept
_PATIENCE, _SLOW = 500, 3000  # iterations done and expected, before remedies are tried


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
    has_remedies = problem.design.family.conjugate and problem.mean.template.blocks["knots"].any()
    adapt = partial(_adapt, problem, set()) if has_remedies else None
    return sample(chains, Monitor(problem), schedule, options, runtime, adapt)


def _adapt(problem: Problem, slow: set[int], samples: Samples) -> bool:
    """Give the chains of a slow run further moves, which are found from its draws so far.

    `slow` gathers the rows whose outlier indicators have failed. Returns whether the moves are new.
    """
    found, are_new = samples.diagnostics, samples.chains[0].mean.remedies is None
    if are_new and found.iterations < max(_PATIENCE, _SLOW / found.lack()):
        return False
    failed = set(compress(found.labels, ~found.passed))
    watched = frequent_outliers(problem, samples.draws) if can_turn_rows(problem) else {}
    slow.update(row for row in watched if outlier_label(row) in failed)
    rows = np.array([row for row in watched if row in slow and not watched[row].all()], int)
    curves = slow_curves(problem.mean, samples)
    if not len(rows) + len(curves):
        return False
    remedies = find_remedies(problem, rows, curves, samples)
    for chain in samples.chains:
        chain.mean.remedies = deepcopy(remedies)
    samples.chains[0].advance(np.zeros(0, dtype=bool))  # compile here, where Ctrl-C is heard
    return are_new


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
