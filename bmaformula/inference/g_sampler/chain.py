"""One chain: its memory, and the calls into the compiled iteration."""

import numpy as np

from bmaformula.inference.chains import Arrays
from bmaformula.inference.draws import OUTLIER_SET_ROWS
from bmaformula.inference.g_sampler.errors import MIXTURE, NORMAL, STUDENT, Errors
from bmaformula.inference.g_sampler.evidence import Target
from bmaformula.inference.g_sampler.factor import POINT, Factor, Trial
from bmaformula.inference.g_sampler.gram import empty_gram
from bmaformula.inference.g_sampler.iteration import (
    FROZEN,
    SCALARS,
    Output,
    Plan,
    State,
    Sums,
    iterate,
)
from bmaformula.inference.g_sampler.moves import MOST_AT_ONCE
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.g_sampler.single_rows import ROW, Projection
from bmaformula.inference.g_sampler.start import Start
from bmaformula.priors.shrinkage import Shrinkage

FEW_ROWS = 1000  # up to here, outlier states are updated one row at a time


class SelectionChain:
    """A `Chain` for `inference.chains.sample`. `search` is one of those in iteration.py."""

    def __init__(
        self,
        problem: Problem,
        prior: Shrinkage,
        search: int,
        start: Start,
        rng: np.random.Generator,
    ) -> None:
        self.space, self.layout, self.errors = problem.space, problem.layout, problem.errors
        self.plan = Plan(
            search, passes(problem) * (search != FROZEN), FEW_ROWS, problem.influential
        )
        self.rng = rng
        self.state = _state(problem, prior, start)

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        state, count = self.state, int(keep.sum())
        rows = len(state.errors.precision)
        out = Output(
            np.zeros((count, len(state.included)), dtype=bool),
            np.zeros((count, len(state.factor.position))),
            np.zeros((count, len(SCALARS))),
            np.zeros((count, rows * (rows <= OUTLIER_SET_ROWS)), dtype=np.float32),
        )
        iterate(self.rng, state, self.space, self.layout, self.errors, self.plan, keep, out)
        draws = {"included": out.included, "coefficients": out.coefficients}
        if out.precision.shape[1] and self.errors.kind == STUDENT:
            draws["precision"] = out.precision
        elif out.precision.shape[1]:
            draws["sets"] = np.packbits(out.precision < 1, axis=1)
        return draws | dict(zip(SCALARS, out.scalars.T, strict=True))

    def point(self) -> Start:
        """Where the chain stands, for another to start from."""
        factor, errors = self.state.factor, self.state.errors
        columns = factor.order[: factor.at["size"][0]]
        return Start(columns, self.state.included, errors.precision, errors.state, errors.tally[0])

    def collect(self) -> Arrays:
        """The sums since the last call."""
        sums = self.state.sums._asdict() | {"outlying": self.state.errors.outlying}
        found = {name: values.copy() for name, values in sums.items()}
        for values in sums.values():
            values[...] = 0
        found["inclusion"] /= max(self.plan.passes, 1)
        return found


def passes(problem: Problem) -> int:
    """Knots mix more slowly than outliers and cost less, so they get several turns to each one."""
    return 3 if problem.errors.kind != NORMAL and problem.basis.groups else 1


def _state(problem: Problem, prior: Shrinkage, start: Start) -> State:
    data, errors, flat = problem.data, problem.errors, int(problem.flat)
    (total, size), powers, rows = data.reduced.shape, len(data.y), len(start.precision)
    held = size * (errors.kind != NORMAL)
    if held:
        # An infinite mass makes the first refresh sum the rows under this chain's own start.
        gram = empty_gram(size)._replace(mass=np.full(size, np.inf))
        data = data._replace(gram=gram, reduced=np.zeros((total, size)))
    dof, offsets = float(len(problem.design.y) - flat), problem.responses.offsets.copy()
    projection = Projection(
        onto=np.zeros((held, held)),
        residual=np.zeros((powers, held)),
        z=np.zeros(held),
        row=np.zeros(1, ROW),
        by_power=np.zeros((5, powers)),
        logs=np.zeros(len(errors.levels)),
    )
    current = start.precision.copy(), start.state.copy(), np.array([start.tally])
    sums = Sums(
        inclusion=np.zeros(len(start.included)),
        columns=np.zeros(total - powers),
        coefficients=np.zeros(total - powers),
        powers=np.zeros(powers),
        states=np.zeros((len(errors.levels[1:]) * (errors.kind == MIXTURE), rows), np.float32),
    )
    return State(
        factor=_factor(problem, prior.g, start),
        trial=_trial(problem),
        target=Target(prior, flat, dof, problem.most, offsets, np.zeros(powers)),
        data=data,
        errors=Errors(*current, np.zeros(rows), np.zeros(rows), np.zeros(rows, dtype=np.int8)),
        projection=projection,
        included=start.included.copy(),
        sums=sums,
    )


def _factor(problem: Problem, g: float, start: Start) -> Factor:
    """Only the model is set: the first iteration factorizes it."""
    (total, size), powers = problem.data.reduced.shape, len(problem.data.y)
    at, order = np.zeros(1, POINT), np.zeros(size + 1, dtype=np.int64)
    at["size"], at["height"] = len(start.columns), problem.height
    at["terms"], at["g"], at["log1p_g"] = start.included[problem.space.free].sum(), g, np.log1p(g)
    order[: len(start.columns)] = start.columns
    position, floor = np.full(total - powers, -1), np.zeros(total - powers)
    return Factor(
        np.zeros((total, size)), order, position, floor, np.zeros(powers), np.zeros(powers), at
    )


def _trial(problem: Problem) -> Trial:
    layout, size = problem.layout, problem.data.reduced.shape[1]
    most = int((layout.last - layout.first).max(initial=0)) + MOST_AT_ONCE
    return Trial(
        drop=np.zeros(most, dtype=np.int64),
        add=np.zeros(most, dtype=np.int64),
        rss=np.zeros(len(problem.data.y)),
        freed=np.zeros((most, size)),
        work=np.zeros((most + 1, size + most)),
    )
