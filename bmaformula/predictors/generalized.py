"""Generalized regression coefficients (Gottardo and Raftery 2009, equation 6)."""

import numpy as np

from bmaformula import boxcox
from bmaformula.errors import BmaError, warn
from bmaformula.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.scale import PowerScale

_MOST_ROWS = 20_000  # past this, the mean is over a fixed random sample of this size
_ENOUGH_DRAWS = 200  # in which a term is in, to tell a heavy tail from a rare term


def generalized_coefficients(function: Additive, scale: PowerScale, x: np.ndarray) -> np.ndarray:
    """(draw, 1 + column): the mean over rows of d median(y) / dx, after an intercept.

    The intercept puts the plane with these slopes through the mean of the medians. A draw in which
    a negative power makes some row's median infinite has no coefficients, and is NaN.
    """
    if len(x) > _MOST_ROWS:
        x = x[np.random.default_rng(0).choice(len(x), _MOST_ROWS, replace=False)]
    draws = len(function.level)
    medians, rates, defined = np.zeros(draws), np.zeros(draws), np.ones(draws, dtype=bool)
    slopes = np.zeros(function.slopes.shape)
    for rows in chunks(len(x), draws, 500_000):
        position = scale.inverse(function.values(x[rows]))
        reached = np.abs(position) < boxcox.REACH
        defined &= (position < boxcox.REACH).all(axis=0)
        medians += scale.response(position).sum(axis=0)
        rate = reached * scale.unit * np.exp((1 - scale.power) * position * reached)
        rates += rate.sum(axis=0)
        for curve in function.curves:
            slopes[:, curve.column] += (rate * curve.slopes(x[rows, curve.column])).sum(axis=0)
    slopes = (slopes + rates[:, None] * function.slopes) / len(x)
    table = np.column_stack([medians / len(x) - slopes @ x.mean(axis=0), slopes])
    if not defined.any():
        raise BmaError("Under every draw some median is infinite, so no coefficient is defined.")
    if defined.mean() < 0.99:
        warn(
            f"In {1 - defined.mean():.0%} of the draws a negative power makes some row's median "
            "infinite. The generalized coefficients describe the other draws."
        )
    kept = table[defined, 1:]
    deviations = (kept - np.median(kept, axis=0)) ** 2
    lopsided = deviations.max(axis=0) > 0.9 * deviations.sum(axis=0)
    if (lopsided & ((kept != 0).sum(axis=0) >= _ENOUGH_DRAWS)).any():
        warn(
            "A single draw dominates the mean and sd of some generalized coefficients, as can "
            "happen under a negative power. Go by lower and upper."
        )
    table[~defined] = np.nan
    return table
