"""The posterior of the coefficients given one model, and how it changes with a column or a row.

β | σ is N(M⁻¹A'D⁻¹y, σ² M⁻¹), and (νλ + Q)/σ² is chi-squared with n + ν degrees of freedom. See
`problem` for M and Q. Each change takes O(k²) steps and returns the change in log(|D||V||M|).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.normal_gamma.problem import Problem
from bmaformula.inference import ridge
from bmaformula.inference.ridge import Ridge
from bmaformula.jit.compiled import ZERO, entry, fill, kernel
from bmaformula.jit.vectors import dot
from bmaformula.priors.space import Space


class State(NamedTuple):
    """A model, and the factor of its M."""

    included: np.ndarray  # by term
    outlying: np.ndarray  # by candidate
    fit: Ridge
    total: np.ndarray  # y'D⁻¹y, as its one element


def new_state(problem: Problem, space: Space) -> State:
    """The kept terms and no outliers. It is ready for use after `rebuild`."""
    fit = ridge.new_ridge(problem.capacity, np.zeros(0))
    return State(space.keep.copy(), np.zeros(len(problem.rows), bool), fit, np.zeros(1))


@kernel
def unexplained(state: State) -> float:
    """Q."""
    projected = state.fit.projected
    return max(state.total[0] - dot(projected, projected, ZERO, state.fit.size[0]), 0.0)


@kernel
def _cross_products(problem: Problem, state: State, column: int) -> tuple[float, float]:
    """For the column x, put A'D⁻¹x in the factor's `work`, and return x'D⁻¹x and x'D⁻¹y."""
    members, k, work = state.fit.order, state.fit.size[0], state.fit.work
    x, length, y = problem.columns[column], problem.columns.shape[1], len(problem.columns) - 1
    for i in range(k):
        work[i] = dot(x, problem.columns[members[i]], ZERO, length)
    xx, xy = dot(x, x, ZERO, length), dot(x, problem.columns[y], ZERO, length)
    for candidate in range(len(state.outlying)):
        if state.outlying[candidate]:
            row = problem.rows[candidate]
            lost = (1 - 1 / problem.inflation) * row[column]
            for i in range(k):
                work[i] -= lost * row[members[i]]
            xx -= lost * row[column]
            xy -= lost * row[y]
    return xx, xy


@kernel
def _add_columns(problem: Problem, state: State, start: int, stop: int) -> float:
    total = 0.0
    for column in range(start, stop):
        (xx, xy), precision = _cross_products(problem, state, column), problem.ridge[column]
        total += np.log(ridge.append(state.fit, column, xx, xy, precision) / precision)
    return total


@kernel
def flip_term(problem: Problem, space: Space, state: State, term: int) -> float:
    """Move a term in or out. A second call undoes the first."""
    start, stop = space.edges[term] + 1, space.edges[term + 1] + 1
    state.included[term] ^= True
    if state.included[term]:
        return _add_columns(problem, state, start, stop)
    return (stop - start) * np.log(problem.ridge[start]) - ridge.remove(state.fit, start, stop)


@kernel
def _load_row(problem: Problem, state: State, candidate: int) -> tuple[float, float]:
    """Put the row in the factor's `work`. Returns its y, and the weight δ that a flip adds."""
    for i in range(state.fit.size[0]):
        state.fit.work[i] = problem.rows[candidate, state.fit.order[i]]
    loss = 1 - 1 / problem.inflation
    return problem.rows[candidate, -1], loss if state.outlying[candidate] else -loss


@kernel
def weigh_row(problem: Problem, state: State, candidate: int) -> tuple[float, float]:
    """The changes in log(|D||V||M|) and in Q, were the row a to flip: |M| grows by 1 + δ a'M⁻¹a."""
    y, change = _load_row(problem, state, candidate)
    leverage, fitted = ridge.forward_substitute(state.fit)
    factor = 1 / problem.inflation if state.outlying[candidate] else problem.inflation
    growth = max(1 + change * leverage, 1 / problem.inflation)
    return np.log(factor * growth), change * (y - fitted) ** 2 / growth


@kernel
def flip_row(problem: Problem, state: State, candidate: int) -> None:
    """Make the row an outlier, or ordinary again."""
    y, change = _load_row(problem, state, candidate)
    ridge.add_row(state.fit, y, change, 1 / problem.inflation)
    state.total[0] += change * y * y
    state.outlying[candidate] ^= True


@kernel
def rebuild(problem: Problem, space: Space, state: State) -> None:
    """Compute the posterior afresh from the indicators, which also clears rounding errors."""
    state.fit.size[0] = 0
    state.total[0] = _cross_products(problem, state, len(problem.columns) - 1)[0]
    _add_columns(problem, state, ZERO, ZERO + 1)  # the intercept
    for term in range(len(state.included)):
        if state.included[term]:
            _add_columns(problem, state, space.edges[term] + 1, space.edges[term + 1] + 1)


@kernel
def draw_parameters(
    problem: Problem, state: State, rng: np.random.Generator, draw: np.ndarray
) -> None:
    """Write β to the places of its columns, and σ to the place of y."""
    fit, k = state.fit, state.fit.size[0]
    sigma = np.sqrt((problem.prior_squares + unexplained(state)) / rng.chisquare(problem.dof))
    for i in range(k):
        fit.work[i] = fit.projected[i] + sigma * rng.standard_normal()
    ridge.back_substitute(fit)
    fill(draw, 0.0, ZERO, len(draw))
    for i in range(k):
        draw[fit.order[i]] = fit.work[i]
    draw[len(draw) - 1] = sigma


@entry
def draw_given_model(
    problem: Problem, space: Space, state: State, rng: np.random.Generator, draws: np.ndarray
) -> None:
    """Fill `draws` with independent draws, given the indicators of the state."""
    rebuild(problem, space, state)
    for i in range(len(draws)):
        draw_parameters(problem, state, rng, draws[i])
