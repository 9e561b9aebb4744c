"""An orthonormal basis Q for a model, by Gram-Schmidt. Its fit is Q'y, and 1 - R² = |y - QQ'y|²."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.prior_mean.problem import Problem
from bmaformula.jit.compiled import copy, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE


class Basis(NamedTuple):
    """Place 0 is the intercept's, and places 1 to size[0] hold the design's `columns`.

    q[j] = Σ recipe[j, i] · column i, so coordinates v in the basis are the slopes recipe' v.
    `fit` holds the least-squares coordinates, and `mean` those of the posterior mean. The rest is
    room for the trimmed fit.
    """

    size: np.ndarray
    columns: np.ndarray
    q: np.ndarray
    recipe: np.ndarray
    fit: np.ndarray
    mean: np.ndarray
    residual: np.ndarray
    distance: np.ndarray
    dropped: np.ndarray
    gram: np.ndarray


def empty_basis(problem: Problem) -> Basis:
    """The basis of the intercept alone."""
    places, rows = problem.most_columns + 1, problem.data.shape[1]
    q = np.zeros((places, rows))
    q[0] = problem.constant
    return Basis(
        size=np.zeros(1, dtype=np.int64),
        columns=np.full(places, -1),
        q=q,
        recipe=np.zeros((places, places)),
        fit=np.zeros(places),
        mean=np.zeros(places),
        residual=np.zeros(rows),
        distance=np.zeros(rows),
        dropped=np.zeros(problem.trimmed * problem.tuned, dtype=np.int64),
        gram=np.zeros((places, places)),
    )


@kernel
def span(problem: Problem, basis: Basis, included: np.ndarray) -> bool:
    """Turn the basis into this model's, keeping the start that they share. False if it has none."""
    k = 0
    for term in range(len(included)):
        if included[term]:
            for column in range(problem.edges[term], problem.edges[term + 1]):
                k += 1
                if k > basis.size[0] or basis.columns[k] != column:
                    basis.size[0] = k - 1
                    if k > problem.most_columns or not _append(problem, basis, k, column):
                        return False
                    basis.size[0] = k
    basis.size[0] = k
    return True


@kernel
def _append(problem: Problem, basis: Basis, k: int, column: int) -> bool:
    """A second pass restores the orthogonality that cancellation costs the first."""
    q, recipe, rows = basis.q[k], basis.recipe[k], basis.q.shape[1]
    copy(q, problem.data[problem.slot[column]], 0, rows)
    fill(recipe, 0.0, 0, k)
    recipe[k], length = 1.0, 1.0
    for _ in range(2):
        for j in range(k):
            overlap = dot(q, basis.q[j], 0, rows)
            add_scaled(q, -overlap, basis.q[j], 0, rows)
            add_scaled(recipe, -overlap, basis.recipe[j], 1, j + 1)
        length = np.sqrt(dot(q, q, 0, rows))
        if length > 0.3:
            break
    if length < RANK_TOLERANCE:
        return False
    for i in range(rows):
        q[i] /= length
    for i in range(k + 1):
        recipe[i] /= length
    basis.columns[k], basis.fit[k] = column, dot(q, problem.data[-1], 0, rows)
    return True


@kernel
def unexplained(problem: Problem, basis: Basis) -> float:
    """1 - R². The residuals are left in the basis."""
    rows = len(basis.residual)
    copy(basis.residual, problem.data[-1], 0, rows)
    for j in range(1, basis.size[0] + 1):
        add_scaled(basis.residual, -basis.fit[j], basis.q[j], 0, rows)
    return dot(basis.residual, basis.residual, 0, rows)
