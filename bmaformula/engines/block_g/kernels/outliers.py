"""The rows' variance factors.

The prior of the coefficients does not involve them, so given the coefficients they are drawn row by
row. Just before, σ and the share of outliers (or ν) move with them summed out. Drawn coefficients
pass through a row of high leverage, so those rows are also updated with the coefficients summed
out: left out, row i has a residual d and a variance σ²(v + 1/weight), where for its leverage h,
weight p and residual r, v = h/(1 - ph) and d = r/(1 - ph).

L is not factored anew after that. If a row's weight changes by δ, and z is L⁻¹ times its columns,
the standard normals that give the coefficients gain the mean δrz/(1 + δh), and shrink along z by
the factor (1 + δh)^(-1/2).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import ZERO, Factor, Opened, project_columns
from bmaformula.inference.error_prior import MIXTURE, ErrorPrior
from bmaformula.inference.row_errors import Errors, draw_share, draw_states
from bmaformula.inference.student import draw_precision, log_likelihood, median_precision, step_dof
from bmaformula.jit.compiled import by_reference, choose, kernel
from bmaformula.jit.elementary import exp, log
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.errors import STUDENT_DOF

_STEPS = 2  # of σ with the share of outliers; twice as many with ν
_FAR = 20.0  # half of a row's square, past which the wide states' series is not used


@by_reference
class Robust(NamedTuple):
    """A row's weight is `base` times its precision. `squares` are its squared errors over σ²/base.

    `dense` has the functions of the `influential` rows, as four or more columns, and `shrinks` is
    for passing use. `share[0]` is that of outliers. `states` and `outlying` are the sums that
    `row_states` reads.
    """

    errors: Errors
    spare: Errors
    base: np.ndarray
    weights: np.ndarray
    squares: np.ndarray
    is_open: np.ndarray
    influential: np.ndarray
    dense: np.ndarray
    shrinks: np.ndarray
    share: np.ndarray
    logs: np.ndarray
    states: np.ndarray
    outlying: np.ndarray


@kernel
def update_influential(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    prior: ErrorPrior,
    r: Robust,
    y: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Their states in turn. The `noise` for `set_coefficients` is then made to suit them.

    Row k of z is L⁻¹ times its columns, and follows each change before its own.
    """
    columns, count, errors, z = f.at[0].columns, len(r.influential), r.errors, o.z
    log_odds = np.log(r.share[0] / (1 - r.share[0]))
    project_columns(f, o, r.dense, ZERO, r.dense.shape[1])
    for k in range(count):
        r.squares[k] = y[r.influential[k]] - dot(z[k], f.response[0], ZERO, columns)
    residuals = r.squares
    for k in range(count):
        i, leverage = r.influential[k], dot(z[k], z[k], ZERO, columns)
        left, old = 1.0 - r.weights[i] * leverage, errors.state[i]
        r.shrinks[k] = 0.0
        if left < 1e-9 or (old == 0 and errors.outliers[0] >= prior.most):
            continue
        square = (residuals[k] / left) ** 2 / f.at[0].variance
        for j in range(len(prior.precisions)):
            variance = leverage / left + 1.0 / (r.base[i] * prior.precisions[j])
            r.logs[j] = (j > 0) * log_odds + prior.log_weights[j]
            r.logs[j] -= (np.log(variance * prior.precisions[j]) + square / variance) / 2
        new = choose(rng, r.logs, len(prior.precisions))
        if new != old:
            errors.outliers[0] += int(new > 0) - int(old > 0)
            errors.state[i], errors.precision[i] = new, prior.precisions[new]
            change = r.base[i] * errors.precision[i] - r.weights[i]
            r.weights[i] = r.base[i] * errors.precision[i]
            growth = left + r.weights[i] * leverage
            residuals[k] *= change / growth
            r.shrinks[k] = change / (growth + np.sqrt(growth))
            for other in range(k + 1, count):
                shared = dot(z[other], z[k], ZERO, columns)
                residuals[other] -= shared * residuals[k]
                add_scaled(z[other], -r.shrinks[k] * shared, z[k], ZERO, columns)
    for k in range(count - 1, -1, -1):
        if r.shrinks[k]:
            step = residuals[k] - r.shrinks[k] * dot(z[k], noise, ZERO, columns)
            add_scaled(noise, step, z[k], ZERO, columns)


@kernel
def mixture_likelihood(prior: ErrorPrior, r: Robust, share: float, log_scale: float) -> float:
    """The log likelihood with σ multiplied by exp(log_scale)."""
    factor, height = np.exp(-2 * log_scale) / 2, np.exp(prior.log_weights[1])
    first = second = third = fourth = 0.0
    for j in range(2, len(prior.precisions)):  # the wider states' series, exact to 1e-10 where used
        precision, term = prior.precisions[j], np.exp(prior.log_weights[j])
        first, second = first + term, second + term * precision
        third, fourth = third + term * precision**2 / 2, fourth + term * precision**3 / 6
    squares, is_open, narrowest = r.squares, r.is_open, prior.precisions[1]
    total = -len(squares) * log_scale
    for i in range(np.uintp(len(squares))):  # without branches, so that it is vectorized
        half = squares[i] * factor
        wide = first - half * (second - half * (third - half * fourth))
        near = log((1 - share) * exp(-half) + share * (wide + height * exp(-half * narrowest)))
        total += (near if half < _FAR else 0.0) if is_open[i] else -half
    widest = prior.precisions[-1]
    for i in prior.open:
        half = squares[i] * factor
        if not half < _FAR:
            density = (1 - share) * exp(-half * (1 - widest))
            for j in range(1, len(prior.precisions)):
                density += share * exp(prior.log_weights[j] - half * (prior.precisions[j] - widest))
            total += log(density) - half * widest
    return total


@kernel
def adopt_states(prior: ErrorPrior, r: Robust) -> None:
    """Those of `spare`."""
    r.errors.outliers[0] = r.spare.outliers[0]
    for i in prior.open:
        r.errors.state[i], r.errors.precision[i] = r.spare.state[i], r.spare.precision[i]


@kernel
def update_errors(
    rng: np.random.Generator, prior: ErrorPrior, r: Robust, columns: int, penalty: float
) -> float:
    """Given the `squares`, and the coefficients' prior exp(-penalty/2)/σ^columns.

    Returns the factor by which σ² has changed.
    """
    errors, rows, mixture = r.errors, len(r.squares), prior.kind == MIXTURE
    start = draw_share(rng, prior, errors.outliers[0]) if mixture else 0.0
    share, place, log_scale, density = start, errors.dof_place[0], 0.0, -np.inf
    for step in range(1 + _STEPS * (2 - mixture)):  # the first only evaluates the start
        moved, new_share, new_place = log_scale, share, place
        if step:
            moved += 1.2 * rng.standard_normal() / np.sqrt(rows)
        if mixture:
            new = 0.0
            if prior.share == 0:
                if step:  # more outliers go with a smaller σ
                    jump = rng.standard_normal() * (50 / rows) ** (rng.random() / 2)
                    new_share = 1 / (1 + np.exp(-jump) * (1 - share) / share)
                    moved -= 1.5 * (new_share - share)
                new = prior.a * np.log(new_share) + prior.b * np.log1p(-new_share)
            new += mixture_likelihood(prior, r, new_share, moved)
        else:
            if step:
                new_place, change = step_dof(rng, place)
                moved += change
            new = log_likelihood(r.squares, new_place, moved)
        new -= columns * moved + penalty * np.exp(-2 * moved) / 2
        if np.log(rng.random()) < new - density:
            share, place, log_scale, density = new_share, new_place, moved, new
    factor = np.exp(2 * log_scale)
    for i in range(rows):
        r.squares[i] /= factor
    if mixture:
        draw_states(rng, prior, share, r.squares, r.spare, r.logs)
        if r.spare.outliers[0] <= prior.most:
            adopt_states(prior, r)
        else:  # the prior forbids so many, which undoes the whole move
            for i in range(rows):
                r.squares[i] *= factor
            share, factor = start, 1.0
        for i in prior.open:
            if errors.state[i]:
                r.states[errors.state[i] - 1, i] += 1
                r.outlying[i] += 1
    else:
        for i in range(rows):
            errors.precision[i] = draw_precision(rng, STUDENT_DOF[place], r.squares[i])
            r.outlying[i] += median_precision(place, r.squares[i])
    r.share[0], errors.dof_place[0] = share, place
    return factor
