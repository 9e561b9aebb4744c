"""Quantiles of a new response in a family: the least y at which the mean of the draws' CDFs is p.

A family's CDF is slow, so each row's draws are put in the order of a rough CDF near the quantile,
and cut into strata, which are narrow in the tails. The middle draw of a stratum stands for it.
"""

from typing import Any

import numpy as np
from scipy import special

from bmaformula.families.base import Family

_EDGES = special.ndtr(np.linspace(-3.6, 3.6, 73))
_TOLERANCE = 1e-5  # on the link's scale, for a response that is not a count
_SMALLEST = 1e-100
_FAR, _NEARLY = 230.0, 1 - 1e-15  # the mean at this linear predictor is the end of the range


def family_quantile(
    family: Family, eta: np.ndarray, weights: np.ndarray, dispersion: Any, p: Any
) -> np.ndarray:
    """`eta` is (row, draw), and `weights` (row, 1). `dispersion` is None, or broadcasts to `eta`.

    `p` is one probability, or one for each row.
    """
    p = np.broadcast_to(p, len(eta))
    trials = weights if family.has_trials else np.ones(weights.shape)
    if family.has_trials and (binary := weights[:, 0] == 1).any():
        found = (1 - family.mean(eta).mean(axis=1) < p).astype(float)
        found[~binary] = family_quantile(family, eta[~binary], weights[~binary], None, p[~binary])
        return found
    eta, dispersion, shares = _strata(family, eta, weights, dispersion, p)

    def reached(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
        own = None if dispersion is None else dispersion[rows]
        return (
            family.cdf(at[:, None] / trials[rows], eta[rows], weights[rows], own) @ shares
            >= p[rows]
        )

    # By Chebyshev's inequality, no draw has its own quantile higher than this.
    reach = family.mean(eta) + np.sqrt(family.variance(eta, weights, dispersion) / (1 - p[:, None]))
    high = (reach * trials).max(axis=1)
    if not family.discrete:  # on the link's scale, which keeps to the range of the response
        high = family.link_of(np.minimum(high, family.mean(np.array(_FAR)) * _NEARLY))
        low = np.full(len(high), family.link_of(np.array(_SMALLEST)))
        while len(rows := np.flatnonzero(high - low > np.log1p(_TOLERANCE))):
            middle = (low + high) / 2
            above = reached(rows, family.mean(middle[rows]))
            high[rows[above]], low[rows[~above]] = middle[rows[above]], middle[rows[~above]]
        return family.mean(high)
    low, high = np.full(len(high), -1.0), np.ceil(high)
    while len(rows := np.flatnonzero(high - low > np.maximum(1, 1e-12 * high))):
        middle = np.maximum(np.floor(np.sqrt((low + 2) * (high + 2))) - 2, low + 1)
        above = reached(rows, middle[rows])
        high[rows[above]], low[rows[~above]] = middle[rows[above]], middle[rows[~above]]
    return high / trials[:, 0]


def _strata(
    family: Family, eta: np.ndarray, weights: np.ndarray, dispersion: Any, p: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """(row, stratum) linear predictors and dispersions, and each stratum's share of the draws."""
    count = eta.shape[1]
    edges = np.unique(np.round(np.r_[0, _EDGES, 1] * count).astype(int))
    middles, shares = (edges[:-1] + edges[1:]) // 2, np.diff(edges) / count
    if dispersion is None:
        return np.sort(eta, axis=1)[:, middles], None, shares
    # After Wilson and Hilferty, the cube root of a response is nearly normal.
    mean = family.mean(eta)
    ninth = family.variance(eta, weights, dispersion) / mean**2 / 9
    location, scale = np.cbrt(mean) * (1 - ninth), np.cbrt(mean) * np.sqrt(ninth)
    normal = np.random.default_rng(0).standard_normal(count)
    ordered, place = np.sort(location + scale * normal, axis=1), p[:, None] * (count - 1)
    low, high = (
        np.take_along_axis(ordered, end(place).astype(int), 1) for end in (np.floor, np.ceil)
    )
    rough = np.maximum(low + place % 1 * (high - low), 0)
    chosen = np.argsort((rough - location) / scale, axis=1)[:, middles]
    dispersion = np.broadcast_to(dispersion, eta.shape)
    return np.take_along_axis(eta, chosen, 1), np.take_along_axis(dispersion, chosen, 1), shares
