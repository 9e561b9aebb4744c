"""What results may ask of a fitted model."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np


class Coefficients(NamedTuple):
    """The intercept and then each design column. `draws` is (draw, 1 + column)."""

    draws: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


class Predictor(ABC):
    """The posterior of the regression function and the noise.

    `x` holds rows of the design, `weights` their precisions, and `y` and all results are on the
    response's own scale, less any offset. A row's result never depends on the other rows. A method
    that has no meaning for a model raises a `BmaError` that says so.
    """

    has_coefficients: ClassVar[bool] = True

    @abstractmethod
    def center(self, x: np.ndarray) -> np.ndarray:
        """The point prediction for each row."""

    @abstractmethod
    def interval(self, x: np.ndarray, level: float, weights: np.ndarray | None) -> np.ndarray:
        """(row, 2): for a new response with these weights, or for the function if they are None."""

    @abstractmethod
    def log_density(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The log of the predictive density at each y."""

    @abstractmethod
    def cdf(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The predictive probability of a response below each y."""

    @abstractmethod
    def log_likelihood(self, x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(row, draw): each row's log density, with its outlier state summed out."""

    @abstractmethod
    def simulate(self, x: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(row, draw): a new response."""

    @abstractmethod
    def effect(
        self, grid: np.ndarray, columns: np.ndarray, x: np.ndarray, level: float
    ) -> np.ndarray:
        """(grid row, 3): fit, lower and upper of what `columns` add, centred over the rows x."""

    @abstractmethod
    def partial_residuals(self, columns: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The effect of `columns` plus the residual, for the fitted rows x and y."""

    @abstractmethod
    def coefficients(self, x: np.ndarray) -> Coefficients:
        """On the data's scale. Where the function is curved, its mean slope over the rows x."""


def tails(level: float) -> np.ndarray:
    """The probabilities at the ends of a central interval."""
    return np.array([(1 - level) / 2, (1 + level) / 2])
