"""Student errors, as normal ones whose precisions are Gamma(ν/2, rate ν/2).

Given a row's squared standardized residual e², its precision is Gamma((ν + 1)/2, rate (ν + e²)/2).
ν is updated with the precisions integrated out, and is known by its `place` in `STUDENT_DOF`.
"""

import numpy as np
from scipy import special

from bmaformula.jit.compiled import below, choose, inlined, kernel
from bmaformula.priors.errors import STUDENT_DOF

_LOG_CONSTANTS = -special.betaln(STUDENT_DOF / 2, 0.5) - np.log(STUDENT_DOF) / 2
_GAMMA_MEDIANS = special.gammaincinv((STUDENT_DOF + 1) / 2, 0.5)
# Under any ν, the best-fitting scale puts the quantile 0.82 in about the same place.
_LOG_SCALES = -np.log(special.stdtrit(STUDENT_DOF, 0.82))


@inlined
def draw_precision(rng: np.random.Generator, dof: float, square: float) -> float:
    """From its conditional."""
    return max(2.0 * rng.standard_gamma((dof + 1) / 2) / (dof + square), 1e-100)


@inlined
def median_precision(place: int, square: float) -> float:
    """Of its conditional."""
    return 2.0 * _GAMMA_MEDIANS[place] / (STUDENT_DOF[place] + square)


@kernel
def log_likelihood(squares: np.ndarray, place: int, log_scale: float) -> float:
    """With σ multiplied by exp(log_scale). One logarithm serves many rows."""
    dof, total, product = STUDENT_DOF[place], 0.0, 1.0
    rate = np.exp(-2.0 * log_scale) / dof
    for square in squares:
        product *= 1.0 + square * rate
        if product > 1e100:
            total, product = total + np.log(product), 1.0
    tails = (dof + 1) / 2 * (total + np.log(product))
    return len(squares) * (_LOG_CONSTANTS[place] - log_scale) - tails


@kernel
def draw_dof(rng: np.random.Generator, squares: np.ndarray, work: np.ndarray) -> int:
    """A Gibbs draw of ν's place, given σ. `work` is as long as the grid."""
    for place in range(len(STUDENT_DOF)):
        work[place] = log_likelihood(squares, place, 0.0)
    return choose(rng, work, len(STUDENT_DOF))


@kernel
def step_dof(rng: np.random.Generator, place: int) -> tuple[int, float]:
    """A symmetric proposal for ν's place, and the change in log σ that suits it."""
    grid = len(STUDENT_DOF)
    other = below(rng, grid) if rng.random() < 0.3 else place + below(rng, 5) - 2
    return (other, _LOG_SCALES[other] - _LOG_SCALES[place]) if 0 <= other < grid else (place, 0.0)


@kernel
def move_dof_and_scale(
    rng: np.random.Generator, squares: np.ndarray, place: int, columns: int
) -> tuple[int, float]:
    """Metropolis steps on ν and σ together, under a prior that is σ^(-columns) in log σ.

    Returns ν's place, and the factor that the move puts on the squares.
    """
    density, log_scale, grid = log_likelihood(squares, place, 0.0), 0.0, len(STUDENT_DOF)
    for _ in range(8):
        other = below(rng, grid) if rng.random() < 0.3 else place + below(rng, 5) - 2
        if 0 <= other < grid:
            moved = log_scale + _LOG_SCALES[other] - _LOG_SCALES[place]
            moved += rng.standard_normal() / np.sqrt(len(squares))
            new = log_likelihood(squares, other, moved) - columns * moved
            if np.log(rng.random()) < new - density:
                place, log_scale, density = other, moved, new
    return place, np.exp(-2.0 * log_scale)
