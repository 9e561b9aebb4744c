"""The step for `sigma()`: η = log(sd/σ) given the errors. The mean has the weights exp(-2η)."""

import numpy as np

from bmaformula.engines.block_g.chains.gaussian import GaussianChain
from bmaformula.engines.block_g.chains.linked import LinkedChain, Observed
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.kernels.warm_up import WEIGHTS
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.families.base import Three
from bmaformula.inference.chains import Arrays
from bmaformula.jit.elementary import exp

_PINNED = -40.0  # the log τ of an intercept that stays at 0


class Spread:
    """A `Step`."""

    def __init__(self, problem: Problem, part: Part, state: State, mean: GaussianChain) -> None:
        self.weights = mean.normal.robust.base.copy()
        state.factor.blocks["log_tau"][0] = _PINNED  # σ is the intercept
        ones, zeros = np.ones(len(self.weights)), np.zeros(len(self.weights))
        observed = Observed(ones, ones, zeros, zeros)
        self.chain = LinkedChain(part, state, {"row": _row}, observed, mean.rng, WEIGHTS)

    def advance(self, mean: GaussianChain, keep: np.ndarray) -> Arrays:
        robust, likelihood = mean.normal.robust, self.chain.likelihood
        if mean.state.factor.point["iteration"][0]:
            likelihood.y[:] = robust.squares * robust.errors.precision * np.exp(2 * likelihood.eta)
        draws = self.chain.advance(keep)
        robust.base[:] = self.weights * np.exp(-2 * likelihood.eta)
        return draws

    def collect(self) -> Arrays:
        return self.chain.collect()


def _row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    """y is a squared error over σ²."""
    square = y * exp(-2 * eta)
    return -eta - square / 2, square - 1.0, 2.0
