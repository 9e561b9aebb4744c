"""Successes out of trials. y is their proportion, and the weights are the trials."""

import math
from typing import Any

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.jit.elementary import exp, log


@record
class Binomial(Family):
    """A binary response, or successes out of trials, with the link "logit", "probit" or "cloglog".

    >>> Binomial(link="probit").link
    'probit'
    """

    name = "binomial"
    links = ("logit", "probit", "cloglog")
    responses = (
        "0 or 1, or a proportion: there cannot be more successes than trials. For counts write "
        "cbind(successes, failures), and for two other codes factor(y)."
    )
    link: str = "logit"

    def admits(self, y: np.ndarray) -> np.ndarray:
        return (y >= 0) & (y <= 1)

    def _logs(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log probabilities of success and of failure."""
        if self.link == "cloglog":
            hazard = super().mean(eta)
            return np.log(-np.expm1(-hazard)), -hazard
        log_cdf = special.log_expit if self.link == "logit" else special.log_ndtr
        return log_cdf(eta), log_cdf(-eta)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        if self.link == "cloglog":
            return -np.expm1(-super().mean(eta))
        return special.expit(eta) if self.link == "logit" else special.ndtr(eta)

    def start(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        p = (weights * y + 0.5) / (weights + 1)
        if self.link == "cloglog":
            return np.log(-np.log1p(-p))
        return special.logit(p) if self.link == "logit" else special.ndtri(p)

    def at_bound(self, y: np.ndarray) -> np.ndarray:
        return (y == 1) + super().at_bound(y)

    def row(self) -> RowFunction:
        return {"logit": _logit, "probit": _probit, "cloglog": _cloglog}[self.link]

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return np.exp(np.add(*self._logs(eta))) / weights

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        (success, failure), count = self._logs(eta), y * weights
        ways = -np.log1p(weights) - special.betaln(count + 1, weights - count + 1)
        return ways + count * success + (weights - count) * failure

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        count = np.floor(y * weights + 1e-7)
        inside = np.clip(count, 0, weights - 1)
        below = special.betainc(weights - inside, inside + 1, np.exp(self._logs(eta)[1]))
        return np.where(count < 0, 0.0, np.where(count >= weights, 1.0, below))

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        return rng.binomial(np.rint(weights).astype(np.int64), self.mean(eta)) / weights


def _logit(eta: float, y: float, weight: float, dispersion: float) -> Three:
    small = exp(-abs(eta))
    large = 1.0 / (1.0 + small)
    return (
        weight * (y * eta - max(eta, 0.0) + log(large)),
        weight * (y - (large if eta > 0 else small * large)),
        weight * small * large * large,
    )


def _probit(eta: float, y: float, weight: float, dispersion: float) -> Three:
    value = slope = information = 0.0
    for sign in (-1.0, 1.0):
        count, z = weight * (y if sign > 0 else 1.0 - y), sign * eta
        if count > 0:
            log_density = -z * z / 2 - math.log(2 * math.pi) / 2
            if z > -30.0:
                log_cdf = math.log(math.erfc(-z / math.sqrt(2.0)) / 2)
            else:  # the tail's series, where erfc would underflow
                log_cdf = log_density - math.log(-z) + math.log1p(-1 / z**2 + 3 / z**4 - 15 / z**6)
            ratio = math.exp(log_density - log_cdf)
            value += count * log_cdf
            slope += count * sign * ratio
            information += count * ratio * (ratio + z)
    return value, slope, information


def _cloglog(eta: float, y: float, weight: float, dispersion: float) -> Three:
    hazard = math.exp(min(max(eta, -230.0), 230.0))
    success = -math.expm1(-hazard)
    ratio = hazard * math.exp(-hazard) / success
    return (
        weight * (y * math.log(success) - (1.0 - y) * hazard),
        weight * (y * ratio - (1.0 - y) * hazard),
        weight * (y * ratio * (hazard + ratio - 1.0) + (1.0 - y) * hazard),
    )
