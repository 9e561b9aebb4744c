"""The likelihoods that scikit-learn's `sample_weight` asks for, which no `family=` names.

In both, a weight of any size multiplies the row's log likelihood.
"""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.common.records import record
from bmaformula.families.base import Family
from bmaformula.families.binomial import Binomial
from bmaformula.families.poisson import Poisson, draw_counts


@record
class Rates(Poisson):
    """Counts over their exposures, which are the weights."""

    discrete = False
    predictors = ()  # type: ignore[assignment]
    weights_are = "precisions"
    responses = "rates from 0 up."

    def admits(self, y: np.ndarray) -> np.ndarray:
        return y >= 0

    def start(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.log(y + 0.5 / weights)

    def at_bound(self, y: np.ndarray) -> np.ndarray:
        return -(y == 0).astype(float)

    def events(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return y * weights

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return self.mean(eta) / weights

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return super().log_density(y * weights, eta + np.log(weights), 1, None)

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return super().cdf(y * weights + 1e-7, eta + np.log(weights), 1, None)

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        return draw_counts(rng, self.mean(eta) * weights) / weights


@record
class WeightedBinary(Binomial):
    """Single trials, each of which counts by its weight."""

    weights_are = "counts of rows"

    def weighed(
        self, y: np.ndarray, weights: np.ndarray, rows: pd.Index
    ) -> tuple[np.ndarray, np.ndarray]:
        return y, weights

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return super().variance(eta, 1.0, None)

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return super().log_density(y, eta, 1.0, None)

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return super().cdf(y, eta, 1.0, None)

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        return super().simulate(rng, eta, 1.0, None)


def for_sample_weights(family: Family, y: np.ndarray, weights: np.ndarray | None) -> Family:
    """The family itself, unless it would refuse these rates, or these weights of single trials."""
    if isinstance(family, Poisson) and (y % 1).any():
        return Rates()
    is_binary = isinstance(family, Binomial) and np.isin(y, (0, 1)).all()
    if is_binary and weights is not None and (weights % 1).any():
        return WeightedBinary(link=family.link)
    return family
