"""Positive responses whose variance is μ²/shape. A weight multiplies a row's shape."""

import math
from dataclasses import field, replace
from typing import Any

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.jit.elementary import exp, log


@record
class Gamma(Family):
    """Positive responses, with a log link. The shape is learned."""

    name = "gamma"
    discrete = False
    dispersion = "shape"
    responses = "positive numbers. For exact zeros, add zero() to the formula."
    predictors = ("zero",)
    weights_are = "precisions"
    words = (
        "The responses are independent and gamma, with an unknown shape, and the terms add up to "
        "the {link} of their mean."
    )
    variance_words = "mean^2 / shape"
    in_r = "stats::Gamma"
    link: str = "log"
    zeros: bool = field(default=False, repr=False, kw_only=True)  # set by the formula's zero()

    def with_zeros(self) -> Family:
        return replace(self, zeros=True)

    def admits(self, y: np.ndarray) -> np.ndarray:
        return (y > 0) | (self.zeros & (y == 0))

    def row(self) -> RowFunction:
        return _row

    def row_constant(self) -> RowFunction:
        return _constant

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return self.mean(eta) ** 2 / (weights * dispersion)

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        shape = weights * dispersion
        scaled = shape * y / self.mean(eta)
        return shape * np.log(scaled) - scaled - special.gammaln(shape) - np.log(y)

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        shape = weights * dispersion
        return special.gammainc(shape, shape * np.maximum(y, 0) / self.mean(eta))

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        shape = weights * dispersion
        return rng.gamma(shape, self.mean(eta) / shape)

    def deviance(self, y: np.ndarray, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        return super().deviance(y, eta, weights, 1.0)  # R leaves the shape out


def _row(eta: float, y: float, weight: float, dispersion: float) -> Three:
    shape, ratio = weight * dispersion, y * exp(-eta)
    return shape * (log(ratio) - ratio + 1.0), shape * (ratio - 1.0), shape


def _constant(eta: float, y: float, weight: float, dispersion: float) -> Three:
    shape = weight * dispersion
    return shape * (math.log(shape) - 1.0) - math.lgamma(shape) if shape else 0.0, 0.0, 0.0
