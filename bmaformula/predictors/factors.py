"""Under a transformed response, a factor's coefficients are differences of medians.

A slope says nothing of a jump from one level to another. Let a_l be what level l adds on the
working scale, and M_l the mean over rows of the median response if the row had that level. The
coefficients are those that the factor's own coding gives to the M_l: under treatment coding,
M_l - M_0.

For the parent of an interaction, a_l also holds the interaction's mean over the rows of that level,
and the factor's own part of a_l - a_0 takes its share of M_l - M_0. So a term that is out has the
coefficient 0, and at power 1 the coefficients are the ordinary ones.
"""

from collections.abc import Sequence

import numpy as np

from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import FactorColumns
from bmaformula.predictors.scale import PowerScale

_MOST_PAIRS = 40_000  # of a row and a level, over all factors
_LEAST_ROWS, _MOST_ROWS = 100, 2000


def median_differences(
    function: Additive,
    scale: PowerScale,
    x: np.ndarray,
    factors: Sequence[FactorColumns],
    rate: np.ndarray,
    ceiling: np.ndarray,
) -> np.ndarray:
    """(draw, column): the coefficients of the factors' columns, in their order.

    By draw, `rate` is the mean over rows of dy/dz, and `ceiling` the position that no median
    passes. With many rows and levels, a sample of rows stands in, and is scaled to that `rate`.
    """
    codings = [np.unique(x[:, f.own], axis=0, return_inverse=True) for f in factors]
    pairs = min(_MOST_PAIRS // sum(len(coding) for coding, _ in codings), _MOST_ROWS)
    count = max(pairs, _LEAST_ROWS)
    sample = _spread_over_fit(function, x, count)
    parts = [sample[part] for part in chunks(len(sample), len(rate), 500_000)]
    z = [function.values(x[rows]) for rows in parts]
    sampled_rate = sum(scale.rate(scale.inverse(some)).sum(axis=0) for some in z) / len(sample)
    correction = np.divide(rate, sampled_rate, out=np.ones(len(rate)), where=sampled_rate > 0)
    found = []
    for factor, (coding, level) in zip(factors, codings, strict=True):
        level, slopes = level.ravel(), function.slopes[:, factor.own].T
        own = coding @ slopes
        within = [x[np.ix_(level == j, factor.crossed)].mean(axis=0) for j in range(len(coding))]
        added = own + np.array(within) @ function.slopes[:, factor.crossed].T
        medians = np.zeros(added.shape)
        for rows, some in zip(parts, z, strict=True):
            rest = some - added[level[rows]]
            for j, step in enumerate(added):
                position = np.minimum(scale.inverse(rest + step), ceiling)
                medians[j] += scale.unit * np.exp(position).sum(axis=0) / len(sample)
        base = np.abs(coding).sum(axis=1).argmin()
        rise, run = correction * (medians - medians[base]), added - added[base]
        secant = np.divide(rise, run, out=np.tile(rate, (len(run), 1)), where=np.abs(run) > 1e-9)
        changes = secant * (own - own[base])
        found.append((np.linalg.pinv(coding - coding.mean(axis=0)) @ changes).T)
    return np.hstack(found)


def _spread_over_fit(function: Additive, x: np.ndarray, count: int) -> np.ndarray:
    """All rows, or `count` of them at even steps through the order of their fitted values."""
    if len(x) <= count:
        return np.arange(len(x))
    pool = np.random.default_rng(0).choice(len(x), min(len(x), _MOST_PAIRS), replace=False)
    parts = chunks(len(pool), len(function.level))
    fit = np.concatenate([function.values(x[pool[rows]]).mean(axis=1) for rows in parts])
    return pool[np.argsort(fit)[((np.arange(count) + 0.5) * len(pool) / count).astype(int)]]
