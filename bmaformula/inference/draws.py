"""What every engine returns. Draws are stacked chain after chain along the first axis."""

from dataclasses import field

import numpy as np

from bmaformula.common.records import record
from bmaformula.inference.diagnostics import Diagnostics
from bmaformula.predictors.base import Predictor
from bmaformula.priors.coefficients import Prior

Words = dict[str, str]  # sentences for the summary, by heading
TOP_MODELS = 4096  # how many exact model probabilities are kept
OUTLIER_SET_ROWS = 2000  # past this many rows, each draw's outlier set is not kept


@record
class Models:
    """Models, best first: `included` is (model, term), and `outliers` (model, row) packed bits."""

    included: np.ndarray
    probability: np.ndarray
    outliers: np.ndarray | None = None


@record
class RowStates:
    """By row: the posterior median of 1/ω and, for a mixture, the probability of an outlier.

    `sets` is (draw, row), packed by `np.packbits` along the rows, where draws have outlier sets.
    """

    weight: np.ndarray
    probability: np.ndarray | None = None
    sets: np.ndarray | None = None


@record
class PowerDraws:
    """Draws of one Box-Cox power. One that lies on a `grid` also has each point's probability."""

    draws: np.ndarray
    grid: np.ndarray | None = None
    probability: np.ndarray | None = None


@record
class Labelled:
    """An array for the xarray posterior.

    A first dimension "draw" becomes (chain, draw). "term", "column" and "row" are labelled from
    the design; `coords` labels other dimensions, or maps a name to (dimension, values).
    """

    dims: tuple[str, ...]
    values: np.ndarray
    coords: dict[str, np.ndarray | tuple[str, np.ndarray]] = field(default_factory=dict)


@record
class Draws:
    """A posterior. Whatever an engine knows exactly, or Rao-Blackwellized, it gives that way.

    method: how it was computed, in words, such as "exact enumeration of 32,768 models".
    settings: the priors as resolved, in words, under headings such as "Coefficients", "Models",
        "Outliers", "Powers" and "Splines".
    included, inclusion: (draw, term) indicators, and each term's probability.
    models, joint_models: top models by terms alone, and by terms and outlier set. Where they
        are None, results count the draws.
    powers: by the name of the transformed variable, the response first.
    parameters: further variables of the posterior, "sigma" among them.
    estimators: an engine's own "hpm" or "mpm". Otherwise results refit, under `resolved_prior`.
    notes, warnings: sentences for the summary. Warnings are also issued.
    """

    method: str
    settings: Words
    predictor: Predictor
    chains: int
    included: np.ndarray
    inclusion: np.ndarray
    models: Models | None = None
    joint_models: Models | None = None
    rows: RowStates | None = None
    powers: dict[str, PowerDraws] = field(default_factory=dict)
    parameters: dict[str, Labelled] = field(default_factory=dict)
    diagnostics: Diagnostics | None = None
    estimators: dict[str, Predictor] = field(default_factory=dict)
    resolved_prior: Prior | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    intercept_inclusion: float = 1.0


def distinct_rows(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of packed bits: where each distinct one first stands, and which one each row is."""
    keys = np.hstack([np.zeros((len(packed), 1), np.uint8), packed])  # a row may have no bits
    whole = np.ascontiguousarray(keys).view(np.dtype((np.void, keys.shape[1]))).ravel()
    return np.unique(whole, return_index=True, return_inverse=True)[1:]
