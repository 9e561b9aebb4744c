"""Generalized regression coefficients (Gottardo and Raftery 2009, equation 6)."""

from collections.abc import Sequence

import numpy as np

from bmaformula.errors import BmaError, warn
from bmaformula.numerics import boxcox
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Coefficients, FactorColumns
from bmaformula.predictors.factors import median_differences
from bmaformula.predictors.scale import PowerScale

_MOST_ROWS = 20_000  # past this, the mean is over a fixed random sample of this size
_MOST_STRETCH = 10.0


def generalized_coefficients(
    function: Additive, scale: PowerScale, x: np.ndarray, factors: Sequence[FactorColumns] = ()
) -> Coefficients:
    """The mean over rows of d median(y) / dx, and the intercept of the plane with those slopes.

    A negative power can make a row's median infinite; such a draw is NaN. Near to that, the slopes
    have no finite expectation, so the mean and sd also leave out the draws in which the back
    transformation is `_MOST_STRETCH` times steeper than in the median draw.

    The columns of `factors` get differences of medians. Under a negative power, a row that is moved
    to another level counts as at most `_MOST_STRETCH` times the draw's largest median.
    """
    every = x
    if len(x) > _MOST_ROWS:
        x = x[np.random.default_rng(0).choice(len(x), _MOST_ROWS, replace=False)]
    draws = len(function.level)
    medians, rates = np.zeros(draws), np.zeros(draws)
    slopes, highest = np.zeros(function.slopes.shape), np.full(draws, -np.inf)
    for rows in chunks(len(x), draws, 500_000):
        position = scale.inverse(function.values(x[rows]))
        highest = np.maximum(highest, position.max(axis=0))
        medians += scale.response(position).sum(axis=0)
        rate = scale.rate(position)
        rates += rate.sum(axis=0)
        for curve in function.curves:
            for column, slope in curve.derivatives(x[rows]).items():
                slopes[:, column] += (rate * slope).sum(axis=0)
    slopes = (slopes + rates[:, None] * function.slopes) / len(x)
    if factors:
        ceiling = np.where(scale.power < 0, highest + np.log(_MOST_STRETCH), np.inf)
        jumps = median_differences(function, scale, every, factors, rates / len(x), ceiling)
        slopes[:, np.concatenate([factor.own for factor in factors])] = jumps
    defined = highest < boxcox.REACH
    table = np.column_stack([medians / len(x) - slopes @ x.mean(axis=0), slopes])
    if not defined.any():
        raise BmaError("Under every draw some median is infinite, so no coefficient is defined.")
    table[~defined] = np.nan
    tame = defined & (rates <= _MOST_STRETCH * np.median(rates[defined]))
    if tame.mean() < 0.98:
        warn(
            f"In {1 - tame.mean():.0%} of the draws the power makes some row's median infinite, or "
            "nearly so. The generalized coefficients' mean and sd describe the other draws."
        )
    return Coefficients(table, table[tame].mean(axis=0), table[tame].std(axis=0))
