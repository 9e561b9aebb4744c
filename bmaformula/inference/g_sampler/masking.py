"""Settles, before warm-up, a clear disagreement between chains about gross outliers.

A cluster of outliers can pull the fit through itself. A chain cannot leave that state a row at a
time, however little posterior mass it has, and averaging over chains would give it a large share.
"""

from dataclasses import replace

import numpy as np

from bmaformula.inference.chains import Arrays, run_briefly
from bmaformula.inference.g_sampler.chain import SelectionChain
from bmaformula.inference.g_sampler.posterior import regression
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.options import Options, Runtime
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.base import Rows
from bmaformula.priors.shrinkage import Shrinkage

_GROSS = 5.0**2  # a squared residual from the high-breakdown fit
_DECISIVE = 20.0  # a difference in log posterior
_DRAWS = 6
_WARMUP = 25


def unmasked(
    problem: Problem,
    prior: Shrinkage,
    chains: list[SelectionChain],
    options: Options,
    runtime: Runtime,
) -> list[SelectionChain]:
    """After a short run, a chain that differs on gross rows and fits far worse joins the best.

    Closer contests are left for the diagnostics to report.
    """
    gross = np.flatnonzero(problem.suspicion > _GROSS)
    if len(chains) == 1 or not len(gross):
        return chains
    pilot = run_briefly(chains, replace(options, draws=_DRAWS, warmup=_WARMUP), runtime)
    chains = pilot.chains
    discounted = np.array([chain.state.errors.precision[gross] < 0.25 for chain in chains])
    if (discounted == discounted[0]).all():
        return chains
    scores = _log_posterior(problem, pilot.draws).reshape(len(chains), -1).mean(axis=1)
    best = int(scores.argmax())
    behind = (scores < scores[best] - _DECISIVE) & (discounted != discounted[best]).any(axis=1)
    start, search = chains[best].point(), chains[best].plan.search
    return [
        SelectionChain(problem, prior, search, start, chain.rng) if lags else chain
        for chain, lags in zip(chains, behind, strict=True)
    ]


def _log_posterior(problem: Problem, draws: Arrays) -> np.ndarray:
    """Roughly, by draw: the likelihood with outlier states summed out, less the columns' price."""
    design, coefficients = problem.design, draws["coefficients"]
    predictor = regression(problem, draws, coefficients[0])
    observed = Rows.at(design.x, design.weights, design.y)
    fit = sum(
        predictor.log_likelihood(observed[rows]).sum(axis=0)
        for rows in chunks(len(design.y), len(coefficients))
    )
    return fit - (coefficients != 0).sum(axis=1) * np.log1p(draws["g"]) / 2
