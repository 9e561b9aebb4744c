"""Proportions with mean μ and variance μ(1 - μ)/(1 + φ). A weight multiplies a row's log
likelihood."""

import math
from dataclasses import field, replace
from typing import Any

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.jit.compiled import also_compiled
from bmaformula.jit.elementary import exp, log

_EDGE = 1e-15  # a drawn proportion stays this far from 0 and 1, to which it could be rounded
_MOST_ETA = 100.0
_SHIFTS = 6  # of the gamma function's argument, after which its series is exact to 1e-11


@record
class Beta(Family):
    """Proportions strictly between 0 and 1, with a logit link. The precision is learned."""

    name = "beta"
    links = ("logit",)
    discrete = False
    dispersion = "precision"
    predictors = ("zero",)
    responses = (
        "proportions strictly between 0 and 1. For exact zeros add zero() to the formula, and for "
        "successes out of trials use the binomial family."
    )
    words = (
        "The proportions are independent and beta, with an unknown precision, and the terms add "
        "up to the {link} of their mean."
    )
    variance_words = "mean * (1 - mean) / (1 + precision)"
    link: str = "logit"
    zeros: bool = field(default=False, repr=False, kw_only=True)  # set by the formula's zero()

    def with_zeros(self) -> Family:
        return replace(self, zeros=True)

    def admits(self, y: np.ndarray) -> np.ndarray:
        return ((y > 0) | (self.zeros & (y == 0))) & (y < 1)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return special.expit(np.clip(eta, -_MOST_ETA, _MOST_ETA))

    def link_of(self, mean: np.ndarray) -> np.ndarray:
        return special.logit(mean)

    def start(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.link_of(0.9 * y + 0.1 * y.mean())

    def row(self) -> RowFunction:
        return _row

    def row_constant(self) -> RowFunction:
        return _constant

    def _shapes(self, eta: np.ndarray, dispersion: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.mean(eta) * dispersion, self.mean(-eta) * dispersion

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return self.mean(eta) * self.mean(-eta) / (1 + dispersion)

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        a, b = self._shapes(eta, dispersion)
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - special.betaln(a, b)

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return special.betainc(*self._shapes(eta, dispersion), np.clip(y, 0, 1))

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        return np.clip(rng.beta(*self._shapes(eta, dispersion)), _EDGE, 1 - _EDGE)


def _row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    odds = exp(min(max(eta, -_MOST_ETA), _MOST_ETA))
    b = dispersion / (1.0 + odds)
    a, log_y, log_rest = odds * b, log(y), log(1.0 - y)
    log_gamma_a, digamma_a, trigamma_a = _gammas(a)
    log_gamma_b, digamma_b, trigamma_b = _gammas(b)
    change = a * b / dispersion  # of a with eta
    return (
        weight * (a * log_y + b * log_rest - log_gamma_a - log_gamma_b),
        weight * change * (log_y - log_rest - digamma_a + digamma_b),
        weight * change * change * (trigamma_a + trigamma_b),
    )


def _constant(eta: float, y: float, weight: float, dispersion: float) -> Three:
    return weight * _gammas(dispersion)[0], 0.0, 0.0


@also_compiled
def _gammas(x: float) -> Three:
    """log Γ(x) and its first two derivatives, in arithmetic that a loop can vectorize."""
    product, inverses, squares = 1.0, 0.0, 0.0
    for shift in range(_SHIFTS):
        inverse = 1.0 / (x + shift)
        product, inverses, squares = product * inverse, inverses + inverse, squares + inverse**2
    far = x + _SHIFTS
    log_far, inverse = log(far), 1.0 / far
    s = inverse * inverse
    series = inverse * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * (1 / 1680 - s / 1188))))
    return (
        (far - 0.5) * log_far - far + math.log(2 * math.pi) / 2 + series + log(product),
        log_far - inverse / 2 - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240))) - inverses,
        inverse * (1 + inverse / 2 + s * (1 / 6 - s * (1 / 30 - s / 42))) + squares,
    )
