"""Normal errors, whose σ and coefficients the engines integrate out."""

import numpy as np

from bmaformula.common.records import record
from bmaformula.families.base import Family
from bmaformula.families.reading import argument

_LOG_EXPOSURE = 30  # no log of an exposure is larger


@record
class Gaussian(Family):
    """The default. `boxcox(y)`, `outliers()` and `sigma()` are for this family alone."""

    name = "gaussian"
    links = ("identity",)
    other_links = 'Transform the response, or use the gamma family, whose link is "log".'
    conjugate = True
    discrete = False
    predictors = ("sigma",)
    weights_are = "precisions"
    in_r = "stats::gaussian"
    link: str = "identity"

    def admits(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def link_of(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def doubts(self, y: np.ndarray, name: str, offset: np.ndarray) -> list[str]:
        if ((y == 0) | (y == 1)).all():
            return [
                f"The response {name} is 0 or 1, but its errors are modelled as continuous: this "
                "is a linear probability model, not a logistic regression "
                f"({argument('binomial')})."
            ]
        is_logarithm = (offset != np.rint(offset)).any() and np.abs(offset).max() < _LOG_EXPOSURE
        if is_logarithm and (y >= 0).all() and (y == np.rint(y)).all():
            return [
                f"The response {name} holds counts, and the offset is subtracted from them as they "
                f"are. If it is the log of an exposure, give {argument('poisson')}."
            ]
        return []
