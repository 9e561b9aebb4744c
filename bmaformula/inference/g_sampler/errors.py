"""The state of the rows' variance factors, and its prior."""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import kernel
from bmaformula.inference.g_sampler.evidence import Target, reassess
from bmaformula.inference.g_sampler.factor import Factor, refactor
from bmaformula.inference.g_sampler.gram import (
    Gram,
    Mapping,
    Rows,
    has_cancelled,
    rebuild,
    reduce_rows,
)

NORMAL, MIXTURE, STUDENT = range(3)


class ErrorPrior(NamedTuple):
    """For a mixture, state j has precision levels[j], and state 0 is an ordinary row.

    Only the `open` rows, and at most `most` of them, can be outliers. An outlier is in state j with
    log probability logs[j], and constants[j] is log √levels[j]. The share of outliers is `share`,
    or if that is 0 is Beta(a, b).

    For Student errors, `levels` is the grid of degrees of freedom, `logs` the log of the scale that
    suits each, and `constants` the median of Gamma((ν + 1)/2).
    """

    kind: int
    share: float
    a: float
    b: float
    most: int
    open: np.ndarray
    levels: np.ndarray
    logs: np.ndarray
    constants: np.ndarray


class Errors(NamedTuple):
    """Each row's `precision` 1/ω and mixture `state`; `tally[0]` is the outliers, or ν's place.

    `outlying` sums each row's probability of being an outlier, or its conditional median weight
    under Student errors. The spare arrays hold a proposal.
    """

    precision: np.ndarray
    state: np.ndarray
    tally: np.ndarray
    outlying: np.ndarray
    spare_precision: np.ndarray
    spare_state: np.ndarray


class Data(NamedTuple):
    """The rows, the responses `y` by power, and this chain's reduction of them."""

    rows: Rows
    y: np.ndarray
    mapping: Mapping
    tolerance: np.ndarray
    gram: Gram
    reduced: np.ndarray


@kernel
def refresh(f: Factor, target: Target, data: Data, precision: np.ndarray) -> None:
    """Bring the factorization up to date with the cross-products, or with none just renew it."""
    if len(precision):
        if has_cancelled(data.gram):
            rebuild(data.gram, data.rows, precision)
        f.at[0].height = max(reduce_rows(data.gram, data.mapping, data.reduced), f.at[0].size)
    refactor(f, data.reduced, data.tolerance, target.flat)
    reassess(f, target)


@kernel
def draw_share(rng: np.random.Generator, prior: ErrorPrior, count: int) -> float:
    """The share of outliers among the open rows, given their count."""
    if prior.share > 0:
        return prior.share
    outlying = rng.standard_gamma(prior.a + count)
    return outlying / (outlying + rng.standard_gamma(prior.b + len(prior.open) - count))
