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

    `dense` has the functions of the `influential` rows, as four or more columns. Their `residuals`
    and `shrinks` are scratch, as are `logs` by state. `share[0]` is that of outliers. `states` and
    `outlying` are the sums that `row_states` reads.
    """

    errors: Errors
    proposed: Errors
    base: np.ndarray
    weights: np.ndarray
    squares: np.ndarray
    is_open: np.ndarray
    influential: np.ndarray
    dense: np.ndarray
    residuals: np.ndarray
    shrinks: np.ndarray
    share: np.ndarray
    logs: np.ndarray
    states: np.ndarray
    outlying: np.ndarray


@kernel
def update_influential(
    rng: np.random.Generator,
    factor: Factor,
    opened: Opened,
    prior: ErrorPrior,
    robust: Robust,
    y: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Their states in turn. The `noise` for `set_coefficients` is then made to suit them.

    Row k of z is L⁻¹ times its columns, and follows each change before its own.
    """
    columns, count, errors, z = (
        factor.point[0].columns,
        len(robust.influential),
        robust.errors,
        opened.z,
    )
    log_odds = np.log(robust.share[0] / (1 - robust.share[0]))
    project_columns(factor, opened, robust.dense, ZERO, robust.dense.shape[1])
    residuals = robust.residuals
    for k in range(count):
        residuals[k] = y[robust.influential[k]] - dot(z[k], factor.response[0], ZERO, columns)
    for k in range(count):
        i, leverage = robust.influential[k], dot(z[k], z[k], ZERO, columns)
        left, old = 1.0 - robust.weights[i] * leverage, errors.state[i]
        robust.shrinks[k] = 0.0
        if left < 1e-9 or (old == 0 and errors.outliers[0] >= prior.most):
            continue
        square = (residuals[k] / left) ** 2 / factor.point[0].variance
        for j in range(len(prior.precisions)):
            variance = leverage / left + 1.0 / (robust.base[i] * prior.precisions[j])
            robust.logs[j] = (j > 0) * log_odds + prior.log_weights[j]
            robust.logs[j] -= (np.log(variance * prior.precisions[j]) + square / variance) / 2
        new = choose(rng, robust.logs, len(prior.precisions))
        if new != old:
            errors.outliers[0] += int(new > 0) - int(old > 0)
            errors.state[i], errors.precision[i] = new, prior.precisions[new]
            change = robust.base[i] * errors.precision[i] - robust.weights[i]
            robust.weights[i] = robust.base[i] * errors.precision[i]
            growth = left + robust.weights[i] * leverage
            residuals[k] *= change / growth
            robust.shrinks[k] = change / (growth + np.sqrt(growth))
            for other in range(k + 1, count):
                shared = dot(z[other], z[k], ZERO, columns)
                residuals[other] -= shared * residuals[k]
                add_scaled(z[other], -robust.shrinks[k] * shared, z[k], ZERO, columns)
    for k in range(count - 1, -1, -1):
        if robust.shrinks[k]:
            step = residuals[k] - robust.shrinks[k] * dot(z[k], noise, ZERO, columns)
            add_scaled(noise, step, z[k], ZERO, columns)


@kernel
def mixture_likelihood(prior: ErrorPrior, robust: Robust, share: float, log_scale: float) -> float:
    """The log likelihood with σ multiplied by exp(log_scale)."""
    ratio, height = np.exp(-2 * log_scale) / 2, np.exp(prior.log_weights[1])
    first = second = third = fourth = 0.0
    for j in range(2, len(prior.precisions)):  # the wider states' series, exact to 1e-10 where used
        precision, term = prior.precisions[j], np.exp(prior.log_weights[j])
        first, second = first + term, second + term * precision
        third, fourth = third + term * precision**2 / 2, fourth + term * precision**3 / 6
    squares, is_open, narrowest = robust.squares, robust.is_open, prior.precisions[1]
    total = -len(squares) * log_scale
    for i in range(np.uintp(len(squares))):  # without branches, so that it is vectorized
        half = squares[i] * ratio
        wide = first - half * (second - half * (third - half * fourth))
        near = log((1 - share) * exp(-half) + share * (wide + height * exp(-half * narrowest)))
        total += (near if half < _FAR else 0.0) if is_open[i] else -half
    widest = prior.precisions[-1]
    for i in prior.open:
        half = squares[i] * ratio
        if not half < _FAR:
            density = (1 - share) * exp(-half * (1 - widest))
            for j in range(1, len(prior.precisions)):
                density += share * exp(prior.log_weights[j] - half * (prior.precisions[j] - widest))
            total += log(density) - half * widest
    return total


@kernel
def adopt_states(prior: ErrorPrior, robust: Robust) -> None:
    """Those that are `proposed`."""
    robust.errors.outliers[0] = robust.proposed.outliers[0]
    for i in prior.open:
        robust.errors.state[i], robust.errors.precision[i] = (
            robust.proposed.state[i],
            robust.proposed.precision[i],
        )


@kernel
def update_errors(
    rng: np.random.Generator, prior: ErrorPrior, robust: Robust, columns: int, penalty: float
) -> float:
    """Given the `squares`, and the coefficients' prior exp(-penalty/2)/σ^columns.

    Returns the factor by which σ² has changed.
    """
    errors, rows, mixture = robust.errors, len(robust.squares), prior.kind == MIXTURE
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
            new += mixture_likelihood(prior, robust, new_share, moved)
        else:
            if step:
                new_place, change = step_dof(rng, place)
                moved += change
            new = log_likelihood(robust.squares, new_place, moved)
        new -= columns * moved + penalty * np.exp(-2 * moved) / 2
        if np.log(rng.random()) < new - density:
            share, place, log_scale, density = new_share, new_place, moved, new
    ratio = np.exp(2 * log_scale)
    for i in range(rows):
        robust.squares[i] /= ratio
    if mixture:
        draw_states(rng, prior, share, robust.squares, robust.proposed, robust.logs)
        if robust.proposed.outliers[0] <= prior.most:
            adopt_states(prior, robust)
        else:  # the prior forbids so many, which undoes the whole move
            for i in range(rows):
                robust.squares[i] *= ratio
            share, ratio = start, 1.0
        for i in prior.open:
            if errors.state[i]:
                robust.states[errors.state[i] - 1, i] += 1
                robust.outlying[i] += 1
    else:
        for i in range(rows):
            errors.precision[i] = draw_precision(rng, STUDENT_DOF[place], robust.squares[i])
            robust.outlying[i] += median_precision(place, robust.squares[i])
    robust.share[0], errors.dof_place[0] = share, place
    return ratio
