"""What predictors read off the draws of an additive function."""

from dataclasses import replace

import numpy as np

from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Added


def average_over_draws(function: Additive, x: np.ndarray) -> np.ndarray:
    """(row,)."""
    parts = chunks(max(len(x), 1), max(len(function.level), x.shape[1]))
    return np.concatenate([function.values(x[rows]).mean(axis=1) for rows in parts])


def population(function: Additive) -> Additive:
    """The function without its group effects."""
    shared = tuple(curve for curve in function.curves if not getattr(curve, "is_group", False))
    return replace(function, curves=shared)


def tangent(function: Additive, x: np.ndarray) -> np.ndarray:
    """The intercept and slopes of the plane with the population's mean value and mean slopes."""
    function = population(function)
    slopes = function.average_slopes(x)
    return np.column_stack([function.average(x) - slopes @ x.mean(axis=0), slopes])


def uncentred(function: Additive, columns: np.ndarray) -> Added:
    """What the components of these columns add."""
    own = [curve for curve in function.curves if curve.column in columns]

    def added(x: np.ndarray, column: int | None) -> np.ndarray:
        if column is not None:
            return added(x + (np.arange(x.shape[1]) == column), None) - added(x, None)
        return sum((curve.at(x) for curve in own), np.zeros((len(x), len(function.level))))

    return added
