"""Settles, before warm-up, a clear disagreement between chains about gross outliers.

A cluster of outliers can pull the fit through itself. A chain cannot leave that state a row at a
time, however little posterior mass it has, and averaging over chains would give it a large share.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.inference.chains import Samples, run_briefly
from bmaformula.inference.options import Options, Runtime
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.base import Predictor, Rows

_GROSS = 5.0**2  # a squared residual from the high-breakdown fit
_DISCOUNTED = 0.25  # a row's precision
_DECISIVE = 20.0  # a difference in log posterior
_DRAWS = 6
_WARMUP = 25

# From a short run: its predictor, and by draw roughly what the columns cost in log evidence.
Appraisal = Callable[[Samples], tuple[Predictor, np.ndarray]]


def unmasked(
    chains: list[Any],
    design: Design,
    suspicion: np.ndarray,
    appraise: Appraisal,
    options: Options,
    runtime: Runtime,
) -> tuple[list[Any], int]:
    """After a short run, a chain that differs on gross rows and fits far worse joins the best.

    Closer contests are left to the diagnostics. A chain has its `rng` and each row's `precision`,
    and `suspicion` is each row's squared residual from a high-breakdown fit. Also returns the
    iterations that count as warm-up: the short run's, unless a chain restarts.
    """
    gross = np.flatnonzero(suspicion > _GROSS)
    if len(chains) == 1 or not len(gross):
        return chains, 0
    pilot = run_briefly(chains, replace(options, draws=_DRAWS, warmup=_WARMUP), runtime)
    chains, done = pilot.chains, _DRAWS + _WARMUP
    discounted = np.array([chain.precision[gross] < _DISCOUNTED for chain in chains])
    if (discounted == discounted[0]).all():
        return chains, done
    scores = _log_posterior(design, *appraise(pilot)).reshape(len(chains), -1).mean(axis=1)
    best = int(scores.argmax())
    behind = (scores < scores[best] - _DECISIVE) & (discounted != discounted[best]).any(axis=1)
    leader = chains[best]
    chains = [
        deepcopy(leader, {id(leader.rng): chain.rng}) if lags else chain
        for chain, lags in zip(chains, behind, strict=True)
    ]
    return chains, 0 if behind.any() else done


def _log_posterior(design: Design, predictor: Predictor, price: np.ndarray) -> np.ndarray:
    """Roughly, by draw: the likelihood with outlier states summed out, less the columns' price."""
    observed = Rows.at(design.x, design.weights, design.y)
    parts = chunks(len(design.y), len(price))
    return sum(predictor.log_likelihood(observed[rows]).sum(axis=0) for rows in parts) - price
