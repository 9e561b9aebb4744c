"""Draws of what the collapsed moves integrate out or hold fixed: coefficients, σ², ν, weights."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from bmaformula.compiled import add_scaled, choose, copy, dot, kernel
from bmaformula.engines.spike_slab.columns import ZERO, column, reweigh
from bmaformula.engines.spike_slab.state import Model, unexplained
from bmaformula.priors.errors import STUDENT_DOF


class Errors(NamedTuple):
    """The user's `weights`, the values of ν, and the log constants of their densities.

    Normal errors have no values of ν. `squares` and `logs` are scratch space.
    """

    weights: np.ndarray
    dofs: np.ndarray
    log_constants: np.ndarray
    squares: np.ndarray
    logs: np.ndarray


def new_errors(weights: np.ndarray, student: bool) -> Errors:
    """Normal or Student errors."""
    dofs = np.array(STUDENT_DOF if student else [], dtype=float)
    constants = -betaln(dofs / 2, 0.5) - np.log(dofs) / 2
    return Errors(weights, dofs, constants, np.zeros(len(weights) * student), np.zeros(len(dofs)))


@kernel
def update_variances(rng: np.random.Generator, model: Model) -> None:
    """Propose t from its χ² factor, and go back from (t, ρ) to (σ², s²)."""
    now, left, ridge = model.now[0], unexplained(model), model.factor.ridge[0]
    proposal = 2.0 * rng.standard_gamma(0.5 * (len(model.columns.precision) - 3))
    if left < proposal * ridge:
        now.chi_square = proposal
    now.variance = left / now.chi_square
    now.slab = now.variance / ridge


@kernel
def draw_coefficients(rng: np.random.Generator, model: Model, slopes: np.ndarray) -> None:
    """b = R⁻¹(projected + σε) in the factor's order, the intercept, and then σ² given both.

    The residual sum of squares is Q + σ²|ε|² - ρ|b|², so no pass over the rows is needed.
    """
    now, factor, columns = model.now[0], model.factor, model.columns
    sigma, size, noise = np.sqrt(now.variance), factor.size[0], rng.standard_normal()
    now.intercept = columns.mean[-1] + sigma * noise / np.sqrt(columns.total[0])
    squares = unexplained(model) + now.variance * noise**2
    for i in range(size - 1, -1, -1):
        noise = rng.standard_normal()
        later = dot(factor.upper[i], slopes, i + 1, size)
        slopes[i] = (factor.projected[i] + sigma * noise - later) / factor.upper[i, i]
        now.intercept -= slopes[i] * columns.mean[factor.order[i]]
        squares += now.variance * noise**2 - factor.ridge[0] * slopes[i] ** 2
    if squares > 0.0:  # as it is but for rounding
        now.variance = 0.5 * squares / rng.standard_gamma(0.5 * len(columns.precision))


@kernel
def _sum_log1p(squares: np.ndarray, factor: float) -> float:
    """Σ log(1 + factor · squares), with one logarithm for many rows."""
    total, product = 0.0, 1.0
    for i in range(len(squares)):
        product *= 1.0 + factor * squares[i]
        if product > 1e150:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)


@kernel
def update_student(
    rng: np.random.Generator, model: Model, errors: Errors, slopes: np.ndarray
) -> None:
    """The paper's step 6: ν with the weights integrated out, then the weights of equation 5.

    For a standardized residual e, a weight is Gamma((ν + 1)/2, rate (ν + e²)/2).
    """
    now, columns, squares = model.now[0], model.columns, errors.squares
    rows = len(squares)
    copy(squares, column(columns, len(columns.slot) - 1)[0], ZERO, rows)
    for i in range(model.factor.size[0]):
        add_scaled(squares, -slopes[i], column(columns, model.factor.order[i])[0], ZERO, rows)
    for i in range(rows):
        squares[i] = errors.weights[i] * (squares[i] - now.intercept) ** 2 / now.variance
    for i in range(len(errors.dofs)):
        tails = 0.5 * (errors.dofs[i] + 1.0) * _sum_log1p(squares, 1.0 / errors.dofs[i])
        errors.logs[i] = rows * errors.log_constants[i] - tails
    now.dof = errors.dofs[choose(rng, errors.logs, len(errors.dofs))]
    for i in range(rows):
        weight = 2.0 * rng.standard_gamma(0.5 * (now.dof + 1.0)) / (now.dof + squares[i])
        columns.precision[i] = errors.weights[i] * weight
    reweigh(columns)
