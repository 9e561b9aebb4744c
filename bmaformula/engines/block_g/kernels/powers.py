"""The response's power, with the coefficients and σ summed out.

A response y leaves the sum of squares y'Wy - t't, and has the evidence |W|^(1/2) |L|⁻¹ times its
Jacobian times that sum to the power -dof/2.

Each power has outliers of its own, and is unlikely given those of another. So a neighbouring power
is also proposed together with new states for all rows, drawn as if its fitted values under
the present weights were the truth. The prior of the states cancels against that proposal.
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

    `dof` is the number of rows less the intercept. `squares` and `logs` are for passing use.
    """

    dof: int
    offsets: np.ndarray
    sums: np.ndarray
    squares: np.ndarray
    logs: np.ndarray


@kernel
def _weigh_powers(f: Factor, o: Opened, products: np.ndarray, powers: Powers) -> None:
    """Set `squares` and `logs`, and leave each power's t in o.z."""
    count = len(powers.offsets)
    first = len(products) - count
    project(f, products, first, count, o.z)
    for power in range(count):
        whole = products[first + power, first + power]
        left = max(whole - dot(o.z[power], o.z[power], ZERO, f.at[0].columns), 1e-15 * whole)
        powers.squares[power] = left
        powers.logs[power] = powers.offsets[power] - powers.dof / 2 * np.log(left)


@kernel
def draw_power(
    rng: np.random.Generator, f: Factor, o: Opened, products: np.ndarray, powers: Powers
) -> int:
    """And σ. It sets t for the response that it draws."""
    at, count = f.at[0], len(powers.offsets)
    _weigh_powers(f, o, products, powers)
    total = log_sum_exp(powers.logs, count)
    for power in range(count):
        powers.sums[power] += np.exp(powers.logs[power] - total)
    power = choose(rng, powers.logs, count)
    at.response = len(products) - count + power
    at.variance = powers.squares[power] / (2 * rng.standard_gamma(powers.dof / 2))
    copy(f.response[0], o.z[power], ZERO, at.columns)
    return power


@kernel
def set_weights(r: Robust, errors: Errors, gram: Gram, rows: Rows) -> bool:
    """Bring the weights and the sums to these errors. Whether any changed."""
    for i in range(len(r.weights)):
        r.weights[i] = r.base[i] * errors.precision[i]
    return reweigh(gram, rows, r.weights)


@kernel
def _set_squares(f: Factor, o: Opened, rows: Rows, powers: Powers, r: Robust, power: int) -> None:
    """To the squared standardized residuals of a power's posterior mean."""
    values, mean = o.spare[1], o.spare[2][: len(f.owner)]
    for a in range(f.at[0].columns):
        values[a] = o.z[power, a] - f.response[0, a]
    set_coefficients(f, values, mean)
    fit_rows(rows, mean, mean, r.squares)
    precision = powers.dof / powers.squares[power]
    for i in range(len(r.squares)):
        r.squares[i] = r.base[i] * (rows.y[power, i] - r.squares[i]) ** 2 * precision


@kernel
def jump_power(
    rng: np.random.Generator,
    f: Factor,
    o: Opened,
    gram: Gram,
    rows: Rows,
    powers: Powers,
    prior: ErrorPrior,
    r: Robust,
) -> None:
    """Under a mixture of errors, and with no group terms. `draw_power` must follow."""
    old = f.at[0].response - len(f.owner)
    new = old + (1 if rng.random() < 0.5 else -1)
    if not 0 <= new < len(powers.logs):
        return
    _weigh_powers(f, o, gram.products, powers)
    if powers.logs[new] < powers.logs[old] - _HOPELESS:
        return
    ratio = 0.0
    for sign in (1.0, -1.0):  # the way there, and then the way back
        start, end, reached = (old, new, r.spare) if sign > 0 else (new, old, r.errors)
        _set_squares(f, o, rows, powers, r, end)
        part = mixture_likelihood(prior, r, r.share[0], 0.0) - powers.logs[start]
        for a in range(f.at[0].columns):
            part += np.log(f.lower[a, a])
        if sign > 0:
            draw_states(rng, prior, r.share[0], r.squares, r.spare, r.logs)
            set_weights(r, r.spare, gram, rows)
            factorize(f, o, gram.products)
            _weigh_powers(f, o, gram.products, powers)
        ratio += sign * (part + dot(reached.precision, r.squares, ZERO, len(r.squares)) / 2)
    allowed = r.spare.outliers[0] <= prior.most and powers.logs[old] >= powers.logs[new] - _HOPELESS
    if allowed and np.log(rng.random()) < ratio:
        adopt_states(prior, r)
    elif set_weights(r, r.errors, gram, rows):
        factorize(f, o, gram.products)
