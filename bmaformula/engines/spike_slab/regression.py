"""Draws of what the collapsed moves integrate out or hold fixed: coefficients, σ², ν, weights.

Given the rest, the slopes are N(R⁻¹r, σ² (R'R)⁻¹) for the factor of U'WU + ρI, and σ² is RSS/χ².
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.spike_slab.columns import column, reweigh
from bmaformula.engines.spike_slab.state import Model, unexplained
from bmaformula.inference.student import draw_dof, draw_precision
from bmaformula.jit.compiled import ZERO, copy, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.errors import STUDENT_DOF


class Student(NamedTuple):
    """The user's `weights`, and scratch space by row and by ν. Normal errors have no `squares`."""

    weights: np.ndarray
    squares: np.ndarray
    logs: np.ndarray


@kernel
def update_variances(rng: np.random.Generator, model: Model) -> None:
    """Propose t from its χ² factor, and go back from (t, ρ) to (σ², s²)."""
    now, left, ridge = model.now[0], unexplained(model), model.columns.ridge[0]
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
        squares += now.variance * noise**2 - columns.ridge[0] * slopes[i] ** 2
    if squares > 0.0:  # as it is but for rounding
        now.variance = 0.5 * squares / rng.standard_gamma(0.5 * len(columns.precision))


@kernel
def update_student(
    rng: np.random.Generator, model: Model, errors: Student, slopes: np.ndarray
) -> None:
    """The paper's step 6: ν with the weights integrated out, then the weights of equation 5."""
    now, columns, squares = model.now[0], model.columns, errors.squares
    rows = len(squares)
    copy(squares, column(columns, len(columns.slot) - 1)[0], ZERO, rows)
    for i in range(model.factor.size[0]):
        add_scaled(squares, -slopes[i], column(columns, model.factor.order[i])[0], ZERO, rows)
    for i in range(rows):
        squares[i] = errors.weights[i] * (squares[i] - now.intercept) ** 2 / now.variance
    now.dof = STUDENT_DOF[draw_dof(rng, squares, errors.logs)]
    for i in range(rows):
        columns.precision[i] = errors.weights[i] * draw_precision(rng, now.dof, squares[i])
    reweigh(columns)
