"""The hyperparameters, with the defaults of the paper's section 3.2 for those left out."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.normal_gamma.screening import screen
from bmaformula.engines.normal_gamma.standard import Standardized
from bmaformula.priors.coefficients import NormalGamma
from bmaformula.terms.outliers import Outliers

HIGH_R_SQUARED = 0.9
SETS = {1: {"nu": 2.58, "lam": 0.28, "phi": 2.85}, 2: {"nu": 0.2, "lam": 0.1684, "phi": 9.2}}
INFLATION = 49.0
SMALL_SAMPLE = 50


class Settings(NamedTuple):
    """ν, λ, φ, π and K², the rows that may be outliers, and the summary's words for all this."""

    nu: float
    lam: float
    phi: float
    probability: float
    inflation: float
    candidates: np.ndarray
    words: dict[str, str]


def resolve(prior: NormalGamma, outliers: Outliers | None, data: Standardized) -> Settings:
    """Fill in what the user left out. Without `outliers()`, no row is a candidate."""
    chosen = 1 if data.r_squared < HIGH_R_SQUARED else 2
    given = {name: value for name, value in vars(prior).items() if value is not None}
    values = SETS[chosen] | given
    text = "normal-gamma with " + ", ".join(f"{name} = {value:g}" for name, value in values.items())
    if automatic := [name for name in values if name not in given]:
        text += (
            f" ({', '.join(automatic)} from set {chosen}, "
            f"as the full model's R² is {data.r_squared:.3f})"
        )
    words = {"Coefficients": text}
    asked = outliers or Outliers(candidates=np.zeros(0, dtype=np.int64))
    probability = asked.probability or (0.1 if len(data.table) < SMALL_SAMPLE else 0.02)
    inflation = asked.variance or INFLATION
    rows, origin = screen(data) if asked.candidates is None else (asked.candidates, "as given")
    if outliers:
        words["Outliers"] = (
            f"probability {probability:g}, variance × {inflation:g}, "
            f"among {len(rows):,} candidate rows ({origin})"
        )
    nu, lam, phi = values["nu"], values["lam"], values["phi"]
    return Settings(nu, lam, phi, probability, inflation, rows.astype(np.int64), words)
