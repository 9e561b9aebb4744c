"""Quantiles of a mixture of normals, one for each draw, seen through a `Scale`."""

import numpy as np
from scipy import special

from bmaformula import boxcox
from bmaformula.predictors.scale import PowerScale, Scale

_TOLERANCE = 1e-5  # on the normal score of the probability reached


def mixture_quantile(mean: np.ndarray, sd: np.ndarray, scale: Scale, p: float) -> np.ndarray:
    """The position at which the average over draws of Φ((z - mean)/sd) is p, for each row.

    Newton's method runs on the normal score, which is nearly linear, inside a shrinking bracket.
    """
    target = special.ndtri(p)
    own = scale.inverse(mean + target * sd)
    low, high, position = own.min(axis=1), own.max(axis=1), np.median(own, axis=1)
    if isinstance(scale, PowerScale):
        position = np.clip(position, -boxcox.REACH / 4, boxcox.REACH / 4)
    rows = np.arange(len(mean))
    for _ in range(100):
        here = position[rows]
        with np.errstate(all="ignore"):
            t = (scale.forward(here) - mean) / sd
            score = special.ndtri(special.ndtr(t).mean(axis=1))
            rate = (np.exp(scale.log_slope(here) - t * t / 2) / sd).mean(axis=1)
            step = here + (target - score) * np.exp(-score * score / 2) / rate
        low[rows] = np.where(score < target, here, low[rows])
        high[rows] = np.where(score < target, high[rows], here)
        inside = (step >= low[rows]) & (step <= high[rows])
        close = np.abs(score - target) < _TOLERANCE
        middle = np.where(close, here, (low[rows] + high[rows]) / 2)
        position[rows] = np.where(inside, step, middle)
        going = ~close & (position[rows] != here)
        if not going.any():
            break
        if not going.all():
            rows, mean, sd = rows[going], mean[going], sd[going]
    return position
