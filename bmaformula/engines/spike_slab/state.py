"""One chain's state, and the collapsed posterior that its moves leave invariant.

On standardized columns the slab of equation 4 is N(0, s²), and the intercept is flat. Integrate out
both, and write ρ = σ²/s², Q = min |z - a - Ub|²_W + ρ|b|² and t = Q/σ². The posterior of the terms,
the powers, log ρ and t, given the rows' precisions W, is then proportional to

    prior(terms) · S_y^(-n) · ρ^(k/2 - 1) |U'WU + ρI|^(-1/2) · Q^(-(n-3)/2) · χ²_(n-3)(t)

where Q < tρ, which is s² < 1. The response is divided by its geometric mean, so no other Jacobian
remains. A move at fixed t rescales σ with the residuals, as do the moves of the paper's appendix.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.spike_slab.columns import Columns, product
from bmaformula.inference.ridge import Ridge
from bmaformula.jit.compiled import ZERO, kernel
from bmaformula.jit.vectors import dot

# Cross-products cannot resolve a smaller share of the response's sum of squares. Raising Q to it
# also keeps the posterior proper when some model fits exactly.
LEAST_UNEXPLAINED = 1e-12
_LEAST_VARIANCE = 1e-26  # for Student errors, under which that sum itself can vanish

SCALARS = np.dtype(
    [
        ("iteration", np.int64),
        ("size", np.int64),  # the number of selectable terms that are in
        ("chi_square", np.float64),  # t
        ("variance", np.float64),  # σ²
        ("slab", np.float64),  # s²
        ("intercept", np.float64),
        ("dof", np.float64),
    ]
)


class Model(NamedTuple):
    """The current regression. `now` holds one record of `SCALARS`."""

    columns: Columns
    factor: Ridge
    now: np.ndarray


@kernel
def _least_unexplained(columns: Columns, squares: float) -> float:
    return LEAST_UNEXPLAINED * squares + _LEAST_VARIANCE * len(columns.precision)


@kernel
def unexplained(model: Model) -> float:
    """Q."""
    response, projected = len(model.columns.slot) - 1, model.factor.projected
    squares = product(model.columns, response, response)
    left = squares - dot(projected, projected, ZERO, model.factor.size[0])
    return max(left, _least_unexplained(model.columns, squares))


@kernel
def fits_exactly(model: Model) -> bool:
    """Whether Q is at its floor."""
    response = len(model.columns.slot) - 1
    squares = product(model.columns, response, response)
    return unexplained(model) < 2.0 * _least_unexplained(model.columns, squares)


@kernel
def log_fit(model: Model) -> float:
    """log Q^(-(n-3)/2), or -inf where s² would pass 1."""
    left = unexplained(model)
    if left > model.now[0].chi_square * model.columns.ridge[0]:
        return -np.inf
    return -0.5 * (len(model.columns.precision) - 3) * np.log(left)


@kernel
def log_occam_factor(model: Model, position: int) -> float:
    """log(ρ^(k/2) |U'WU + ρI|^(-1/2)), over the columns from this position on."""
    total, root = 0.0, np.sqrt(model.columns.ridge[0])
    for i in range(position, model.factor.size[0]):
        total += np.log(root / model.factor.upper[i, i])
    return total
