"""One Markov chain: where it starts, the order of its moves, and what it records.

A sweep updates terms, powers and ρ under the collapsed posterior of state.py. It then draws the
coefficients and σ² given those, and ν and the weights given the residuals.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.spike_slab import regression
from bmaformula.engines.spike_slab.columns import new_columns, refactor, reweigh
from bmaformula.engines.spike_slab.powers import (
    Powers,
    assign,
    nearest_on_grid,
    new_powers,
    on_grid,
    remember,
    update_coordinate,
    update_jointly,
    update_on_grid,
)
from bmaformula.engines.spike_slab.problem import Problem
from bmaformula.engines.spike_slab.regression import Student
from bmaformula.engines.spike_slab.selection import Selection, move_with_parents, swap, update_term
from bmaformula.engines.spike_slab.state import SCALARS, Model, fits_exactly, unexplained
from bmaformula.inference.chains import Arrays, drained
from bmaformula.inference.ridge import new_ridge
from bmaformula.jit.compiled import ZERO, entry, kernel
from bmaformula.priors.errors import STUDENT_DOF


class Output(NamedTuple):
    """Draws. The transformed response is level + slopes · (centred or transformed columns)."""

    included: np.ndarray
    power: np.ndarray
    level: np.ndarray
    slopes: np.ndarray
    sigma: np.ndarray
    slab: np.ndarray
    dof: np.ndarray


class Sums(NamedTuple):
    """Over iterations: conditional probabilities of terms and grid points, and exact fits."""

    inclusion: np.ndarray
    grid: np.ndarray
    exact: np.ndarray


class SpikeSlabChain:
    """A chain that starts from the kept terms or, if `full` and there is room, from all terms."""

    def __init__(self, problem: Problem, rng: np.random.Generator, warmup: int, full: bool) -> None:
        space, collinear = problem.space, problem.raw is not None
        width, rows = problem.source.shape
        full = full and not collinear and 2 * width <= rows and np.isfinite(space.by_size[-1])
        included = space.keep | (space.free & full)
        order = np.flatnonzero(np.repeat(included, np.diff(space.edges)))
        column = np.array([variable.column for variable in problem.transformed], dtype=np.int64)
        term = np.array([variable.term for variable in problem.transformed], dtype=np.int64)
        columns = new_columns(problem.source, column, problem.spread)
        columns.precision[:] = problem.weights
        now = np.zeros(1, SCALARS)
        now["size"], now["variance"], now["slab"] = (included & space.free).sum(), 0.5, 0.5
        raw = np.zeros((0, 0)) if problem.raw is None else problem.raw
        self.rng = rng
        self.model = Model(columns, new_ridge(problem.capacity, order), now)
        self.selection = Selection(
            space,
            included,
            problem.twin,
            collinear,
            new_columns(raw, column[:0], problem.spread),
            new_ridge(problem.capacity, order) if collinear else new_ridge(0, order[:0]),
            np.zeros(len(included), dtype=np.int64),
        )
        self.powers = new_powers(rng, column, term, problem.bounds, problem.grid, warmup)
        squares = np.zeros(rows * problem.student)
        self.errors = Student(problem.weights, squares, np.zeros(len(STUDENT_DOF)))
        self.sums = Sums(np.zeros(len(included)), np.zeros(len(problem.grid)), np.zeros(1))

    def advance(self, keep: np.ndarray) -> Arrays:
        count = int(keep.sum())
        output = Output(
            included=np.zeros((count, len(self.selection.included)), dtype=bool),
            power=np.zeros((count, len(self.powers.column))),
            level=np.zeros(count),
            slopes=np.zeros((count, len(self.model.columns.slot) - 1)),
            sigma=np.zeros(count),
            slab=np.zeros(count),
            dof=np.zeros(count),
        )
        state = (self.model, self.selection, self.powers, self.errors)
        _iterate(self.rng, *state, keep, output, self.sums)
        return output._asdict()

    def collect(self) -> Arrays:
        return drained(self.sums)


@kernel
def _collapse(model: Model, powers: Powers) -> None:
    """Go from (σ², s²) to (t, ρ). Factoring anew also keeps rounding errors from building up."""
    now, last = model.now[0], len(powers.column)
    if now.iteration == 0:
        reweigh(model.columns)
        for slot in range(last):
            assign(model, powers, slot, powers.point[slot])
    if len(powers.grid) > 0 and now.iteration == powers.tuning:
        assign(model, powers, last - 1, powers.grid[nearest_on_grid(powers)])
    assign(model, powers, last, np.log(now.variance / now.slab))
    refactor(model.factor, model.columns, ZERO)
    now.chi_square = unexplained(model) / now.variance


@kernel
def _record(model: Model, included: np.ndarray, power: np.ndarray, out: Output, draw: int) -> None:
    """Undo the standardizing. The slopes are in the factor's scratch space."""
    now, columns, factor = model.now[0], model.columns, model.factor
    for term in range(len(included)):
        out.included[draw, term] = included[term]
    for slot in range(out.power.shape[1]):
        out.power[draw, slot] = power[slot]
    out.level[draw] = columns.location[-1] + columns.spread[-1] * now.intercept
    for i in range(factor.size[0]):
        j = factor.order[i]
        out.slopes[draw, j] = factor.work[i] * columns.spread[-1] / columns.spread[j]
        out.level[draw] -= out.slopes[draw, j] * columns.location[j]
    out.sigma[draw] = columns.spread[-1] * np.sqrt(now.variance)
    out.slab[draw], out.dof[draw] = now.slab, now.dof


@entry
def _iterate(
    rng: np.random.Generator,
    model: Model,
    selection: Selection,
    powers: Powers,
    errors: Student,
    keep: np.ndarray,
    output: Output,
    sums: Sums,
) -> None:
    """One sweep for each element of `keep`."""
    now, included = model.now[0], selection.included
    draw, ridge = ZERO, len(powers.column)
    for kept in keep:
        _collapse(model, powers)
        refactor(selection.raw_factor, selection.raw, ZERO)
        for term in range(len(included)):
            sums.inclusion[term] += update_term(rng, model, selection, powers, term)
        for term in range(len(included)):
            swap(rng, model, selection, powers, term)
        move_with_parents(rng, model, selection)
        update_jointly(rng, model, powers, included)
        if on_grid(model, powers):
            update_on_grid(rng, model, powers, sums.grid)
        elif model.columns.slot[-1] >= 0:
            update_coordinate(rng, model, powers, ridge - 1, ZERO)
        update_coordinate(rng, model, powers, ridge, ZERO)
        sums.exact[0] += fits_exactly(model)
        regression.update_variances(rng, model)
        regression.draw_coefficients(rng, model, model.factor.work)
        if len(errors.squares) > 0:
            regression.update_student(rng, model, errors, model.factor.work)
        if kept:
            _record(model, included, powers.point, output, draw)
            draw += 1
        remember(powers, now.iteration)
        now.iteration += 1
