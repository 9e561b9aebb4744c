"""A block enters with coefficients from its prior, or leaves, while all others stay.

Where the rows say little, as under separation, the posterior has tails in which L/q is so large
that no move under the stand-in is accepted. This one needs no stand-in.
"""

import numpy as np

from bmaformula.engines.block_g.kernels.gram import fit_rows
from bmaformula.engines.block_g.kernels.groups import Groups
from bmaformula.engines.block_g.kernels.moves import block_odds, is_alone, set_term
from bmaformula.engines.block_g.kernels.stand_in import Likelihood, begin_trial, rows_at
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import ZERO, below, copy, kernel
from bmaformula.priors.block_g import LEAST_LOG_TAU

_MOST_TRIES = 6


@kernel
def flip_from_prior(
    rng: np.random.Generator, state: State, groups: Groups, likelihood: Likelihood, eta: np.ndarray
) -> None:
    """`eta` is scratch. The likelihood's own must be the state's; the factor L is left behind."""
    factor, grid, plain, trial = state.factor, state.grid, state.plan.swappable, likelihood.trial
    old = rows_at(likelihood, likelihood.eta)
    for _ in range(min(len(plain), _MOST_TRIES)):
        b = plain[below(rng, len(plain))]
        block, inside, odds = factor.blocks[b], factor.inside[b], block_odds(state, b)
        tau = grid.scale * ((1 - rng.random()) ** -2 - 1)
        within = LEAST_LOG_TAU <= np.log(tau) <= grid.top
        if not (np.isfinite(odds) and within):  # for both directions, so the bounds cost nothing
            continue
        begin_trial(likelihood)
        for i in range(block.start, block.start + block.size):
            trial[i] = 0.0 if inside else np.sqrt(tau) * rng.standard_normal()
        fit_rows(likelihood.rows, trial, groups.effects, eta)
        new = rows_at(likelihood, eta)
        if np.log(rng.random()) < new - old + (-odds if inside else odds):
            old, factor.inside[b], block.log_tau = new, not inside, np.log(tau)
            set_term(state.terms, block.term, not (inside and is_alone(factor, b)))
            copy(likelihood.coefficients, trial, ZERO, len(trial))
            copy(likelihood.eta, eta, ZERO, len(eta))
