"""What R learns of a fit's family: its traits, its functions, and residuals as `glm` has them."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.fit import Fit
from bmaformula.predictors.hazards import Hazards
from bmaformula.predictors.linked import Linked
from bmaformula.predictors.zeros import WithZeros
from bmaformula.results.row_draws import as_shown

_STEP = 1e-5  # on the link's scale, for the slope of the mean
_TRAITS = ("name", "link", "conjugate", "predicts", "has_trials", "dispersion", "in_r")


def traits(fit: Fit) -> dict[str, Any]:
    """The family's own, the median dispersion as `theta`, and the kinds of `residuals`.

    A response of categories has `levels`, for which new responses hold the `values`.
    """
    contents = fit._contents
    family, levels = contents.design.family, list(contents.recipe.response.levels or ())
    return {name: getattr(family, name) for name in _TRAITS} | {
        "theta": _dispersion(fit),
        "has_zeros": isinstance(contents.draws.predictor, WithZeros),
        "residuals": _kinds(fit),
        "levels": levels,
        "values": as_shown(contents, np.arange(len(levels))),
    }


def _kinds(fit: Fit) -> list[str]:
    """Of residuals. The first is the default of R's own models."""
    predictor = fit._contents.draws.predictor
    if fit._contents.design.family.conjugate:
        return ["response", "deviance", "pearson", "working"]
    if isinstance(predictor, Linked):
        return ["deviance", "response", "pearson", "working"]
    if isinstance(predictor, Hazards):
        return ["martingale", "deviance", "response"]
    return ["pearson", "response"] if isinstance(predictor, WithZeros) else ["response", "pearson"]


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
    """Of one of the fit's kinds."""
    contents = fit._contents
    family, seen, mu = contents.design.family, contents.observed, contents.fitted
    raw = fit.residuals
    if kind in ("response", "martingale") or (family.conjugate and kind == "working"):
        return raw
    if not isinstance(contents.draws.predictor, Linked):
        return pd.Series(contents.draws.predictor.residuals(seen), contents.rows)
    if kind == "deviance":
        return np.sign(raw) * np.sqrt(deviance(fit, seen.y, mu, seen.weights))
    if kind == "pearson":
        return raw / np.sqrt(np.maximum(variance(fit, mu, seen.weights), 1e-300))
    eta = family.link_of(mu)
    slope = (family.mean(eta + _STEP) - family.mean(eta - _STEP)) / (2 * _STEP)
    return raw / np.maximum(slope, np.finfo(float).eps)
