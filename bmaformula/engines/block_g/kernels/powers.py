"""The response's power, with the coefficients and σ summed out.

A response y leaves the sum of squares y'Wy - t't, and has the evidence |W|^(1/2) |L|⁻¹ times its
Jacobian times that sum to the power -dof/2.

Which rows look outlying depends on the power, so the two are also proposed together: a neighbouring
power, with new states for all rows, drawn as if its fitted values under the present weights were
the truth. The prior of the states cancels against that proposal.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    ZERO,
    Factor,
    Opened,
    factorize,
    project,
    set_coefficients,
)
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, fit_rows, reweigh
from bmaformula.engines.block_g.kernels.outliers import Robust, adopt_states, mixture_likelihood
from bmaformula.inference.error_prior import ErrorPrior
from bmaformula.inference.row_errors import Errors, draw_states
from bmaformula.jit.compiled import by_reference, choose, copy, kernel, log_sum_exp
from bmaformula.jit.vectors import dot

_HOPELESS = 40.0  # a fall in log evidence under the same states, past which no jump is made


@by_reference
class Powers(NamedTuple):
    """By power: the log Jacobian, and the sum over iterations of its probability.

    `dof` is the number of rows less the intercept. `squares` and `logs` are scratch by power, as
    are one power's posterior mean `values` by column, and their `mean` by function.
    """

    dof: int
    offsets: np.ndarray
    sums: np.ndarray
    squares: np.ndarray
    logs: np.ndarray
    values: np.ndarray
    mean: np.ndarray


@kernel
def _weigh_powers(factor: Factor, opened: Opened, products: np.ndarray, powers: Powers) -> None:
    """Set `squares` and `logs`, and leave each power's t in `opened.z`."""
    count = len(powers.offsets)
    first = len(products) - count
    project(factor, products, first, count, opened.z)
    for power in range(count):
        whole = products[first + power, first + power]
        left = max(
            whole - dot(opened.z[power], opened.z[power], ZERO, factor.point[0].columns),
            1e-15 * whole,
        )
        powers.squares[power] = left
        powers.logs[power] = powers.offsets[power] - powers.dof / 2 * np.log(left)


@kernel
def draw_power(
    rng: np.random.Generator, factor: Factor, opened: Opened, products: np.ndarray, powers: Powers
) -> int:
    """And σ. It sets t for the response that it draws."""
    point, count = factor.point[0], len(powers.offsets)
    _weigh_powers(factor, opened, products, powers)
    total = log_sum_exp(powers.logs, count)
    for power in range(count):
        powers.sums[power] += np.exp(powers.logs[power] - total)
    power = choose(rng, powers.logs, count)
    point.response = len(products) - count + power
    point.variance = powers.squares[power] / (2 * rng.standard_gamma(powers.dof / 2))
    copy(factor.response[0], opened.z[power], ZERO, point.columns)
    return power


@kernel
def set_weights(robust: Robust, errors: Errors, gram: Gram, rows: Rows) -> bool:
    """Bring the weights and the sums to these errors. Whether any changed."""
    for i in range(len(robust.weights)):
        robust.weights[i] = robust.base[i] * errors.precision[i]
    return reweigh(gram, rows, robust.weights)


@kernel
def _set_squares(
    factor: Factor, opened: Opened, rows: Rows, powers: Powers, robust: Robust, power: int
) -> None:
    """To the squared standardized residuals of a power's posterior mean."""
    values, mean = powers.values, powers.mean
    for a in range(factor.point[0].columns):
        values[a] = opened.z[power, a] - factor.response[0, a]
    set_coefficients(factor, values, mean)
    fit_rows(rows, mean, mean, robust.squares)
    precision = powers.dof / powers.squares[power]
    for i in range(len(robust.squares)):
        robust.squares[i] = robust.base[i] * (rows.y[power, i] - robust.squares[i]) ** 2 * precision


@kernel
def jump_power(
    rng: np.random.Generator,
    factor: Factor,
    opened: Opened,
    gram: Gram,
    rows: Rows,
    powers: Powers,
    prior: ErrorPrior,
    robust: Robust,
) -> None:
    """Under a mixture of errors, and with no group terms. `draw_power` must follow."""
    old = factor.point[0].response - len(factor.owner)
    new = old + (1 if rng.random() < 0.5 else -1)
    if not 0 <= new < len(powers.logs):
        return
    _weigh_powers(factor, opened, gram.products, powers)
    if powers.logs[new] < powers.logs[old] - _HOPELESS:
        return
    ratio = 0.0
    for sign in (1.0, -1.0):  # the way there, and then the way back
        start, end, reached = (old, new, robust.proposed) if sign > 0 else (new, old, robust.errors)
        _set_squares(factor, opened, rows, powers, robust, end)
        part = mixture_likelihood(prior, robust, robust.share[0], 0.0) - powers.logs[start]
        for a in range(factor.point[0].columns):
            part += np.log(factor.lower[a, a])
        if sign > 0:
            draw_states(rng, prior, robust.share[0], robust.squares, robust.proposed, robust.logs)
            set_weights(robust, robust.proposed, gram, rows)
            factorize(factor, opened, gram.products)
            _weigh_powers(factor, opened, gram.products, powers)
        ratio += sign * (
            part + dot(reached.precision, robust.squares, ZERO, len(robust.squares)) / 2
        )
    allowed = (
        robust.proposed.outliers[0] <= prior.most
        and powers.logs[old] >= powers.logs[new] - _HOPELESS
    )
    if allowed and np.log(rng.random()) < ratio:
        adopt_states(prior, robust)
    elif set_weights(robust, robust.errors, gram, rows):
        factorize(factor, opened, gram.products)
