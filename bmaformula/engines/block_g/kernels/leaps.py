"""Leaps of the fit from one set of rows to another, with the outlier states summed out.

Where many rows are outlying, the fit can pass through one group of them or through another. Given
the states the coefficients cannot leave their group, and given the coefficients neither can the
states. A leap adds a multiple of a direction that the draws so far have shown, and is accepted by
the mixture's likelihood and the coefficients' prior. The states are then drawn anew.

A direction is a sum of all functions, so it is first projected on the model's columns. That uses
fixed weights, which makes the proposal symmetric.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    Factor,
    Opened,
    add_columns,
    back_solve,
    factorize,
    project,
)
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, fit_rows
from bmaformula.engines.block_g.kernels.outliers import Robust, adopt_states, mixture_likelihood
from bmaformula.inference.error_prior import ErrorPrior
from bmaformula.inference.row_errors import draw_states
from bmaformula.jit.compiled import ZERO, Int, below, by_reference, fill, kernel
from bmaformula.jit.vectors import add_scaled

_DIRECTIONS = 3  # tried in an iteration
_TRIALS = 4  # along each
_JITTER = 0.3  # of a leap's length, about that of its direction


@by_reference
class Leaps(NamedTuple):
    """`products` is G under the fixed weights, and each of `images` is G times a direction.

    The rest is scratch: the columns' coefficients by their `_slot`, and a direction's `change` in
    the coefficients of the basis and in the `fitted` values.
    """

    products: np.ndarray
    images: np.ndarray
    held: np.ndarray
    change: np.ndarray
    fitted: np.ndarray


@kernel
def _slot(factor: Factor, a: int) -> int:
    """A column's place that does not depend on the order of L."""
    return factor.source[a] + len(factor.owner) * (factor.blocks[factor.owner[a]].knots > 0)


@kernel
def leap(
    rng: np.random.Generator,
    factor: Factor,
    opened: Opened,
    gram: Gram,
    rows: Rows,
    prior: ErrorPrior,
    robust: Robust,
    leaps: Leaps,
    values: np.ndarray,
    coefficients: np.ndarray,
    fitted: np.ndarray,
) -> None:
    """From drawn `values` by column, their `coefficients` and `fitted` values, which all move."""
    point, held, step = factor.point[0], leaps.held, opened.z[0]
    y, share = rows.y[point.response - len(coefficients)], robust.share[0]
    for a in range(point.columns):
        held[_slot(factor, a)] = values[a]
    factorize(factor, opened, leaps.products)
    now = 0.0
    for turn in range(_DIRECTIONS):
        project(factor, leaps.images, below(rng, len(leaps.images)), Int(1), opened.z)
        back_solve(factor.lower, step, point.columns)
        fill(leaps.change, 0.0, ZERO, len(coefficients))
        add_columns(factor, step, 1.0, leaps.change)
        fit_rows(rows, leaps.change, leaps.change, leaps.fitted)
        for trial in range(-(turn == 0), _TRIALS):  # the very first only evaluates the start
            length = (trial >= 0) * (2 * below(rng, Int(2)) - 1 + _JITTER * rng.standard_normal())
            for i in range(np.uintp(len(y))):
                residual = y[i] - fitted[i] - length * leaps.fitted[i]
                robust.squares[i] = robust.base[i] * residual**2 / point.variance
            new = mixture_likelihood(prior, robust, share, 0.0)
            for a in range(point.columns):
                moved = held[_slot(factor, a)] + length * step[a]
                precision = np.exp(-factor.blocks[factor.owner[a]].log_tau) / point.variance
                new -= moved**2 * precision / 2
            if trial < 0:
                now = new
            elif np.log(rng.random()) < new - now:
                draw_states(rng, prior, share, robust.squares, robust.proposed, robust.logs)
                if robust.proposed.outliers[0] <= prior.most:
                    adopt_states(prior, robust)
                    now = new
                    add_scaled(fitted, length, leaps.fitted, ZERO, len(y))
                    add_scaled(coefficients, length, leaps.change, ZERO, len(coefficients))
                    for a in range(point.columns):
                        held[_slot(factor, a)] += length * step[a]
    factorize(factor, opened, gram.products)
    for a in range(point.columns):
        values[a] = held[_slot(factor, a)]
