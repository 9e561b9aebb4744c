"""Extra zeros among counts: a row is 0 with the chance π = expit(ζ), and otherwise as its family.

The mixture is summed in the likelihood. More extra zeros can stand in for a lower mean and for a
wider spread, so the intercept of ζ also moves together with those of the counts, in a way that
keeps the response's mean, and half of the time its variance. `zero()` enters and leaves likewise.
"""

import numpy as np

from bmaformula.engines.block_g.kernels.dispersion import log_density
from bmaformula.engines.block_g.kernels.moves import set_term, term_odds
from bmaformula.engines.block_g.kernels.stand_in import Likelihood
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.families.base import Three
from bmaformula.jit.compiled import ZERO, entry, fill, kernel
from bmaformula.jit.elementary import exp, log
from bmaformula.jit.row_loops import call_loop

ZERO_LOGIT_SD = 1.8  # of the normal prior on that intercept, which makes π nearly uniform
NEVER = -1e300  # ζ while `zero()` is out
_WALKS = 2
_ENTRY_SD = 2.0  # of the intercept with which it tries to enter, around a chance of 1/√rows


def row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    """For ζ. The family gives a zero the probability exp(-|y|), and y < 0 where there is one."""
    small, own = exp(-abs(eta)), exp(-abs(y))
    chance, gap = (1.0 if eta > 0 else small) / (1.0 + small), exp(-abs(eta - y))
    value = (max(eta, y) + log(1.0 + gap) if y < 0 else 0.0) - max(eta, 0.0) - log(1.0 + small)
    extra = (1.0 if eta > y else gap) / (1.0 + gap) if y < 0 else 0.0
    share = chance * (1 - own) / (chance + (1 - chance) * own + 1e-300)
    return weight * value, weight * (extra - chance), weight * chance * (1 - chance) * share


@kernel
def joint_density(counts: Likelihood, logit: Likelihood, level: float, theta: float) -> float:
    """The log likelihood with this intercept of ζ, and this dispersion."""
    shift, total = level - logit.coefficients[0], 0.0
    for k, i in enumerate(counts.zeros):
        counts.extra[k] = logit.eta[i] + shift
    for i in range(np.uintp(len(logit.eta))):
        zeta = logit.eta[i] + shift
        total -= logit.weights[i] * (max(zeta, 0.0) + log(1.0 + exp(-abs(zeta))))
    return total + log_density(counts, counts.eta, theta)


@kernel
def _raise(likelihood: Likelihood, change: float) -> None:
    likelihood.coefficients[0] += change
    for i in range(np.uintp(len(likelihood.eta))):
        likelihood.eta[i] += change


@kernel
def _log_normal(value: float, mean: float, sd: float) -> float:
    return -(((value - mean) / sd) ** 2) / 2 - np.log(sd)


@kernel
def _move_together(
    rng: np.random.Generator, state: State, term: int, counts: Likelihood, logit: Likelihood
) -> None:
    """Random steps of the intercept, and then a try to enter or leave."""
    standing, terms, rows = counts.standing[0], state.terms, logit.weights.sum()
    level = logit.coefficients[0] if terms.included[term] else NEVER
    old, centre = joint_density(counts, logit, level, standing.dispersion), -np.log(rows) / 2
    may_flip = 8 * state.factor.point[0].iteration >= 7 * state.plan.tuning
    for turn in range(_WALKS + may_flip):
        inside, odds = terms.included[term], term_odds(state.space, terms, term)
        if turn < _WALKS and inside:
            moved = level + 3 * rows ** (-rng.random() / 2) * rng.standard_normal()
            ratio = (level**2 - moved**2) / (2 * ZERO_LOGIT_SD**2)
        elif turn == _WALKS and np.isfinite(odds):
            moved = NEVER if inside else centre + _ENTRY_SD * rng.standard_normal()
            own = max(level, moved)
            ratio = (
                odds + _log_normal(own, 0.0, ZERO_LOGIT_SD) - _log_normal(own, centre, _ENTRY_SD)
            )
            ratio *= -1.0 if inside else 1.0
        else:
            continue
        kept, theta = (1 + np.exp(level)) / (1 + np.exp(moved)), standing.dispersion
        if standing.constant and rng.random() < 0.5:
            theta = 1 / ((1 + 1 / theta) * kept - 1)
            if not theta > 0:
                continue
            ratio += np.log(kept * theta / standing.dispersion)
        _raise(counts, -np.log(kept))
        new = joint_density(counts, logit, moved, theta)
        if np.log(rng.random()) < ratio + new - old:
            level, old, standing.dispersion = moved, new, theta
            set_term(terms, term, level != NEVER)
        else:
            _raise(counts, np.log(kept))
    if level != NEVER:
        _raise(logit, level - logit.coefficients[0])


@entry
def exchange(
    rng: np.random.Generator,
    state: State,
    term: int,
    counts: Likelihood,
    logit: Likelihood,
    iterations: int,
) -> None:
    """The joint moves, and then the `y` of ζ's rows. `state` is ζ's, and `iterations` 0 or 1."""
    if iterations and state.factor.point[0].iteration:
        _move_together(rng, state, term, counts, logit)
    counts.scalars[0], y, out = counts.standing[0].dispersion, logit.y, counts.out
    fill(y, 0.0, ZERO, len(y))
    call_loop(
        counts.standing[0].row, counts.scalars, counts.eta, counts.offset, y, counts.weights, out
    )
    for i in range(len(y)):
        size = max(-out[0, i] / counts.weights[i], 1e-300)
        y[i] = size if counts.y[i] else -size
