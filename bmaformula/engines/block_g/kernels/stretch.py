"""All coefficients and effects, and their prior standard deviations, multiplied by one factor.

Where the terms nearly separate the responses, the likelihood hardly changes along that ray, though
the stand-in does. Thresholds lie on the same scale, and neither they nor the coefficients can grow
far alone. Since each θ/√τ stays, only the priors of the log τ and the flat ones enter the ratio.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.groups import Groups
from bmaformula.engines.block_g.kernels.scales import log_prior
from bmaformula.engines.block_g.kernels.stand_in import Likelihood, rows_at
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import by_reference, entry, kernel
from bmaformula.jit.row_loops import call_loop

_MOST_TRIES = 4
_WORTH_A_TRY = 0.07  # of a step's size


@by_reference
class Stretch(NamedTuple):
    """`reach[0]` is the size of a step in the factor's logarithm. `eta` and `y` are scratch.

    With thresholds there are `size` of them, and `own` is their share of the offset.
    """

    reach: np.ndarray
    eta: np.ndarray
    y: np.ndarray
    own: np.ndarray
    size: int


@kernel
def _log_prior(state: State, groups: Groups, shift: float) -> float:
    """With this added to each log τ in use."""
    total, blocks = 0.0, state.factor.blocks
    for b in range(len(blocks)):
        if state.factor.inside[b] and blocks[b].term >= 0:
            total += log_prior(blocks[b].log_tau + shift, state.grid)
    for e in range(len(groups.members)):
        if state.terms.included[groups.members[e].term]:
            total += log_prior(groups.shape[e, 0] + shift, state.grid)
    return total


@kernel
def _log_likelihood(
    likelihood: Likelihood, stretch: Stretch, address: int, factor: float, pivot: float
) -> float:
    eta, out, total = stretch.eta, likelihood.out, 0.0
    for i in range(np.uintp(len(eta))):
        eta[i] = pivot + factor * (likelihood.eta[i] - pivot)
    if not stretch.size:
        return rows_at(likelihood, eta)
    for i in range(np.uintp(len(eta))):
        eta[i] += (factor - 1) * stretch.own[i]
        stretch.y[i] = factor * likelihood.y[i]
    call_loop(address, stretch.reach, eta, likelihood.offset, stretch.y, likelihood.weights, out)
    for i in range(np.uintp(len(eta))):
        total += out[0, i]
    return total


@kernel
def update_stretch(
    rng: np.random.Generator,
    state: State,
    groups: Groups,
    likelihood: Likelihood,
    stretch: Stretch,
    address: int,
) -> float:
    """Returns the factor. `eta` must be the state's; the factor L and the noise are left behind.

    `address` is that of the whole log likelihood of a row, where there are thresholds.
    """
    blocks, coefficients, reach = state.factor.blocks, likelihood.coefficients, stretch.reach
    is_tuning = state.factor.point[0].iteration < state.plan.tuning
    least = 2 if stretch.size else int(is_tuning)
    tries, is_flat = (
        max(min(int(reach[0] / _WORTH_A_TRY), _MOST_TRIES), least),
        blocks[0].log_tau > 1e9,
    )
    pivot, size = 0.0 if is_flat else coefficients[0], max(stretch.size, int(is_flat))
    shift, old = 0.0, -np.inf
    for step in range(tries + (tries > 0)):  # the first only evaluates the start
        moved = shift + (step > 0) * reach[0] * rng.standard_normal()
        new = _log_likelihood(likelihood, stretch, address, np.exp(moved), pivot)
        new += size * moved + _log_prior(state, groups, 2 * moved)
        accepted = np.log(rng.random()) < new - old
        if accepted:
            shift, old = moved, new
        reach[0] = min(reach[0] * np.exp(0.2 * (step > 0) * is_tuning * (accepted - 0.4)), 2.0)
    factor = np.exp(shift)
    if shift:
        for b in range(1, len(blocks)):
            blocks[b].log_tau += 2 * shift * (blocks[b].term >= 0)
        for e in range(len(groups.members)):
            groups.shape[e, 0] += 2 * shift
        for i in range(len(coefficients)):
            coefficients[i] *= factor if i or is_flat else 1.0
        for i in range(len(groups.effects)):
            groups.effects[i] *= factor
        for i in range(len(likelihood.eta)):
            likelihood.eta[i] = pivot + factor * (likelihood.eta[i] - pivot)
    return factor


@entry
def stretch_with_thresholds(
    rng: np.random.Generator,
    state: State,
    groups: Groups,
    likelihood: Likelihood,
    stretch: Stretch,
    address: int,
) -> float:
    """`update_stretch`, for Python."""
    likelihood.standing[0].stretched = 1
    return update_stretch(rng, state, groups, likelihood, stretch, address)
