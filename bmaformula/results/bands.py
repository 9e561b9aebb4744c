"""Bands around the draws of a curve."""

import numpy as np

from bmaformula.errors import warn
from bmaformula.predictors.base import tails


def band(draws: np.ndarray, level: float, simultaneous: bool) -> np.ndarray:
    """(2, point): the ends, from (point, draw) values.

    A simultaneous band runs from the k-th least to the k-th largest draw at every point, with the
    largest k that leaves `level` of the curves wholly inside (Besag, Green, Higdon and Mengersen
    1995). Unlike a multiple of the sd, that suits skewed draws, and those of a term that is out.
    """
    from scipy.stats import rankdata

    pointwise = np.quantile(draws, tails(level), axis=1)
    if not simultaneous:
        return pointwise
    depths = np.minimum(*(rankdata(side, "max", axis=1).min(axis=0) for side in (draws, -draws)))
    k = int(np.sort(depths)[int((1 - level) * len(depths) + 1e-9)])
    if k == 1:
        warn(
            f"The band holds all {draws.shape[1]:,} draws, which are too few to place it, so it "
            "may be too narrow. Fit with more draws=, or use a lower level."
        )
    ordered = np.sort(draws, axis=1)
    lower, upper = ordered[:, k - 1], ordered[:, -k]
    return np.array([np.minimum(lower, pointwise[0]), np.maximum(upper, pointwise[1])])
