"""What a wide step reads from the mean's chain, and how it hands back its change."""

from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.stand_in import Likelihood, rows_at
from bmaformula.jit.compiled import entry


def has_state(mean: Any) -> bool:
    """Whether the chain has made its first iteration."""
    return bool(mean.state.factor.point["iteration"][0])


def likelihood_of(mean: Any) -> Likelihood | None:
    """A family's, ready to be called. A Gaussian chain has none."""
    if not hasattr(mean, "likelihood"):
        return None
    mean.link()
    return mean.likelihood


def variance_of(mean: Any) -> float:
    """σ², which is 1 under a family."""
    return float(mean.state.factor.point["variance"][0])


def residuals(mean: Any) -> tuple[np.ndarray, np.ndarray]:
    """Of a Gaussian chain, with their precisions."""
    normal, robust = mean.normal, mean.normal.robust
    y = normal.rows.y[mean.state.factor.point["response"][0] - len(normal.coefficients)]
    return y - normal.fitted, robust.base * robust.errors.precision / variance_of(mean)


@entry
def evaluate_rows(likelihood: Likelihood, eta: np.ndarray) -> float:
    """`rows_at`, for Python."""
    return rows_at(likelihood, eta)


def shift_by(mean: Any, change: np.ndarray) -> None:
    """Add to the chain's offset."""
    if hasattr(mean, "likelihood"):
        mean.shift(mean.shifted + change)
    else:
        mean.shift(mean.responses[0] - mean.normal.rows.y[0] + change)
