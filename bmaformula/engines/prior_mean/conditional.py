"""One model's evidence and posterior, under a g prior with the mean θ.

With ρ = g/(1 + g), the slopes are N(m, ρσ² (X'WX)⁻¹) for m = (1 - ρ)θ + ρb, and σ² is SST S/χ²
with n - 1 degrees of freedom, where S = 1 - R² + (1 + g)(m - b)'X'WX(m - b)/SST. The Bayes factor
(1 + g)^(-k/2) S^(-(n - 1)/2) is equation 5 of Hans, Peruggia and Wang.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.prior_mean.basis import Basis, span, unexplained
from bmaformula.engines.prior_mean.null_mixture import stretch, trimmed_fit
from bmaformula.engines.prior_mean.problem import Problem
from bmaformula.jit.compiled import entry, kernel
from bmaformula.priors.shrinkage import LEAST_UNEXPLAINED


class Solved(NamedTuple):
    """By model. The last three are (model, 1 + column); place 0 is for Σ origin · slope.

    `variance` and the random `deviation` from the `mean` are for ρσ² = 1.
    """

    log_factor: np.ndarray
    s: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    deviation: np.ndarray


def solve(problem: Problem, basis: Basis, included: np.ndarray, normals: np.ndarray) -> Solved:
    """`included` is (model, term). `normals` is (model, most columns), or has no column."""
    tables = np.zeros((3, len(included), len(problem.theta) + 1))
    solved = Solved(np.zeros(len(included)), np.ones(len(included)), *tables)
    _solve(problem, basis, included, normals, solved)
    return solved


@entry
def _solve(
    problem: Problem, basis: Basis, included: np.ndarray, normals: np.ndarray, solved: Solved
) -> None:
    for model in range(len(included)):
        solved.log_factor[model], solved.s[model] = evidence(problem, basis, included[model])
        if solved.log_factor[model] == -np.inf:
            continue
        for j in range(1, basis.size[0] + 1):
            normal, at_origin = normals[model, j - 1] if normals.shape[1] else 0.0, 0.0
            for i in range(1, j + 1):
                place, share = basis.columns[i] + 1, basis.recipe[j, i]
                at_origin += share * problem.origin[place - 1]
                solved.mean[model, place] += share * basis.mean[j]
                solved.variance[model, place] += share * share
                solved.deviation[model, place] += share * normal
            solved.mean[model, 0] += at_origin * basis.mean[j]
            solved.variance[model, 0] += at_origin * at_origin


@kernel
def evidence(problem: Problem, basis: Basis, included: np.ndarray) -> tuple[float, float]:
    """The log Bayes factor and S. The coordinates of m are left in the basis."""
    if not span(problem, basis, included):
        return -np.inf, 1.0
    k, g, mean = basis.size[0], problem.g, basis.mean
    s = max(unexplained(problem, basis), LEAST_UNEXPLAINED)
    if problem.tuned:
        trimmed_fit(basis)
        c = stretch(basis, s, g, problem.dof)
        for j in range(1, k + 1):
            mean[j] *= c
    else:
        _shrink_to_theta(problem, basis)
    for j in range(1, k + 1):
        s += (1.0 + g) * (mean[j] - basis.fit[j]) ** 2
    return -0.5 * (k * np.log1p(g) + problem.dof * np.log(s)), s


@kernel
def _shrink_to_theta(problem: Problem, basis: Basis) -> None:
    """m = b + (θ - b)/(1 + g), once back-substitution has given the coordinates of θ."""
    k, mean = basis.size[0], basis.mean
    for i in range(k, 0, -1):
        total = problem.theta[basis.columns[i]]
        for j in range(i + 1, k + 1):
            total -= basis.recipe[j, i] * mean[j]
        mean[i] = total / basis.recipe[i, i]
    for j in range(1, k + 1):
        mean[j] = basis.fit[j] + (mean[j] - basis.fit[j]) / (1.0 + problem.g)
