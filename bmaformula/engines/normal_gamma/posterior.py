"""What a search finds, and its translation to the data's own scale and rows."""

from dataclasses import dataclass

import numpy as np

from bmaformula.engines.normal_gamma.settings import Settings
from bmaformula.engines.normal_gamma.standard import Standardized
from bmaformula.inference.diagnostics import Diagnostics
from bmaformula.inference.draws import OUTLIER_SET_ROWS, Models, RowStates
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.regression import Regression


@dataclass(frozen=True)
class Posterior:
    """On the standardized scale, with outliers by candidate. Enumeration gives the last three."""

    method: str
    included: np.ndarray  # (draw, term)
    outlying: np.ndarray  # (draw, candidate), needed only up to OUTLIER_SET_ROWS rows
    parameters: np.ndarray  # (draw, intercept + slopes + σ)
    inclusion: np.ndarray
    outlier_probability: np.ndarray
    mean: np.ndarray  # of the intercept and the slopes
    diagnostics: Diagnostics | None = None
    covariance: tuple[np.ndarray, np.ndarray] | None = None  # columns, and the matrix among them
    models: Models | None = None
    joint_models: Models | None = None  # its `outliers` are (model, candidate), not yet packed


def predictor(found: Posterior, data: Standardized, settings: Settings, mixed: bool) -> Regression:
    """The mixture predictive of equation 4, whose share of outliers is max(π, π̂)."""
    unit, slope_units = data.scale[-1], data.scale[-1] / data.scale[:-1]

    def function(coefficients: np.ndarray) -> Additive:
        level = data.center[-1] + unit * coefficients[:, 0]
        return Additive(data.center[:-1], level, coefficients[:, 1:] * slope_units)

    noise = Noise(found.parameters[:, -1] * unit * np.sqrt(data.unit_weight))
    if mixed:
        share = max(settings.probability, found.outlier_probability.sum() / len(data.table))
        shares = np.tile([1 - share, share], (len(noise.sigma), 1))
        noise = Noise(noise.sigma, np.array([1.0, settings.inflation]), shares)
    sd = None
    if found.covariance is not None:
        columns, covariance = found.covariance
        origin = np.append(1.0, -data.center[:-1] / data.scale[:-1])[columns]
        variance = np.zeros(len(found.mean))
        variance[columns] = np.diag(covariance)
        variance[0] = origin @ covariance @ origin
        sd = np.sqrt(np.maximum(variance, 0)) * np.append(unit, slope_units)
    mean = function(found.mean[None])
    return Regression(function(found.parameters[:, :-1]), noise, mean=mean, sd=sd)


def row_states(found: Posterior, settings: Settings, rows: int) -> RowStates:
    """Rows that are not candidates have probability zero."""
    probability = np.zeros(rows)
    probability[settings.candidates] = found.outlier_probability
    weight = np.where(probability > 0.5, 1 / settings.inflation, 1.0)
    sets = _packed(found.outlying, settings, rows) if rows <= OUTLIER_SET_ROWS else None
    return RowStates(weight, probability, sets)


def joint_models(found: Posterior, settings: Settings, rows: int) -> Models | None:
    """The exact top models with their outlier sets, where those are known and kept."""
    models = found.joint_models
    if models is None or models.outliers is None or rows > OUTLIER_SET_ROWS:
        return None
    return Models(models.included, models.probability, _packed(models.outliers, settings, rows))


def _packed(outlying: np.ndarray, settings: Settings, rows: int) -> np.ndarray:
    flags = np.zeros((len(outlying), rows), dtype=bool)
    flags[:, settings.candidates] = outlying
    return np.packbits(flags, axis=1)
