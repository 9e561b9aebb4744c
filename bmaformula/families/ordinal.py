"""Ordered categories: P(y ≤ k) = F(threshold k - η), where y counts the levels from 0."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bmaformula.common.records import record
from bmaformula.errors import BmaError, hosted, listing
from bmaformula.families.base import Family, RowFunction, Three
from bmaformula.families.binomial import log_normal_cdf
from bmaformula.families.reading import Given, Response, argument, is_ordered
from bmaformula.families.thresholds import Thresholds
from bmaformula.jit.compiled import also_compiled
from bmaformula.jit.elementary import exp, log
from bmaformula.tables.columns import Factor, level_name

_MOST_LEVELS = 30


@record
class Ordinal(Family):
    """Ratings and other ordered categories, with the link "logit" or "probit".

    A positive coefficient makes higher levels more likely, as in `polr` of R's MASS.
    """

    name = "ordinal"
    links = ("logit", "probit")
    has_intercept = False
    predicts = "probabilities"
    responses = "whole numbers or an ordered factor."
    words = (
        "The responses are independent. The terms add up to the {link} of the probability of "
        "exceeding a level, plus that level's threshold."
    )
    link: str = "logit"

    def read(
        self, value: Given, subject: str, rows: pd.Index, levels: tuple[str, ...] | None
    ) -> Response:
        if not isinstance(value, Factor):
            numbers, codes = np.unique(super().read(value, subject, rows, None).y, False, True)
            value = Factor(codes, tuple(map(level_name, numbers)))
        elif levels is None and not is_ordered(value):
            how = hosted("pandas.Categorical(y, [...], ordered=True)", "ordered(y, c(...))")
            raise BmaError(
                f"{subject} has categories without an order, such as {value.labels()[0]!r} in row "
                f"{rows[0]}. Give their order, lowest first: {how}."
            )
        notes = []
        if levels is None:
            levels = _checked(value.trimmed().levels, subject)
            if empty := [repr(level) for level in value.levels if level not in levels]:
                notes = [f"{subject} has no rows at {listing(empty)}, so the fit leaves that out."]
        codes = value.with_levels(levels).codes
        if (new := codes < 0).any():
            raise BmaError(
                f"{subject} is {value.labels()[new][0]!r} in row {rows[int(new.argmax())]}, which "
                f"the fit never saw. Its levels are {listing(levels)}."
            ).in_rows(new)
        return Response(codes.astype(float), levels=levels, notes=tuple(notes))

    def admits(self, y: np.ndarray) -> np.ndarray:
        return y == np.rint(y)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """F."""
        return special.expit(eta) if self.link == "logit" else special.ndtr(eta)

    def link_of(self, mean: np.ndarray) -> np.ndarray:
        return special.logit(mean) if self.link == "logit" else special.ndtri(mean)

    def at_bound(self, y: np.ndarray) -> np.ndarray:
        return (y == y.max()) + super().at_bound(y)

    def events(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.ones(len(y))

    def row(self) -> RowFunction:
        """Of the `y` and `offset` of `Thresholds`."""
        return _logit if self.link == "logit" else _probit

    def describe_priors(self) -> dict[str, str]:
        return {"Thresholds": "flat, in their order"}

    def vector(self, design: Any) -> Thresholds:
        below = np.bincount(design.y.astype(int), design.weights).cumsum()
        whole = _logit_whole if self.link == "logit" else _probit_whole
        return Thresholds(design.y, design.weights, self.link_of(below[:-1] / below[-1]), whole)


def _checked(levels: tuple[str, ...], subject: str) -> tuple[str, ...]:
    if not 3 <= len(levels) <= _MOST_LEVELS:
        remedy = "Merge some, or treat it as a number."
        if len(levels) < 3:
            remedy = f"For two, give {argument('binomial')}."
        raise BmaError(
            f"{subject} takes {len(levels):,} value(s), {listing(levels)}, but the ordinal family "
            f"needs 3 to {_MOST_LEVELS}. {remedy}"
        )
    return levels


@also_compiled
def _logistic(upper: float, gap: float) -> Three:
    """log F(upper)(1 - F(lower)), and then 1 - F(upper) and F(lower)."""
    lower = upper - gap
    high, low = exp(-abs(upper)), exp(-abs(lower))
    return (
        min(upper, 0.0) - max(lower, 0.0) - log((1.0 + high) * (1.0 + low)),
        (high if upper > 0 else 1.0) / (1.0 + high),
        (1.0 if lower > 0 else low) / (1.0 + low),
    )


def _logit(eta: float, y: float, weight: float, dispersion: float) -> Three:
    value, above, below = _logistic(-eta, y)
    information = above * (1.0 - above) + below * (1.0 - below)
    return weight * value, weight * (below - above), weight * information


def _logit_whole(eta: float, y: float, weight: float, dispersion: float) -> Three:
    value, above, below = _logistic(-eta, y)
    rest = y * (1.0 - y / 2) if y < 1e-5 else 1.0 - exp(-y)
    both = 1.0 / rest - 1.0
    return weight * (value + log(rest)), weight * (above + both), weight * (below + both)


@also_compiled
def _normal(upper: float, gap: float) -> Three:
    """The log probability between the thresholds, and the density at each over that probability."""
    lower = upper - gap
    near = min(upper, -lower)  # by symmetry, in the left tail, where no digits are lost
    value = log_normal_cdf(near)
    value += math.log(-math.expm1(log_normal_cdf(near - gap) - value))
    height = value + math.log(2 * math.pi) / 2
    return value, math.exp(-upper * upper / 2 - height), math.exp(-lower * lower / 2 - height)


def _probit(eta: float, y: float, weight: float, dispersion: float) -> Three:
    value, upper, lower = _normal(-eta, y)
    information = (lower - upper) ** 2 - eta * upper + (eta + y) * lower
    return weight * value, weight * (lower - upper), weight * information


def _probit_whole(eta: float, y: float, weight: float, dispersion: float) -> Three:
    value, upper, lower = _normal(-eta, y)
    return weight * value, weight * upper, weight * lower
