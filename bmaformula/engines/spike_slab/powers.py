"""Moves of the Box-Cox powers and of ρ, each along a line, with the coefficients integrated out.

The target is that of state.py, as a function of the step along the line.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.spike_slab.columns import refactor, set_power
from bmaformula.engines.spike_slab.state import Model, log_fit, log_occam_factor
from bmaformula.jit.compiled import ZERO, below, choose, kernel, log_sum_exp

_REMEMBERED = 32
_BRACKET = 6.0  # for log ρ, and for a power in units of a difference between past draws
_WIDE, _WIDE_SHARE = 50.0, 0.125  # now and then a bracket spans all that is plausible


class Powers(NamedTuple):
    """`point` holds the powers by slot and, last, log ρ, each between `lower` and `upper`.

    `column` is each slot's column, and `term` its term, or -1 for the response. During the first
    `tuning` iterations, all within the warm-up, `history` collects points. Their differences have
    the posterior's scales and correlations, and set the lines to move along. From then on, a
    response with a `grid` stays on it. `origin`, `direction` and `grid_logs` are scratch space.
    """

    point: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    column: np.ndarray
    term: np.ndarray
    grid: np.ndarray
    tuning: int
    history: np.ndarray
    origin: np.ndarray
    direction: np.ndarray
    grid_logs: np.ndarray


def new_powers(
    rng: np.random.Generator,
    column: np.ndarray,
    term: np.ndarray,
    bounds: tuple[float, float],
    grid: np.ndarray,
    warmup: int,
) -> Powers:
    """Powers drawn from the prior. The response's is the last, if it has one."""
    lower, upper = (np.full(len(column), bound) for bound in bounds)
    if len(grid):
        lower[-1], upper[-1] = grid.min(), grid.max()
    return Powers(
        point=np.append(rng.uniform(lower, upper), 0.0),
        lower=np.append(lower, -np.inf),
        upper=np.append(upper, np.inf),
        column=column,
        term=term,
        grid=grid,
        tuning=3 * warmup // 4,
        history=rng.uniform(lower, upper, (_REMEMBERED, len(column))),
        origin=np.zeros(len(column) + 1),
        direction=np.zeros(len(column) + 1),
        grid_logs=np.zeros(len(grid)),
    )


@kernel
def assign(model: Model, powers: Powers, slot: int, value: float) -> None:
    """Set one coordinate of the point. The factor is left as it is."""
    powers.point[slot] = value
    if slot < len(powers.column):
        set_power(model.columns, powers.column[slot], value)
    else:
        model.columns.ridge[0] = np.exp(value)


@kernel
def _start_line(powers: Powers) -> None:
    for slot in range(len(powers.point)):
        powers.origin[slot], powers.direction[slot] = powers.point[slot], 0.0


@kernel
def _log_posterior(model: Model, position: int) -> float:
    """Up to what the factor's columns before `position` contribute."""
    jacobian = -len(model.columns.precision) * np.log(model.columns.spread[-1])
    prior = -np.log(model.columns.ridge[0])
    return jacobian + prior + log_occam_factor(model, position) + log_fit(model)


@kernel
def _move(model: Model, powers: Powers, step: float, position: int) -> float:
    """Go to origin + step · direction, which alters no column before `position`."""
    for slot in range(len(powers.point)):
        if powers.direction[slot] != 0.0:
            assign(model, powers, slot, powers.origin[slot] + step * powers.direction[slot])
    refactor(model.factor, model.columns, position)
    return _log_posterior(model, position)


@kernel
def _steps_in_bounds(powers: Powers) -> tuple[float, float]:
    least, most = -np.inf, np.inf
    for slot in range(len(powers.point)):
        if powers.direction[slot] != 0.0:
            a = (powers.lower[slot] - powers.origin[slot]) / powers.direction[slot]
            b = (powers.upper[slot] - powers.origin[slot]) / powers.direction[slot]
            least, most = max(least, min(a, b)), min(most, max(a, b))
    return least, most


@kernel
def _slice(rng: np.random.Generator, model: Model, powers: Powers, position: int) -> None:
    """Slice sampling on the line, shrinking a bracket one step long (Neal 2003, figure 5)."""
    level = _log_posterior(model, position) + np.log(rng.random())
    least, most = _steps_in_bounds(powers)
    offset = rng.random()
    left, right = max(offset - 1.0, least), min(offset, most)
    while right - left > 1e-13:  # only rounding can exhaust the bracket
        step = left + rng.random() * (right - left)
        if _move(model, powers, step, position) > level:
            return
        left, right = (step, right) if step < 0.0 else (left, step)
    _move(model, powers, 0.0, position)


@kernel
def _two_memories(rng: np.random.Generator, powers: Powers) -> tuple[np.ndarray, np.ndarray]:
    count = len(powers.history)
    first = below(rng, count)
    return powers.history[first], powers.history[(first + 1 + below(rng, count - 1)) % count]


@kernel
def update_coordinate(
    rng: np.random.Generator, model: Model, powers: Powers, slot: int, position: int
) -> None:
    """Update one power, or log ρ, which alters none of the factor's columns before `position`."""
    _start_line(powers)
    if rng.random() < _WIDE_SHARE:
        powers.direction[slot] = _WIDE
    elif slot < len(powers.column):
        a, b = _two_memories(rng, powers)
        powers.direction[slot] = _BRACKET * (a[slot] - b[slot])
    else:
        powers.direction[slot] = _BRACKET
    _slice(rng, model, powers, position)


@kernel
def _joint_line(rng: np.random.Generator, powers: Powers, included: np.ndarray) -> int:
    """A line through the powers that are in use. Returns how many those are."""
    _start_line(powers)
    a, b = _two_memories(rng, powers)
    count = 0
    for slot in range(len(powers.column)):
        if powers.term[slot] < 0 or included[powers.term[slot]]:
            powers.direction[slot] = _BRACKET / 2.0 * (a[slot] - b[slot])
            count += 1
    return count


@kernel
def on_grid(model: Model, powers: Powers) -> bool:
    """Whether the response's power is confined to a grid by now."""
    return len(powers.grid) > 0 and model.now[0].iteration >= powers.tuning


@kernel
def nearest_on_grid(powers: Powers) -> int:
    """The grid point nearest to the response's power."""
    power, best = powers.point[-2], 0
    for i in range(len(powers.grid)):
        if abs(powers.grid[i] - power) < abs(powers.grid[best] - power):
            best = i
    return best


@kernel
def update_jointly(
    rng: np.random.Generator, model: Model, powers: Powers, included: np.ndarray
) -> None:
    """Move the powers together. In a close fit, each can hardly move without the others.

    On a grid this is a Metropolis step to a neighbouring point, with the other powers in tow.
    """
    if _joint_line(rng, powers, included) < 2:
        return
    if not on_grid(model, powers):
        _slice(rng, model, powers, ZERO)
        return
    target = nearest_on_grid(powers) + (1 if rng.random() < 0.5 else -1)
    if 0 <= target < len(powers.grid) and powers.direction[-2] != 0.0:
        step = (powers.grid[target] - powers.origin[-2]) / powers.direction[-2]
        level = _log_posterior(model, ZERO) + np.log(rng.random())
        direction, powers.direction[-2] = powers.direction[-2], 0.0  # the grid is its bound
        least, most = _steps_in_bounds(powers)
        powers.direction[-2] = direction
        if least < step < most and _move(model, powers, step, ZERO) < level:
            _move(model, powers, 0.0, ZERO)


@kernel
def update_on_grid(
    rng: np.random.Generator, model: Model, powers: Powers, probability: np.ndarray
) -> None:
    """Draw the response's power from its conditional, which is added to `probability`."""
    grid, logs = powers.grid, powers.grid_logs
    _start_line(powers)
    powers.origin[-2], powers.direction[-2] = 0.0, 1.0
    for i in range(len(grid)):
        logs[i] = _move(model, powers, grid[i], ZERO)
    total = log_sum_exp(logs, len(grid))
    for i in range(len(grid)):
        probability[i] += np.exp(logs[i] - total)
    _move(model, powers, grid[choose(rng, logs, len(grid))], ZERO)


@kernel
def remember(powers: Powers, iteration: int) -> None:
    """Fill the history so that it ends up spanning the last half of the tuning."""
    count = len(powers.history)
    if iteration < powers.tuning:
        row = iteration // max(1, powers.tuning // (2 * count)) % count
        for slot in range(len(powers.column)):
            powers.history[row, slot] = powers.point[slot]
