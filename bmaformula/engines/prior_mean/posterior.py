"""Averages the models' posteriors, and draws from them."""

import numpy as np

from bmaformula.engines.prior_mean.basis import empty_basis
from bmaformula.engines.prior_mean.conditional import Solved, solve
from bmaformula.engines.prior_mean.problem import Problem, Units, model_cost
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.regression import Regression

_SLICE = 100_000_000  # operations between chances to be interrupted


def models_at_once(problem: Problem) -> int:
    """As many as take little time and little memory."""
    return _SLICE // max(model_cost(problem), 200 * len(problem.theta))


class Average:
    """Weighted means over models: of the indicators, the coefficients and their variances."""

    def __init__(self, problem: Problem, units: Units) -> None:
        self.problem, self.units, self.log_total = problem, units, -np.inf
        self.inclusion = np.zeros(len(problem.edges) - 1)
        self.mean, self.variance = np.zeros((2, len(problem.theta) + 1))

    def add(self, included: np.ndarray, solved: Solved, log_weight: np.ndarray) -> None:
        """Merge more models in. Variances are kept about the mean, so that no digits cancel."""
        weights = np.exp(np.maximum(log_weight - log_weight.max(), -700.0))
        log_sum = log_weight.max() + np.log(weights.sum())
        weights /= weights.sum()
        sigma2, g = solved.s / (self.problem.dof - 2), self.problem.g
        mean = weights @ solved.mean
        variance = g / (1 + g) * (weights * sigma2) @ solved.variance
        variance += weights @ (solved.mean - mean) ** 2
        variance[0] += weights @ sigma2 / self.units.total_weight
        log_total = np.logaddexp(self.log_total, log_sum)
        old, new = np.exp(self.log_total - log_total), np.exp(log_sum - log_total)
        self.variance = old * self.variance + new * variance + old * new * (mean - self.mean) ** 2
        self.mean = old * self.mean + new * mean
        self.inclusion = old * self.inclusion + new * (weights @ included)
        self.log_total = log_total


def draw(
    problem: Problem,
    units: Units,
    included: np.ndarray,
    average: Average | None,
    rng: np.random.Generator,
) -> Regression:
    """σ and the coefficients for each drawn model. Without an exact `average`, theirs is taken."""
    basis, own, count = empty_basis(problem), Average(problem, units), len(included)
    slopes, sigma = np.zeros((count, len(problem.theta))), np.zeros(count)
    order = np.lexsort([np.zeros(count), *np.packbits(included, axis=1).T[::-1]])
    for part in chunks(count, 1, models_at_once(problem)):
        draws = order[part]
        normals = rng.standard_normal((len(draws), problem.most_columns))
        solved = solve(problem, basis, included[draws], normals)
        own.add(included[draws], solved, np.zeros(len(draws)))
        sigma[draws] = np.sqrt(solved.s / rng.chisquare(problem.dof, len(draws)))
        spread = np.sqrt(problem.g / (1 + problem.g)) * sigma[draws, None]
        slopes[draws] = (solved.mean + spread * solved.deviation)[:, 1:]
    center, to_data = units.center[:-1], units.length[-1] / np.append(1.0, units.length[:-1])
    sigma, average = sigma * to_data[0], average or own
    level = units.center[-1] + sigma * rng.standard_normal(count) / np.sqrt(units.total_weight)
    return Regression(
        Additive(center, level, slopes * to_data[1:]),
        Noise(sigma),
        mean=Additive(center, units.center[-1:], (average.mean * to_data)[None, 1:]),
        sd=np.sqrt(average.variance) * to_data,
    )
