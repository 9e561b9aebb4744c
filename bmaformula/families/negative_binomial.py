"""Counts with mean μ and variance μ + μ²/θ. A weight multiplies a row's log likelihood."""

import math
from typing import Any

import numpy as np
from scipy import special

from bmaformula.families.base import Family, RowFunction
from bmaformula.families.poisson import draw_counts
from bmaformula.records import record


@record
class NegativeBinomial(Family):
    """Overdispersed counts, with a log link. The dispersion, `theta` of R's glm.nb, is learned."""

    name = "negative-binomial"
    dispersion = "theta"
    link: str = "log"

    def row(self) -> RowFunction:
        return _row

    def row_constant(self) -> RowFunction:
        return _constant

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return self.mean(eta) * (1 + self.mean(eta) / dispersion)

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        odds = eta - np.log(dispersion)
        ways = -special.betaln(y + 1, dispersion) - np.log(y + dispersion)
        return ways + y * odds - (y + dispersion) * np.logaddexp(0, odds)

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        chance = special.expit(np.log(dispersion) - eta)
        below = special.betainc(dispersion, np.floor(np.maximum(y, 0)) + 1, chance)
        return np.where(y < 0, 0.0, below)

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        return draw_counts(rng, rng.gamma(dispersion, self.mean(eta) / dispersion))


def _row(eta: float, y: float, weight: float, dispersion: float, out: Any) -> None:
    odds = math.exp(eta) / dispersion
    chance = odds / (1.0 + odds)
    out[0] = weight * (y * eta - (y + dispersion) * math.log(1.0 + odds))
    out[1] = weight * (y - (y + dispersion) * chance)
    out[2] = weight * (y + dispersion) * chance / (1.0 + odds)


def _constant(eta: float, y: float, weight: float, dispersion: float, out: Any) -> None:
    if y < 8:  # the same as below, but faster
        rising = 1.0
        for count in range(int(y)):
            rising *= 1.0 + count / dispersion
        out[0] = weight * math.log(rising)
    else:
        rising = math.lgamma(y + dispersion) - math.lgamma(dispersion)
        out[0] = weight * (rising - y * math.log(dispersion))
