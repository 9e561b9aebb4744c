"""Successes out of trials. y is their proportion, and the weights are the trials."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bmaformula.common.records import record
from bmaformula.errors import BmaError, listing
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.families.reading import Given, Response, argument, first, is_ordered
from bmaformula.jit.compiled import also_compiled
from bmaformula.jit.elementary import exp, log
from bmaformula.tables.columns import Factor

_WHOLE = 1e-3  # how far the successes of a rounded proportion may lie from a whole number, as in R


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
    weights_are = "trials"
    words = (
        "Trials are independent, and the terms add up to the {link} of their probability of "
        "success."
    )
    in_r = "stats::binomial"
    link: str = "logit"

    @property
    def if_overdispersed(self) -> str:
        return "An effect for each row allows for that: number the rows, and add (1 | row)."

    def read(
        self, value: Given, subject: str, rows: pd.Index, levels: tuple[str, ...] | None
    ) -> Response:
        if isinstance(value, Factor):
            return _outcomes(value, subject, rows, levels)
        if isinstance(value, np.ndarray) and value.shape[1] == 2:
            return _counted(value, subject, rows)
        return super().read(value, subject, rows, levels)

    def weighed(
        self, y: np.ndarray, weights: np.ndarray, rows: pd.Index
    ) -> tuple[np.ndarray, np.ndarray]:
        if (bad := np.abs(weights - np.rint(weights)) > 1e-9 * weights).any():
            raise BmaError(
                "The weights of a binomial response are its trials, and must be whole numbers, not "
                f"{first(weights, bad, rows)}."
            )
        successes = y * weights
        if (bad := np.abs(successes - np.rint(successes)) > _WHOLE + 1e-7 * weights).any():
            raise BmaError(
                f"The proportion {first(y, bad, rows)} is no whole number of successes in "
                f"{weights[bad][0]:g} trial(s). Give the trials as the weights, or write "
                "cbind(successes, failures)."
            )
        return np.rint(successes) / np.rint(weights), np.rint(weights)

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

    def link_of(self, mean: np.ndarray) -> np.ndarray:
        if self.link == "cloglog":
            return np.log(-np.log1p(-mean))
        return special.logit(mean) if self.link == "logit" else special.ndtri(mean)

    def start(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.link_of((weights * y + 0.5) / (weights + 1))

    def events(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.minimum(y, 1 - y) * weights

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


def _outcomes(
    factor: Factor, subject: str, rows: pd.Index, levels: tuple[str, ...] | None
) -> Response:
    if levels is None:
        levels = factor.trimmed().levels
        if len(levels) == 1:
            raise BmaError(
                f"{subject} has only one outcome, {levels[0]!r}: there is nothing to fit."
            )
    codes = factor.with_levels(levels[:2]).codes
    if (other := codes < 0).any():
        raise BmaError(
            f"{subject} has a third level, {factor.labels()[other][0]!r}, in row "
            f"{rows[int(other.argmax())]}, but the binomial family takes two. Its levels are "
            f"{listing(levels)}. Name the success, as in I(y == {levels[1]!r})."
            + f" To keep their order, give {argument('ordinal')}."
            * is_ordered(factor)
        )
    return Response(codes.astype(float), levels=levels)


def _counted(counts: np.ndarray, subject: str, rows: pd.Index) -> Response:
    successes, failures = counts.T
    trials = successes + failures
    if (bad := (failures < 0) & (successes >= 0)).any():
        raise BmaError(
            f"{subject} has more successes than trials: {successes[bad][0]:g} of "
            f"{first(trials, bad, rows)}. The second column must be the failures."
        )
    for name, column in (("successes", successes), ("failures", failures)):
        if (bad := (column < 0) | (np.abs(column - np.rint(column)) > _WHOLE)).any():
            raise BmaError(
                f"{subject} must count in whole numbers from 0 up, but its {name} are "
                f"{first(column, bad, rows)}."
            )
    trials = np.rint(trials)
    return Response(np.rint(successes) / np.maximum(trials, 1), trials)


def _logit(eta: float, y: float, weight: float, dispersion: float) -> Three:
    small = exp(-abs(eta))
    large = 1.0 / (1.0 + small)
    return (
        weight * (y * eta - max(eta, 0.0) - log(1.0 + small)),
        weight * (y - (large if eta > 0 else small * large)),
        weight * small * large * large,
    )


@also_compiled
def log_normal_cdf(z: float) -> float:
    """Far out it is the tail's series, as erfc would underflow."""
    if z > -30.0:
        return math.log(math.erfc(-z / math.sqrt(2.0)) / 2)
    series = math.log1p(-1 / z**2 + 3 / z**4 - 15 / z**6)
    return -z * z / 2 - math.log(2 * math.pi) / 2 - math.log(-z) + series


def _probit(eta: float, y: float, weight: float, dispersion: float) -> Three:
    value = slope = information = 0.0
    for sign in (-1.0, 1.0):
        count, z = weight * (y if sign > 0 else 1.0 - y), sign * eta
        if count > 0:
            log_cdf = log_normal_cdf(z)
            ratio = math.exp(-z * z / 2 - math.log(2 * math.pi) / 2 - log_cdf)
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
