"""The Box-Cox map (x^λ - 1)/λ and its inverse, in terms of log x."""

import numpy as np

DEFAULT_POWERS = np.array([-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0])

# A transformed value that no positive x reaches is mapped to log x = ±REACH.
REACH = 230.0


def forward(log_x: np.ndarray, power: np.ndarray | float) -> np.ndarray:
    """The transformed values; the arguments broadcast."""
    power = _off_zero(power)
    with np.errstate(over="ignore"):
        return np.expm1(power * log_x) / power


def inverse(z: np.ndarray, power: np.ndarray | float) -> np.ndarray:
    """log x for transformed values z, within ±REACH."""
    power = _off_zero(power)
    with np.errstate(divide="ignore"):
        return np.clip(np.log1p(np.maximum(power * z, -1.0)) / power, -REACH, REACH)


def _off_zero(power: np.ndarray | float) -> np.ndarray:
    """At this power the map equals the logarithm to the last digit, and needs no special case."""
    return np.where(power == 0, 1e-30, power)
