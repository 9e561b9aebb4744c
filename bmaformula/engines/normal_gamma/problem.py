"""The target distribution, as arrays that compiled code can read.

Columns are numbered as in `Standardized.table`: 0 is the intercept, design column j is j + 1, and
the last is y. With A the columns of a model, D the rows' variance factors and V the prior's,

    M = A'D⁻¹A + V⁻¹,    Q = y'D⁻¹y − y'D⁻¹A M⁻¹ A'D⁻¹y,
    log p(y | model) = −log(|D||V||M|)/2 − (n + ν)/2 · log(νλ + Q) + constant,

which is the Student density of the paper's section 3.1, in k dimensions instead of n.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.normal_gamma.settings import Settings
from bmaformula.engines.normal_gamma.standard import Standardized
from bmaformula.jit.compiled import copy, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE
from bmaformula.priors.space import Space


class Problem(NamedTuple):
    """`columns` is (column, reduced row), and `rows` is (candidate, column)."""

    columns: np.ndarray
    rows: np.ndarray
    ridge: np.ndarray  # the diagonal of V⁻¹, and 0 for y
    dof: float  # n + ν
    prior_squares: float  # νλ
    inflation: float  # K²
    outlier_log_odds: float  # log(π / (1 − π))
    capacity: int  # the most columns in a model, the intercept among them
    collinear: bool  # whether some set of columns has deficient rank


def make_problem(data: Standardized, settings: Settings, space: Space) -> Problem:
    """Gather what the kernels need."""
    n, p = len(data.table), data.table.shape[1] - 2
    widths = np.diff(space.edges)
    kept, free = int(widths[space.keep].sum()), int(widths[space.free].sum())
    return Problem(
        columns=np.ascontiguousarray(data.reduced.T),
        rows=np.ascontiguousarray(data.table[settings.candidates]),
        ridge=np.concatenate([[1.0], np.full(p, settings.phi**-2), [0.0]]),
        dof=n + settings.nu,
        prior_squares=settings.nu * settings.lam,
        inflation=settings.inflation,
        outlier_log_odds=float(np.log(settings.probability) - np.log1p(-settings.probability)),
        capacity=1 + max(kept, min(kept + free, n - 3)),
        collinear=data.span.shape[1] <= p,
    )


def empty_basis(problem: Problem) -> np.ndarray:
    """Scratch space for `extends_span`."""
    return np.zeros((problem.capacity if problem.collinear else 1, problem.columns.shape[1]))


@kernel
def extends_span(problem: Problem, basis: np.ndarray, count: int, column: int) -> bool:
    """Whether the column adds to the orthonormal basis[:count]. If so, it becomes basis[count]."""
    rest, length = basis[count], basis.shape[1]
    copy(rest, problem.columns[column], 0, length)
    before = dot(rest, rest, 0, length)
    for _ in range(2):  # a second pass restores the orthogonality that cancellation costs the first
        for i in range(count):
            add_scaled(rest, -dot(rest, basis[i], 0, length), basis[i], 0, length)
        after = dot(rest, rest, 0, length)
        if after > 0.1 * before:
            break
    if after <= RANK_TOLERANCE**2 * before:
        return False
    for i in range(length):
        rest[i] /= np.sqrt(after)
    return True
