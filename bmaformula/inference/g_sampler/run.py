"""Runs the chains of a problem, watching the quantities that users read."""

from functools import partial

import numpy as np

from bmaformula.inference.chains import Arrays, Samples, Schedule, sample
from bmaformula.inference.error_prior import NORMAL, STUDENT
from bmaformula.inference.g_sampler.chain import FEW_ROWS, SelectionChain, passes
from bmaformula.inference.g_sampler.iteration import GIBBS, MC3
from bmaformula.inference.g_sampler.posterior import regression
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.g_sampler.start import starting_point
from bmaformula.inference.masking import unmasked
from bmaformula.inference.options import Options, Runtime
from bmaformula.numerics import boxcox
from bmaformula.predictors.base import Predictor
from bmaformula.priors.shrinkage import Shrinkage

_WATCHED_ROWS = 12
_CHEAP, _COSTLY = 3e5, 2e6  # rough counts of operations in an iteration
_MOST_OPERATIONS = 2e10  # for one chain, where `draws` is left out
_WIDE = 2000  # columns, past which draws take much memory
_MOST_ITERATIONS = 128_000


def run_chains(problem: Problem, prior: Shrinkage, options: Options, runtime: Runtime) -> Samples:
    """Sample until the diagnostics pass, or as the options say."""
    options.check_size(len(problem.basis.mapping) + len(problem.design.terms))
    chains, appraise = start_chains(problem, prior, options), partial(_appraise, problem)
    chains, _ = unmasked(chains, problem.design, problem.suspicion, appraise, options, runtime)
    return sample(chains, _Monitor(problem), _schedule(problem), options, runtime)


def _appraise(problem: Problem, pilot: Samples) -> tuple[Predictor, np.ndarray]:
    coefficients = pilot.draws["coefficients"]
    price = (coefficients != 0).sum(axis=1) * np.log1p(pilot.draws["g"]) / 2
    return regression(problem, pilot.draws, coefficients[0]), price


def start_chains(problem: Problem, prior: Shrinkage, options: Options) -> list[SelectionChain]:
    """Each with its own random numbers and starting point."""
    chains, search = [], MC3 if options.search == "mc3" else GIBBS
    for chain in range(options.chains):
        rng = options.generator(chain)
        start = starting_point(problem, chain, rng)
        chains.append(SelectionChain(problem, prior, search, start, rng))
    return chains


def _schedule(problem: Problem) -> Schedule:
    """Cheap problems run longer than the diagnostics demand, for a smaller Monte Carlo error."""
    columns, size = problem.data.reduced.shape
    operations = 2e4 + passes(problem) * columns * (600 + 20 * size)
    if problem.errors.kind != NORMAL:
        rows, width = problem.data.rows.values.shape
        each = width**2 + 100 if problem.errors.kind == STUDENT else 4 * width + 30
        operations += (size + columns) * size**2 / 3 + rows * (each + 2000 * (rows <= FEW_ROWS))
    most = int(np.clip(_MOST_OPERATIONS / operations, 1000, _MOST_ITERATIONS))
    if operations < _CHEAP:
        return Schedule(warmup=250, most=most, thin=2, draws=1000)
    if operations > _COSTLY:
        return Schedule(100, most, draws=250, most_draws=500 if columns > _WIDE else 1000)
    return Schedule(150, most)


class _Monitor:
    """Sigma, the fit at rows spread over the data, and indicators of terms, powers and outliers."""

    def __init__(self, problem: Problem) -> None:
        self.problem, x = problem, problem.design.x
        count = min(_WATCHED_ROWS, len(x))
        self.rows = ((np.arange(count) + 0.5) * len(x) / count).astype(int)
        self.columns = problem.basis.mapping @ problem.basis.dense_rows(x[self.rows]).T

    def __call__(self, draws: Arrays) -> Arrays:
        design, responses = self.problem.design, self.problem.responses
        power = draws["power"]
        spread = responses.spread[power]
        fitted = (draws["coefficients"] @ self.columns).T * spread
        found = {"sigma": draws["sigma"] * spread}
        if responses.powers is not None:
            fitted = boxcox.inverse(fitted + responses.center[power], responses.powers[power])
            found |= {f"power {value:g}": power == i for i, value in enumerate(responses.powers)}
        for row, values in zip(self.rows, fitted, strict=True):
            found[f"fit at row #{row + 1}"] = values
        for term, included in zip(design.terms, draws["included"].T, strict=True):
            found[f"inclusion of {term.label}"] = included
        if self.problem.errors.kind == STUDENT:
            found["nu"] = draws["nu"]
        if "sets" in draws:
            flags = np.unpackbits(draws["sets"], axis=1, count=len(design.y)).view(bool)
            for row in np.flatnonzero(flags.mean(axis=0) > 0.2):
                found[f"outlier at row #{row + 1}"] = flags[:, row]
        return found
