"""One chain: its memory, and the calls into the compiled iteration."""

from copy import deepcopy

import numpy as np

from bmaformula.inference.chains import Arrays, drained
from bmaformula.inference.draws import OUTLIER_SET_ROWS
from bmaformula.inference.error_prior import NORMAL, STUDENT
from bmaformula.inference.g_sampler import iteration
from bmaformula.inference.g_sampler.evidence import Target
from bmaformula.inference.g_sampler.gram import empty_gram
from bmaformula.inference.g_sampler.iteration import FROZEN, SCALARS, Output, Plan, State, Sums
from bmaformula.inference.g_sampler.moves import MOST_AT_ONCE
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.g_sampler.qr import POINT, QR, Trial
from bmaformula.inference.g_sampler.single_rows import Projection, empty_regression
from bmaformula.inference.g_sampler.start import Start
from bmaformula.inference.knot_moves import COUNTS, Flips
from bmaformula.inference.row_errors import in_states
from bmaformula.priors.shrinkage import Shrinkage
from bmaformula.priors.space import parents_of

FEW_ROWS = 1000  # up to here, outlier states are updated one row at a time


class SelectionChain:
    """A `Chain` for `inference.chains.sample`. `search` is one of those in iteration.py.

    A `FROZEN` chain draws from least squares on its starting model, with n - k degrees of freedom.
    """

    def __init__(
        self,
        problem: Problem,
        prior: Shrinkage,
        search: int,
        start: Start,
        rng: np.random.Generator,
    ) -> None:
        self.space, self.layout, self.errors = problem.space, problem.layout, problem.errors
        turns = 0 if search == FROZEN else passes(problem)
        self.plan = Plan(search, turns, FEW_ROWS, problem.influential)
        self.rng = rng
        spent = len(start.columns) if search == FROZEN else problem.flat
        self.state = _state(problem, prior, start, float(len(problem.design.y) - spent))

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        state, count = self.state, int(keep.sum())
        rows = len(state.errors.precision)
        out = Output(
            np.zeros((count, len(state.included)), dtype=bool),
            np.zeros((count, len(state.factor.position))),
            np.zeros(count, SCALARS),
            np.zeros((count, rows * (rows <= OUTLIER_SET_ROWS)), dtype=np.float32),
        )
        fixed = self.space, self.layout, self.errors, self.plan
        iteration.iterate(self.rng, state, *fixed, keep, out)
        draws = {"included": out.included, "coefficients": out.coefficients}
        if out.precision.shape[1] and self.errors.kind == STUDENT:
            draws["precision"] = out.precision
        elif out.precision.shape[1]:
            draws["sets"] = np.packbits(out.precision < 1, axis=1)
        return draws | {name: out.scalars[name] for name in SCALARS.names or ()}

    @property
    def precision(self) -> np.ndarray:
        """Each row's, as the chain stands."""
        return self.state.errors.precision

    def collect(self) -> Arrays:
        """The sums since the last call."""
        found = drained(self.state.sums)
        found["inclusion"] /= max(self.plan.passes, 1)
        return found


def passes(problem: Problem) -> int:
    """Knots mix more slowly than outliers and cost less, so they get several turns to each one."""
    return 3 if problem.errors.kind != NORMAL and problem.basis.groups else 1


def _state(problem: Problem, prior: Shrinkage, start: Start, dof: float) -> State:
    data, errors, flat = problem.data, problem.errors, problem.flat
    (total, size), powers, rows = data.reduced.shape, len(data.y), len(start.errors.state)
    held = size * (errors.kind != NORMAL)
    if held:
        # An infinite mass makes the first refresh sum the rows under this chain's own start.
        gram = empty_gram(size)._replace(mass=np.full(size, np.inf))
        data = data._replace(gram=gram, reduced=np.zeros((total, size)))
    offsets = problem.responses.offsets.copy()
    projection = Projection(
        model=empty_regression(held, held, powers),
        flat=empty_regression(held, flat, powers),
        weight=np.zeros(1),
        logs=np.zeros(len(errors.precisions)),
    )
    sums = Sums(
        inclusion=np.zeros(len(start.included)),
        columns=np.zeros(total - powers),
        coefficients=np.zeros(total - powers),
        powers=np.zeros(powers),
        states=np.zeros((len(errors.precisions) - 1, rows), np.float32),
        outlying=np.zeros(rows),
    )
    return State(
        factor=_factor(problem, prior.g, start),
        trial=_trial(problem),
        target=Target(prior, flat, dof, problem.most, offsets, np.zeros(powers), np.zeros(powers)),
        data=data,
        errors=deepcopy(start.errors),
        spare=in_states(errors, np.zeros(rows, dtype=int)),
        projection=projection,
        included=start.included.copy(),
        sums=sums,
    )


def _factor(problem: Problem, g: float, start: Start) -> QR:
    """Only the model is set: the first iteration factorizes it."""
    (total, size), powers = problem.data.reduced.shape, len(problem.data.y)
    at, order = np.zeros(1, POINT), np.zeros(size + 1, dtype=np.int64)
    at["size"], at["height"] = len(start.columns), problem.height
    at["terms"], at["g"], at["log1p_g"] = start.included[problem.space.free].sum(), g, np.log1p(g)
    order[: len(start.columns)] = start.columns
    position, floor = np.full(total - powers, -1), np.zeros(total - powers)
    rss, sst = np.zeros(powers), np.zeros(powers)
    return QR(np.zeros((total, size)), order, position, floor, rss, sst, at)


def _trial(problem: Problem) -> Trial:
    layout, size = problem.layout, problem.data.reduced.shape[1]
    widths = layout.last - layout.first + MOST_AT_ONCE * (layout.group >= 0)
    together = [
        widths[t] + widths[parents_of(problem.space, t)].sum() for t in problem.space.nested
    ]
    most = int(max([MOST_AT_ONCE, *widths, *together]))
    return Trial(
        flips=Flips(np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros(1, COUNTS)),
        terms=np.zeros(len(widths), np.int64),
        rss=np.zeros(len(problem.data.y)),
        freed=np.zeros((most, size)),
        work=np.zeros((most + 1, size + most)),
    )
