"""A family's scalar parameter, given the linear predictor."""

import numpy as np

from bmaformula.engines.block_g.kernels.stand_in import Likelihood, call
from bmaformula.jit.compiled import kernel

_MOST_DISPERSION = 1e10


@kernel
def log_density(likelihood: Likelihood, eta: np.ndarray, dispersion: float) -> float:
    """The log likelihood with all that depends on the dispersion, plus its logarithm's prior."""
    standing = likelihood.standing[0]
    if not dispersion < _MOST_DISPERSION:
        return -np.inf
    total = call(likelihood, standing.row, eta, dispersion)
    if standing.constant:
        total += call(likelihood, standing.constant, eta, dispersion)
        total += call(likelihood, standing.prior, eta[:1], dispersion)
    return total


@kernel
def update_dispersion(
    rng: np.random.Generator, likelihood: Likelihood, steps: int, rate: float
) -> None:
    """Metropolis steps in its logarithm, whose size is tuned at this `rate`."""
    standing, old = likelihood.standing[0], -np.inf
    for step in range(steps + 1):  # the first only evaluates the start
        change = (step > 0) * standing.dispersion_step * rng.standard_normal()
        moved = standing.dispersion * np.exp(change)
        new = log_density(likelihood, likelihood.eta, moved)
        accepted = np.log(rng.random()) < new - old
        if accepted:
            standing.dispersion, old = moved, new
        standing.dispersion_step *= np.exp((step > 0) * rate * (accepted - 0.4))
