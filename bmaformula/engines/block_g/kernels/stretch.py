"""All coefficients and effects, and their prior standard deviations, multiplied by one factor.

Where the terms nearly separate the responses, the likelihood hardly changes along that ray, though
the stand-in does. Nor can strong coefficients grow far while a family's vector parameter stays.
Since each θ/√τ stays, only the priors of the log τ and the flat ones enter the ratio.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.gram import fit_rows
from bmaformula.engines.block_g.kernels.groups import Groups
from bmaformula.engines.block_g.kernels.scales import log_prior
from bmaformula.engines.block_g.kernels.stand_in import Likelihood, begin_trial, rows_at
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import ZERO, also_compiled, below, by_reference, copy, entry, kernel

_MOST_TRIES = 4
_WORTH_A_TRY = 0.07  # of a step's size


@by_reference
class Stretch(NamedTuple):
    """`reach[0]` is the size of a step in the factor's logarithm. `eta` is scratch."""

    reach: np.ndarray
    eta: np.ndarray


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


@also_compiled
def count_tries(reach: float, least: int) -> int:
    """In an iteration. Short steps do no more than the other moves."""
    return max(min(int(reach / _WORTH_A_TRY), _MOST_TRIES), least)


@kernel
def _settle(
    rng: np.random.Generator,
    state: State,
    groups: Groups,
    likelihood: Likelihood,
    reach: np.ndarray,
    shift: float,
    gain: float,
) -> bool:
    """Decide on the factor exp(shift), whose log ratio is `gain` but for the priors of τ."""
    blocks, coefficients, factor = state.factor.blocks, likelihood.coefficients, np.exp(shift)
    gain += _log_prior(state, groups, 2 * shift) - _log_prior(state, groups, float(ZERO))
    accepted, pivot = np.log(rng.random()) < gain, _pivot(state, likelihood)
    if state.factor.point[0].iteration < state.plan.tuning:
        reach[0] = min(reach[0] * np.exp(0.2 * (accepted - 0.4)), 2.0)
    if accepted:
        for b in range(1, len(blocks)):
            blocks[b].log_tau += 2 * shift * (blocks[b].term >= 0)
        for e in range(len(groups.members)):
            groups.shape[e, 0] += 2 * shift
        for i in range(len(coefficients)):
            coefficients[i] *= factor
        coefficients[0] += (1 - factor) * pivot
        for i in range(len(groups.effects)):
            groups.effects[i] *= factor
        for i in range(len(likelihood.eta)):
            likelihood.eta[i] = pivot + factor * (likelihood.eta[i] - pivot)
    return accepted


@kernel
def _pivot(state: State, likelihood: Likelihood) -> float:
    """An intercept stays as it is, unless its prior is flat."""
    return 0.0 if np.isinf(state.factor.blocks[0].log_tau) else likelihood.coefficients[0]


@kernel
def update_stretch(
    rng: np.random.Generator, state: State, groups: Groups, likelihood: Likelihood, stretch: Stretch
) -> None:
    """`eta` and `fit` must be the state's. The factor L and the noise are left behind."""
    eta, reach, old = stretch.eta, stretch.reach, likelihood.standing[0].fit
    pivot, is_flat = _pivot(state, likelihood), np.isinf(state.factor.blocks[0].log_tau)
    for _ in range(count_tries(reach[0], state.factor.point[0].iteration < state.plan.tuning)):
        shift = reach[0] * rng.standard_normal()
        factor = np.exp(shift)
        for i in range(np.uintp(len(eta))):
            eta[i] = pivot + factor * (likelihood.eta[i] - pivot)
        new = rows_at(likelihood, eta)
        if _settle(rng, state, groups, likelihood, reach, shift, new - old + is_flat * shift):
            old = new


@entry
def settle_stretch(
    rng: np.random.Generator,
    state: State,
    groups: Groups,
    likelihood: Likelihood,
    reach: np.ndarray,
    shift: float,
    gain: float,
) -> bool:
    """For a step that has proposed one itself."""
    accepted = _settle(rng, state, groups, likelihood, reach, shift, gain)
    likelihood.standing[0].stretched |= accepted
    return accepted


@kernel
def stretch_terms(
    rng: np.random.Generator, state: State, groups: Groups, likelihood: Likelihood, eta: np.ndarray
) -> None:
    """The same for one term at a time, while the intercept holds the fit at a random row.

    A term may separate only the rows at one of its ends, and the others then allow it no other way
    to grow. The likelihood's own `eta` must be the state's, and this one is scratch.
    """
    blocks, inside, trial = state.factor.blocks, state.factor.inside, likelihood.trial
    old = rows_at(likelihood, likelihood.eta)
    for b in range(1, len(blocks)):
        block, shift, gain = blocks[b], rng.standard_normal(), 0.0
        if b != block.first or block.grouping or not state.terms.included[block.term]:
            continue
        begin_trial(likelihood)
        for c in range(block.first, block.last):
            if inside[c]:
                gain += log_prior(blocks[c].log_tau + 2 * shift, state.grid)
                gain -= log_prior(blocks[c].log_tau, state.grid)
                for i in range(blocks[c].start, blocks[c].start + blocks[c].size):
                    trial[i] *= np.exp(shift)
        fit_rows(likelihood.rows, trial, groups.effects, eta)
        row = below(rng, len(eta))
        level, held = trial[0], likelihood.eta[row] - eta[row]
        trial[0] += held
        for i in range(np.uintp(len(eta))):
            eta[i] += held
        gain += (level**2 - trial[0] ** 2) * np.exp(-blocks[0].log_tau) / 2
        new = rows_at(likelihood, eta)
        if np.log(rng.random()) < gain + new - old:
            old = new
            for c in range(block.first, block.last):
                blocks[c].log_tau += 2 * shift * inside[c]
            copy(likelihood.coefficients, trial, ZERO, len(trial))
            copy(likelihood.eta, eta, ZERO, len(eta))
