"""Counts whose variance is their mean. A weight multiplies a row's log likelihood."""

from typing import Any

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.families.reading import argument
from bmaformula.jit.elementary import exp

_MOST_DRAWN = 1e15  # past this mean, a count equals it to seven digits


@record
class Poisson(Family):
    """Counts, with a log link."""

    name = "poisson"
    predictors = ("zero",)
    words = (
        "The counts are independent and Poisson, and the terms add up to the {link} of their mean."
    )
    in_r = "stats::poisson"
    link: str = "log"

    @property
    def if_overdispersed(self) -> str:
        return f"The negative binomial allows for that: use {argument('negative-binomial')}."

    def row(self) -> RowFunction:
        return _row

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return self.mean(eta)

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return y * eta - self.mean(eta) - special.gammaln(y + 1)

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return np.where(y < 0, 0.0, special.pdtr(np.floor(np.maximum(y, 0)), self.mean(eta)))

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        return draw_counts(rng, self.mean(eta))


def draw_counts(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    """Poisson counts with any means."""
    return np.where(mean < _MOST_DRAWN, rng.poisson(np.minimum(mean, _MOST_DRAWN)), np.rint(mean))


def _row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    mean = exp(eta)
    return weight * (y * eta - mean), weight * (y - mean), weight * mean
