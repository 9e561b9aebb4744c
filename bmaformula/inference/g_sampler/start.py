"""Where a chain starts."""

from typing import NamedTuple

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.inference.error_prior import NORMAL
from bmaformula.inference.g_sampler.problem import Problem
from bmaformula.inference.row_errors import Errors, starting_errors
from bmaformula.priors.space import parents_of


class Start(NamedTuple):
    """The model's `columns` in order, its terms, and the rows' variance factors."""

    columns: np.ndarray
    included: np.ndarray
    errors: Errors


def starting_point(problem: Problem, chain: int, rng: np.random.Generator) -> Start:
    """Smooths start in, with many knots, since dropping knots is easier than finding a curve.

    Even chains start with the terms and the outliers of a high-breakdown fit. Odd ones start with
    random terms and no outliers, so that masking shows as disagreement.
    """
    robust = chain % 2 == 0 and problem.errors.kind != NORMAL
    errors = starting_errors(problem.errors, problem.suspicion * robust)
    return Start(*_model(problem, robust, rng), errors)


def _model(
    problem: Problem, robust: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    space, layout, rows = problem.space, problem.layout, len(problem.design.y)
    span, included = _Span(problem), np.zeros(len(space.keep), dtype=bool)
    smooth = layout.group >= 0
    linear = (rng.random(len(included)) < 0.5) & (4 * space.edges[-1] < rows)
    if robust:
        linear = np.isin(layout.first, problem.pilot_columns)
    kept = np.flatnonzero(space.keep).tolist()
    if problem.flat > 1:
        kept.sort(key=lambda term: not problem.design.terms[term].keep)
    wanted = [*kept, *np.flatnonzero(space.free & (smooth | linear))]
    for term in wanted:
        columns = list(range(layout.first[term], layout.last[term]))
        columns = columns or [layout.edges[layout.group[term], 0]]
        if space.keep[term] or (
            included[parents_of(space, term)].all()
            and space.by_size[(included & space.free).sum() + 1] > -np.inf
            and 3 * len(span.columns) < rows
        ):
            included[term] = span.extend(columns)
    if (space.keep & ~included).any():
        raise BmaError(
            "The terms that must be in are collinear, or too many for the rows, so their model "
            'cannot be fitted. If they come from estimator="mpm", use "hpm" or "bma".'
        )
    groups = layout.group[included & smooth]
    room = max(rows // 3 - len(span.columns), 0) // max(len(groups), 1)
    for start, stop in layout.edges[groups]:
        count = min(room, (stop - start) // 2)
        for place in (np.arange(count) + rng.random()) * (stop - start) / max(count, 1):
            span.extend([start + int(place)])
    return np.array(span.columns), included


class _Span:
    """A growing set of columns that is well clear of collinearity."""

    def __init__(self, problem: Problem) -> None:
        self.reduced = problem.data.reduced[:, : problem.height]
        self.tolerance, self.most = problem.data.tolerance, min(problem.most, problem.height)
        self.unit = np.zeros((self.most, problem.height))
        self.unit[0] = self.reduced[0] / np.linalg.norm(self.reduced[0])
        self.flat, self.columns = problem.flat > 0, [0]

    def extend(self, columns: list[int]) -> bool:
        """Add all of the columns, or none."""
        if len(self.columns) + len(columns) > self.most:
            return False
        for size, column in enumerate(columns, len(self.columns)):
            v, unit = self.reduced[column], self.unit[:size]
            length = np.linalg.norm(v - self.flat * (v @ unit[0]) * unit[0])
            for _ in range(2):
                v = v - (unit @ v) @ unit
            if not np.linalg.norm(v) > self.tolerance[column] * length:
                return False
            self.unit[size] = v / np.linalg.norm(v)
        self.columns += columns
        return True
