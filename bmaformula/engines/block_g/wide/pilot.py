"""A short run with the main effects, and then with the pairs, which sizes the wide blocks.

It has a seed and a prior on models of its own, so what it finds follows from the formula and data.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.start import start_chains
from bmaformula.engines.block_g.wide.step import WideStep, residuals
from bmaformula.inference.candidates import PILOT
from bmaformula.priors.models import BetaBinomial
from bmaformula.priors.space import model_space

_WARMUP, _DRAWS = 30, 20


class Found(NamedTuple):
    """Means over a stretch of the pilot: by row, of the main effects and the likelihood's
    curvature; and of σ, which is 1 under a family."""

    fitted: np.ndarray
    weights: np.ndarray
    sigma: float


class Pilot:
    """One chain."""

    def __init__(self, problem: Problem) -> None:
        problem = replace(problem, space=model_space(problem.design, BetaBinomial()))
        self.chain = start_chains(problem, replace(PILOT, chains=1), 2 * (_WARMUP + _DRAWS))[0]

    def run(self, step: WideStep | None = None) -> Found:
        """From where it stands, with this further step, whose sums become the stretch's means."""
        chain = self.chain
        if step is not None:
            chain.steps["wide"] = step
        chain.advance(np.zeros(_WARMUP, dtype=bool))
        chain.collect()
        states = []
        for _ in range(_DRAWS):
            chain.advance(np.zeros(1, dtype=bool))
            states.append(_state(chain.mean))
        if step is not None:
            step.sums /= _DRAWS
            step.chances /= _DRAWS
        fitted, weights, sigma = (np.mean(part, axis=0) for part in zip(*states, strict=True))
        return Found(fitted, weights / weights.mean(), float(sigma))


def _state(mean: Any) -> Found:
    if likelihood := getattr(mean, "likelihood", None):
        return Found(likelihood.eta.copy(), likelihood.gram.weights.copy(), 1.0)
    sigma = np.sqrt(mean.state.factor.point["variance"][0])
    return Found(mean.normal.fitted.copy(), residuals(mean)[1], sigma)
