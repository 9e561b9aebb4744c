"""The rows' variance factors: where they start, and their draw given the coefficients.

A row whose squared standardized residual is e² is in state j with odds chances[j] √p exp(-p e²/2),
for p = precisions[j], times the odds of an outlier if j > 0. Student errors are in student.py.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.error_prior import MIXTURE, STUDENT, ErrorPrior
from bmaformula.jit.compiled import by_reference, kernel
from bmaformula.priors.errors import STUDENT_DOF

_FLAGGED = 3.0**2
_START_DOF = 3  # a place in the grid


@by_reference
class Errors(NamedTuple):
    """By row, the `precision` 1/ω and the mixture `state`. The others have one element each."""

    precision: np.ndarray
    state: np.ndarray
    outliers: np.ndarray
    dof_place: np.ndarray


def in_states(prior: ErrorPrior, state: np.ndarray) -> Errors:
    """The errors of rows in these mixture states."""
    outliers = np.array([np.count_nonzero(state)])
    return Errors(prior.precisions[state], state.astype(np.int8), outliers, np.array([_START_DOF]))


def starting_errors(prior: ErrorPrior, squares: np.ndarray) -> Errors:
    """Those that suit the squared standardized residuals of a high-breakdown fit."""
    state, dof = np.zeros(len(squares), dtype=np.int8), STUDENT_DOF[_START_DOF]
    if prior.kind == MIXTURE:
        worst = prior.open[np.argsort(-squares[prior.open])][: prior.most]
        flagged = worst[squares[worst] > _FLAGGED]
        fits = prior.log_weights - np.outer(squares[flagged], prior.precisions) / 2
        state[flagged] = 1 + fits[:, 1:].argmax(axis=1)
    errors = in_states(prior, state)
    if prior.kind == STUDENT:
        errors.precision[:] = np.clip((dof + 1) / (dof + squares), 1e-20, 1)
    return errors


@kernel
def draw_share(rng: np.random.Generator, prior: ErrorPrior, outliers: int) -> float:
    """The share of outliers among the open rows, given their count."""
    if prior.share > 0:
        return prior.share
    outlying = rng.standard_gamma(prior.a + outliers)
    return outlying / (outlying + rng.standard_gamma(prior.b + len(prior.open) - outliers))


@kernel
def draw_states(
    rng: np.random.Generator,
    prior: ErrorPrior,
    share: float,
    squares: np.ndarray,
    errors: Errors,
    work: np.ndarray,
) -> None:
    """Draw every open row's state. The caller refuses a draw of more than `prior.most` outliers.

    `squares` may be `errors.precision` itself. `work` has a place for each state.
    """
    odds, outliers = share / (1.0 - share), 0
    # The odds of an outlier are below this times exp(e²/2), which settles most rows at once.
    bound = odds * np.sqrt(prior.precisions[1])
    for i in prior.open:
        state, u, square = 0, rng.random(), squares[i]
        if (square > 4.0 or u < bound * np.exp(2.0)) and (
            square > 40.0 or u < bound * np.exp(square / 2)
        ):
            state = _state_at(prior, odds, square, u, work)
        errors.state[i] = state
        outliers += state > 0
    errors.outliers[0] = outliers
    for i in range(len(squares)):
        errors.precision[i] = prior.precisions[errors.state[i]]


@kernel
def _state_at(prior: ErrorPrior, odds: float, square: float, u: float, work: np.ndarray) -> int:
    """The state at the quantile u."""
    states, top, total = len(prior.precisions), -np.inf, 0.0
    for j in range(1, states):
        work[j] = prior.log_weights[j] - square * prior.precisions[j] / 2
        top = max(top, work[j])
    for j in range(1, states):
        total += np.exp(work[j] - top)
        work[j] = total
    ordinary = np.exp(-top - square / 2) / odds
    for j in range(1, states):
        if u * (total + ordinary) < work[j]:
            return j
    return 0
