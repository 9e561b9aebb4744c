"""The posterior of each degree in each window (Peña and Redondas, section 2).

Equation 4 weighs degree J, on n0 rows, by (s²)^(-n0/2) n0^(-(J+1)/2), for s² = RSS/(n0 - J - 1).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.local import least_squares
from bmaformula.engines.local.least_squares import POWERS, RESPONSE
from bmaformula.engines.local.rows import Rows, window_rows
from bmaformula.engines.local.windows import Windows, window_batches
from bmaformula.jit.compiled import entry, kernel, log_sum_exp

# s² is at least this, in working units, so that exact fits tie instead of dividing by zero.
LEAST_NOISE = 1e-24
PAIRS = np.triu_indices(POWERS)


class Degrees(NamedTuple):
    """By (centre, degree): the `probability`, s² (`noise`), and a Student law of the polynomial.

    The polynomial is in x - centre. Its coefficients have the location `mean`, and a scale matrix
    whose upper triangle, in the order of `PAIRS`, is `spread`.
    """

    probability: np.ndarray
    noise: np.ndarray
    dof: np.ndarray
    mean: np.ndarray
    spread: np.ndarray


class Scratch(NamedTuple):
    """Space for the work on one window."""

    logs: np.ndarray
    basis: np.ndarray
    step: np.ndarray


def no_degrees(rows: Rows, degree: int) -> Degrees:
    """Arrays for `absorb` to fill. A degree that is never absorbed keeps probability zero."""
    shape = (len(rows.starts) - 1, degree + 1)
    coefficients = np.zeros((*shape, POWERS)), np.zeros((*shape, len(PAIRS[0])))
    return Degrees(np.zeros(shape), np.ones(shape), np.ones(shape), *coefficients)


def new_scratch() -> Scratch:
    """Space for the work on one window."""
    return Scratch(np.empty(POWERS), np.empty((POWERS, POWERS)), np.empty(POWERS))


def fit_degrees(rows: Rows, w: int, degree: int) -> Degrees:
    """One pass over the data, with normal errors."""
    out = no_degrees(rows, degree)
    for windows in window_batches(rows, w):
        _fit_windows(rows, windows, degree, out, new_scratch())
    return out


@entry
def _fit_windows(rows: Rows, windows: Windows, degree: int, out: Degrees, work: Scratch) -> None:
    for i in range(len(windows.origins)):
        centre, factor = windows.first + i, windows.factors[i]
        start, stop = window_rows(rows.starts, centre, windows.w)
        size = least_squares.keep_supported(factor, stop - start, degree)
        total = degree_weights(factor, stop - start, size, work.logs)
        shift = rows.x[rows.starts[centre]] - windows.origins[i]
        absorb(out, centre, factor, shift, stop - start, size, -total, work)


@kernel
def noise_variance(squares: float, count: int, degree: int) -> float:
    """s² = RSS/v, with v = n0 - J - 1."""
    return max(squares / (count - degree - 1), LEAST_NOISE)


@kernel
def log_weight(squares: float, count: int, log_count: float, degree: int) -> float:
    """The log of equation 4."""
    return -(count * np.log(noise_variance(squares, count, degree)) + (degree + 1) * log_count) / 2


@kernel
def degree_weights(factor: np.ndarray, count: int, size: int, logs: np.ndarray) -> float:
    """Put each supported degree's log weight in `logs`, and return the log of their sum."""
    log_count = np.log(count)
    for degree in range(size):
        squares = least_squares.residual_squares(factor, degree)
        logs[degree] = log_weight(squares, count, log_count, degree)
    return log_sum_exp(logs, size)


@kernel
def absorb(
    out: Degrees,
    centre: int,
    factor: np.ndarray,
    shift: float,
    count: int,
    size: int,
    log_scale: float,
    work: Scratch,
) -> None:
    """Add each degree of one fit, with the probability exp(work.logs[degree] + log_scale).

    A fit's coefficients are Student, with v degrees of freedom and the scale s² (Z'WZ)⁻¹. Several
    fits of a degree, one for each outlier set, become the Student law with their mixture's mean and
    variance. `shift` is the centre less the factor's origin.
    """
    basis, step = work.basis, work.step
    least_squares.orthogonal_coefficients(factor, shift, basis)
    for degree in range(size):
        probability = np.exp(work.logs[degree] + log_scale)
        if probability == 0.0:
            continue
        out.probability[centre, degree] += probability
        share = probability / out.probability[centre, degree]
        dof = count - degree - 1
        noise = noise_variance(least_squares.residual_squares(factor, degree), count, degree)
        out.dof[centre, degree] = dof
        out.noise[centre, degree] = (1 - share) * out.noise[centre, degree] + share * noise
        for k in range(POWERS):
            step[k] = -out.mean[centre, degree, k]
            for j in range(degree + 1):
                step[k] += factor[j, RESPONSE] * basis[j, k]
            out.mean[centre, degree, k] += share * step[k]
        between = share * max(dof - 2, 0) / dof
        spread, pair = out.spread[centre, degree], 0
        for k in range(POWERS):
            for m in range(k, POWERS):
                within = 0.0
                for j in range(degree + 1):
                    within += basis[j, k] * basis[j, m] / factor[j, j]
                spread[pair] = (1 - share) * (spread[pair] + between * step[k] * step[m])
                spread[pair] += share * noise * within
                pair += 1
