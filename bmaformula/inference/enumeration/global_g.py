"""The one g that maximizes the model-averaged evidence ("eb-global")."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from bmaformula.inference.enumeration.walk import Batch
from bmaformula.priors import shrinkage
from bmaformula.priors.shrinkage import EB_LOCAL, FIXED, GLOBAL_G_BOUNDS, Shrinkage

_GRID = np.linspace(np.log(GLOBAL_G_BOUNDS[0]), np.log(GLOBAL_G_BOUNDS[1]), 254)  # of log g
_LEADERS = 1000


def global_g(search: Callable[[Shrinkage], Iterable[Batch]], rows: int) -> float:
    """`search` makes one pass over the models.

    The evidence can have several peaks. The models that could weigh most, each under its own best
    g, pick the peak on a grid; the root of the exact derivative is then found from there.
    """
    from scipy.optimize import brentq

    @cache
    def slope(log_g: float) -> float:
        g = float(np.exp(log_g))
        return _slope(search(Shrinkage(FIXED, g, float(rows))), g, rows - 1)

    here, step = _start(search(Shrinkage(EB_LOCAL, 0.0, float(rows))), rows - 1), 0.2
    if np.isnan(here):
        return float(rows)
    while True:
        there = float(np.clip(here + np.copysign(step, slope(here)), _GRID[0], _GRID[-1]))
        if there == here:
            return float(np.exp(here))
        if slope(here) * slope(there) <= 0:
            return float(np.exp(brentq(slope, here, there, xtol=1e-9)))
        here, step = there, 2 * step


def _start(batches: Iterable[Batch], dof: int) -> float:
    """The best log g of the grid for the leading models, or NaN if no model has a slope."""
    leaders = np.zeros((0, 4))
    for batch in batches:
        new = np.column_stack([batch.log_weight, batch.log_prior, batch.k, batch.u])
        leaders = np.vstack([leaders, new[batch.k > 0]])
        if len(leaders) > _LEADERS:
            leaders = leaders[np.argpartition(leaders[:, 0], -_LEADERS)[-_LEADERS:]]
    if not len(leaders):
        return np.nan
    (_, log_prior, k, u), g = leaders.T, np.exp(_GRID)[:, None]
    logs = log_prior + shrinkage.log_bayes_factor(g, dof, k, u)
    return float(_GRID[np.exp(logs - logs.max()).sum(axis=1).argmax()])


def _slope(batches: Iterable[Batch], g: float, dof: int) -> float:
    """The posterior mean of dof R²/(1 + g u) - k, which has the sign of the derivative.

    The model without slopes is left out: its evidence does not depend on g.
    """
    log_total, mean = -np.inf, 0.0
    for batch in batches:
        k, u, logs = (a[batch.k > 0] for a in (batch.k, batch.u[:, 0], batch.log_weight[:, 0]))
        if len(k):
            weights = np.exp(np.maximum(logs - logs.max(), -700.0))
            log_sum = logs.max() + np.log(weights.sum())
            log_total = np.logaddexp(log_total, log_sum)
            own = np.average(dof * (1 - u) / (1 + g * u) - k, weights=weights)
            mean += np.exp(log_sum - log_total) * (own - mean)
    return mean
