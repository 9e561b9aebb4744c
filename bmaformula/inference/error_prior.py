"""From the formula's `outliers()` to the prior that kernels read, and from draws to results.

Draws name each draw's share of outliers "share" and its degrees of freedom "nu".
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.chains import Arrays
from bmaformula.inference.draws import RowStates
from bmaformula.jit.compiled import by_reference
from bmaformula.predictors.noise import Noise
from bmaformula.priors import errors
from bmaformula.terms.outliers import Outliers

NORMAL, MIXTURE, STUDENT = range(3)


@by_reference
class ErrorPrior(NamedTuple):
    """In a mixture, state j has precisions[j], and state 0 is an ordinary row.

    Only the `open` rows, and at most `most` of them, can be outliers. Their share is `share`, or if
    that is 0 is Beta(a, b). An outlier is in state j with probability chances[j], and
    log_weights[j] is the log of that times √precisions[j].
    """

    kind: int
    open: np.ndarray
    most: int = 0
    share: float = 0.0
    a: float = errors.SHARE_PRIOR[0]
    b: float = errors.SHARE_PRIOR[1]
    precisions: np.ndarray = np.ones(1)
    chances: np.ndarray = np.ones(1)
    log_weights: np.ndarray = np.zeros(1)


def error_prior(outliers: Outliers | None, rows: int) -> ErrorPrior:
    """Settings that the formula leaves out are learned."""
    if outliers is None:
        return ErrorPrior(NORMAL, np.arange(0))
    if outliers.student:
        return ErrorPrior(STUDENT, np.arange(rows))
    factors, chances = errors.LADDER, errors.LADDER_PRIOR
    if outliers.variance is not None:
        factors, chances = np.array([outliers.variance]), np.ones(1)
    precisions, chances = 1 / np.append(1.0, factors), np.append(1.0, chances)
    return ErrorPrior(
        kind=MIXTURE,
        open=np.arange(rows) if outliers.candidates is None else outliers.candidates.astype(int),
        most=(rows - 1) // 2 if outliers.probability is None else rows,
        share=outliers.probability or 0.0,
        precisions=precisions,
        chances=chances,
        log_weights=np.log(chances) + np.log(precisions) / 2,
    )


def as_noise(prior: ErrorPrior, draws: Arrays, sigma: np.ndarray, rows: int) -> Noise:
    """The errors of a new row, which is a candidate as often as a fitted one."""
    if prior.kind != MIXTURE:
        return Noise(sigma, dof=draws["nu"] if prior.kind == STUDENT else None)
    share = draws["share"] * len(prior.open) / rows
    shares = np.column_stack([1 - share, np.outer(share, prior.chances[1:])])
    return Noise(sigma, 1 / prior.precisions, shares)


def row_states(prior: ErrorPrior, draws: Arrays, means: Arrays) -> RowStates | None:
    """From each draw's "precision" or packed "sets", where rows are few enough to keep those.

    The means are of "outlying", a row's probability of being an outlier or its conditional median
    Student precision, and of the indicators "states", which are (state - 1, row).
    """
    if prior.kind == NORMAL:
        return None
    if "precision" in draws:
        return RowStates(np.median(draws["precision"], axis=0).astype(float))
    if prior.kind == STUDENT:
        return RowStates(means["outlying"])
    probability = np.clip(means["outlying"], 0, 1)
    beyond = np.cumsum(means["states"][:0:-1], axis=0) > 0.5
    median = (probability > 0.5) * (1 + beyond.sum(axis=0))
    return RowStates(prior.precisions[median], probability, draws.get("sets"))
