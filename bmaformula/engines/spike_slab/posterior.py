"""From the chains' draws to a predictor and to the rows' weights."""

import numpy as np
from scipy.special import gammaincinv

from bmaformula.engines.spike_slab.problem import Problem
from bmaformula.formula.design import Design
from bmaformula.inference.chains import Arrays
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.curves import PowerCurve
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale, Scale

_WEIGHT_CELLS = 20_000_000  # rows times draws, over which the weights' medians are taken
_GOLDEN = (np.sqrt(5) - 1) / 2


def regression(design: Design, problem: Problem, draws: Arrays) -> Regression:
    """The draws as functions of the design's columns."""
    slopes, level = draws["slopes"].copy(), draws["level"]
    scale, curves = Scale(), []
    for variable, power in zip(problem.transformed, draws["power"].T.copy(), strict=True):
        if variable.term < 0:
            scale = PowerScale(power, variable.unit, variable.shift)
        else:
            column = variable.column
            coefficient, slopes[:, column] = slopes[:, column].copy(), 0.0
            curves.append(PowerCurve(column, variable.shift, variable.unit, power, coefficient))
    if design.boxcox is None:
        level = level + problem.center[-1]
    sigma = draws["sigma"] * np.sqrt(design.weights.mean())
    noise = Noise(sigma, dof=draws["dof"] if problem.student else None)
    return Regression(Additive(problem.center[:-1], level, slopes, tuple(curves)), noise, scale)


def median_weights(design: Design, problem: Problem, draws: Arrays) -> np.ndarray:
    """The posterior median of each row's weight under Student errors.

    Given a draw, a weight is Gamma((ν + 1)/2, rate (ν + e²)/2). So the chains keep no weights: they
    are made here, for a few rows at a time, at evenly spread quantiles of those distributions.
    """
    rows, width = design.x.shape
    count = int(np.clip(_WEIGHT_CELLS // max(rows, width), 200, 20_000))
    chosen = np.arange(count) * len(draws["dof"]) // count
    fit = regression(design, problem, {name: values[chosen] for name, values in draws.items()})
    dof = draws["dof"][chosen]
    gamma = gammaincinv((dof + 1) / 2, (np.arange(count) + 0.5) * _GOLDEN % 1)
    medians = np.empty(rows)
    for part in chunks(rows, count, 500_000):
        z = fit.scale.forward(fit.scale.position(design.y[part]))
        errors = (z - fit.function.values(design.x[part])) / fit.noise.sigma
        squares = design.weights[part, None] * errors**2
        medians[part] = np.median(2 * gamma / (dof + squares), axis=1)
    return medians
