"""The data as the prior sees them: centred, scaled, and multiplied by the root of each weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE, triangular


@dataclass(frozen=True)
class Standardized:
    """`table` has the intercept, the design's columns and y. `center` and `scale` omit the first.

    Weights are divided by their mean, `unit_weight`, so that their units do not matter.
    """

    table: np.ndarray
    center: np.ndarray
    scale: np.ndarray
    unit_weight: float

    @cached_property
    def reduced(self) -> np.ndarray:
        """A table with the same cross-products and no more rows than columns."""
        return triangular(self.table) if len(self.table) > self.table.shape[1] else self.table

    @cached_property
    def span(self) -> np.ndarray:
        """A map from the columns, intercept included, to an orthonormal basis of their span."""
        _, lengths, directions = np.linalg.svd(self.reduced[:, :-1], full_matrices=False)
        real = lengths > RANK_TOLERANCE * np.sqrt(len(self.table))
        return directions[real].T / lengths[real]

    @property
    def r_squared(self) -> float:
        """Of least squares on every column, with no outliers."""
        y = self.reduced[:, -1]
        fitted = y @ self.reduced[:, :-1] @ self.span
        return min(float(fitted @ fitted / (y @ y)), 1.0)


def standardize(design: Design) -> Standardized:
    """Give y and each column the weighted mean 0 and variance 1, with the divisor n - 1."""
    unit_weight = float(design.weights.mean())
    weights = design.weights / unit_weight
    table = np.column_stack([np.ones(len(weights)), design.x, design.y])
    values = table[:, 1:]
    center = weights @ values / len(weights)
    values -= center
    values -= weights @ values / len(weights)  # what rounding left of the mean
    table *= np.sqrt(weights)[:, None]
    scale = np.sqrt(np.einsum("ij,ij->j", values, values) / (len(weights) - 1))
    values /= scale
    return Standardized(table, center, scale, unit_weight)
