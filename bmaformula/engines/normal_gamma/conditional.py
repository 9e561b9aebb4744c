"""The posterior of the coefficients given one model, and how it changes with a column or a row.

β | σ is N(`mean`, σ² M⁻¹), and (νλ + Q)/σ² is chi-squared with n + ν degrees of freedom. See
`problem` for M and Q. Each change takes O(k²) steps and returns the change in log(|D||V||M|).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.compiled import add_scaled, copy, dot, entry, fill, kernel
from bmaformula.engines.normal_gamma.problem import Problem
from bmaformula.priors.space import Space


class Conditional(NamedTuple):
    """The model has the columns members[:size[0]], in the order of `mean` and `inverse`."""

    size: np.ndarray
    members: np.ndarray
    mean: np.ndarray
    inverse: np.ndarray  # M⁻¹
    squares: np.ndarray  # Q, as its one element


class State(NamedTuple):
    """A model, its posterior, and scratch space."""

    included: np.ndarray  # by term
    outlying: np.ndarray  # by candidate
    fit: Conditional
    root: np.ndarray  # lower triangular; straight after `rebuild`, root'root = M⁻¹
    vector: np.ndarray
    solved: np.ndarray  # M⁻¹ vector


def empty_conditional(capacity: int) -> Conditional:
    """Room for a model of up to `capacity` columns."""
    size, members = np.zeros(1, dtype=np.int64), np.zeros(capacity, dtype=np.int64)
    return Conditional(size, members, np.zeros(capacity), np.zeros((capacity,) * 2), np.zeros(1))


def new_state(problem: Problem, space: Space) -> State:
    """The kept terms and no outliers. It is ready for use after `rebuild`."""
    k, outlying = problem.capacity, np.zeros(len(problem.rows), dtype=bool)
    scratch = np.zeros((k, k)), np.zeros(k), np.zeros(k)
    return State(space.keep.copy(), outlying, empty_conditional(k), *scratch)


@kernel
def copy_conditional(target: Conditional, source: Conditional) -> None:
    """target = source."""
    k = source.size[0]
    target.size[0], target.squares[0] = k, source.squares[0]
    for i in range(k):
        target.members[i], target.mean[i] = source.members[i], source.mean[i]
        copy(target.inverse[i], source.inverse[i], 0, k)


@kernel
def _cross_products(problem: Problem, state: State, column: int) -> tuple[float, float]:
    """For the column x, put A'D⁻¹x in `vector`, and return x'D⁻¹x and x'D⁻¹y."""
    members, k = state.fit.members, state.fit.size[0]
    x, length, y = problem.columns[column], problem.columns.shape[1], len(problem.columns) - 1
    for i in range(k):
        state.vector[i] = dot(x, problem.columns[members[i]], 0, length)
    xx, xy = dot(x, x, 0, length), dot(x, problem.columns[y], 0, length)
    for candidate in range(len(state.outlying)):
        if state.outlying[candidate]:
            row = problem.rows[candidate]
            lost = (1 - 1 / problem.inflation) * row[column]
            for i in range(k):
                state.vector[i] -= lost * row[members[i]]
            xx -= lost * row[column]
            xy -= lost * row[y]
    return xx, xy


@kernel
def _solve(state: State) -> float:
    """Set `solved`, and return vector' M⁻¹ vector."""
    k = state.fit.size[0]
    for i in range(k):
        state.solved[i] = dot(state.fit.inverse[i], state.vector, 0, k)
    return dot(state.vector, state.solved, 0, k)


@kernel
def _update(state: State, pivot: float, residual: float) -> None:
    """With u = `solved`: M⁻¹ += uu'/pivot, mean −= u·residual/pivot, Q −= residual²/pivot."""
    fit, k = state.fit, state.fit.size[0]
    for i in range(k):
        add_scaled(fit.inverse[i], state.solved[i] / pivot, state.solved, 0, k)
    add_scaled(fit.mean, -residual / pivot, state.solved, 0, k)
    fit.squares[0] = max(fit.squares[0] - residual * residual / pivot, 0.0)


@kernel
def add_column(problem: Problem, state: State, column: int) -> float:
    """Border M⁻¹. The pivot is the Schur complement of the new column in M."""
    fit, k, ridge = state.fit, state.fit.size[0], problem.ridge[column]
    xx, xy = _cross_products(problem, state, column)
    pivot = max(xx - _solve(state), 0.0) + ridge
    residual = xy - dot(state.vector, fit.mean, 0, k)
    _update(state, pivot, residual)
    state.solved[k] = -1.0
    deviation = np.sqrt(pivot)
    for i in range(k + 1):
        fit.inverse[i, k] = fit.inverse[k, i] = -state.solved[i] / pivot
        state.root[k, i] = -state.solved[i] / deviation
    fit.members[k], fit.mean[k], fit.size[0] = column, residual / pivot, k + 1
    return np.log(pivot / ridge)


@kernel
def drop_column(problem: Problem, state: State, column: int) -> float:
    """Condition on the column's coefficient being zero. The last member takes its place."""
    fit, last, place = state.fit, state.fit.size[0] - 1, 0
    while fit.members[place] != column:
        place += 1
    variance = fit.inverse[place, place]
    copy(state.solved, fit.inverse[place], 0, last + 1)
    _update(state, -variance, -fit.mean[place])
    copy(fit.inverse[place], fit.inverse[last], 0, last + 1)
    for i in range(last):
        fit.inverse[i, place] = fit.inverse[i, last]
    fit.members[place], fit.mean[place], fit.size[0] = fit.members[last], fit.mean[last], last
    return np.log(variance * problem.ridge[column])


@kernel
def weigh_row(problem: Problem, state: State, candidate: int) -> tuple[float, float, float]:
    """What flipping the row would do: the change in log(|D||V||M|), the pivot and the residual.

    The row a changes its weight by δ, so |M| is multiplied by 1 + δ a'M⁻¹a.
    """
    fit, k, row = state.fit, state.fit.size[0], problem.rows[candidate]
    for i in range(k):
        state.vector[i] = row[fit.members[i]]
    factor = 1 / problem.inflation if state.outlying[candidate] else problem.inflation
    change = (1 - 1 / problem.inflation) * (1.0 if state.outlying[candidate] else -1.0)
    growth = max(1 + change * _solve(state), 1 / problem.inflation)
    residual = row[len(row) - 1] - dot(state.vector, fit.mean, 0, k)
    return np.log(factor * growth), -growth / change, residual


@kernel
def flip_row(state: State, candidate: int, pivot: float, residual: float) -> None:
    """Make the change that `weigh_row` has just weighed."""
    _update(state, pivot, residual)
    state.outlying[candidate] = not state.outlying[candidate]


@kernel
def rebuild(problem: Problem, space: Space, state: State) -> None:
    """Compute the posterior afresh from the indicators, which also clears rounding errors."""
    state.fit.size[0] = 0
    state.fit.squares[0] = _cross_products(problem, state, len(problem.columns) - 1)[0]
    add_column(problem, state, state.fit.size[0])  # the intercept, column 0
    for term in range(len(state.included)):
        if state.included[term]:
            for column in range(space.edges[term] + 1, space.edges[term + 1] + 1):
                add_column(problem, state, column)


@kernel
def draw_parameters(
    problem: Problem, state: State, rng: np.random.Generator, draw: np.ndarray
) -> None:
    """Straight after `rebuild`, write β to the places of its columns, and σ to the place of y."""
    fit, k = state.fit, state.fit.size[0]
    sigma = np.sqrt((problem.prior_squares + fit.squares[0]) / rng.chisquare(problem.dof))
    copy(state.vector, fit.mean, 0, k)
    for i in range(k):
        add_scaled(state.vector, sigma * rng.standard_normal(), state.root[i], 0, i + 1)
    fill(draw, 0.0, 0, len(draw))
    for i in range(k):
        draw[fit.members[i]] = state.vector[i]
    draw[len(draw) - 1] = sigma


@entry
def draw_given_model(
    problem: Problem, space: Space, state: State, rng: np.random.Generator, draws: np.ndarray
) -> None:
    """Fill `draws` with independent draws, given the indicators of the state."""
    rebuild(problem, space, state)
    for i in range(len(draws)):
        draw_parameters(problem, state, rng, draws[i])
