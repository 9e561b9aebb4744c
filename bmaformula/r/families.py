"""What R learns of a fit's family: its traits, its functions, and residuals as `glm` has them."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.fit import Fit

_STEP = 1e-5  # on the link's scale, for the slope of the mean
_TRAITS = ("name", "link", "conjugate", "discrete", "has_trials", "dispersion", "in_r")


def traits(fit: Fit) -> dict[str, Any]:
    """The family's own, the median dispersion as `theta`, and any `levels` of the response."""
    family, levels = fit._contents.design.family, fit._contents.recipe.response.levels
    found = {"theta": _dispersion(fit), "levels": levels and list(levels)}
    return {name: getattr(family, name) for name in _TRAITS} | found


def _dispersion(fit: Fit) -> float | None:
    found = fit._contents.draws.parameters.get("dispersion")
    return None if found is None else float(np.median(found.values))


def variance(fit: Fit, mu: Any, weights: Any = 1.0) -> np.ndarray:
    """As R's families have it, without a dispersion that only scales it."""
    family = fit._contents.design.family
    dispersion = 1.0 if family.weights_are == "precisions" else _dispersion(fit)
    eta = family.link_of(np.atleast_1d(mu).astype(float))
    return family.variance(eta, 1.0, dispersion) / weights


def deviance(fit: Fit, y: Any, mu: Any, weights: Any) -> np.ndarray:
    """Each row's share of it."""
    family = fit._contents.design.family
    y, mu, weights = np.broadcast_arrays(*np.atleast_1d(y, mu, weights))
    return family.deviance(y.astype(float), family.link_of(mu), weights, _dispersion(fit))


def residuals(fit: Fit, kind: str) -> pd.Series:
    """Of the kind "response", "deviance", "pearson" or "working"."""
    contents = fit._contents
    family, seen, mu = contents.design.family, contents.observed, contents.fitted
    raw = fit.residuals
    if kind == "response" or (family.conjugate and kind == "working"):
        return raw
    if family.conjugate:
        return pd.Series(contents.draws.predictor.residuals(seen), contents.rows)
    if kind == "deviance":
        return np.sign(raw) * np.sqrt(deviance(fit, seen.y, mu, seen.weights))
    if kind == "pearson":
        return raw / np.sqrt(np.maximum(variance(fit, mu, seen.weights), 1e-300))
    eta = family.link_of(mu)
    slope = (family.mean(eta + _STEP) - family.mean(eta - _STEP)) / (2 * _STEP)
    return raw / np.maximum(slope, np.finfo(float).eps)
