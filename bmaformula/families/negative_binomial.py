"""Counts with mean μ and variance μ + μ²/θ. A weight multiplies a row's log likelihood."""

from typing import Any

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.families.poisson import draw_counts
from bmaformula.jit.compiled import also_compiled
from bmaformula.jit.elementary import exp, log

_FACTORS = 8


@record
class NegativeBinomial(Family):
    """Overdispersed counts, with a log link. The dispersion, `theta` of R's glm.nb, is learned."""

    name = "negative-binomial"
    dispersion = "theta"
    predictors = ("zero",)
    words = (
        "The counts are independent and negative binomial, with an unknown dispersion, and the "
        "terms add up to the {link} of their mean."
    )
    variance_words = "mean + mean^2 / theta"
    in_r = "MASS::negative.binomial"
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


def _row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    odds = exp(eta) / dispersion
    rest, size = 1.0 / (1.0 + odds), y + dispersion
    return (
        weight * (y * eta - size * log(1.0 + odds)),
        weight * (y - size * odds * rest),
        weight * size * odds * rest * rest,
    )


def _constant(eta: float, y: float, weight: float, dispersion: float) -> Three:
    """log Γ(y + θ) - log Γ(θ) - y log θ. Eight factors of the ratio are multiplied out, and
    Stirling's series, which is then exact to 1e-11, gives the others."""
    rising = 1.0
    for count in range(_FACTORS):
        rising *= 1.0 + count / dispersion if count < y else 1.0
    low, more = dispersion + _FACTORS, max(y - _FACTORS, 0.0)
    high = low + more
    others = (high - 0.5) * log(high / low) + more * (log(low / dispersion) - 1.0)
    others += _stirling(1.0 / high) - _stirling(1.0 / low)
    return weight * (log(rising) + others), 0.0, 0.0


@also_compiled
def _stirling(inverse: float) -> float:
    """log Γ(x) - (x - ½) log x + x - log(2π)/2, given 1/x."""
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
