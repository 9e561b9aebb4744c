"""The data and the prior, in the units in which the kernels work."""

from typing import NamedTuple

import numpy as np

from bmaformula.errors import BmaError, listing, suggestion
from bmaformula.formula.design import Design
from bmaformula.numerics.linear_algebra import triangular
from bmaformula.priors.coefficients import G, NullMixture
from bmaformula.priors.space import Space, most_terms


class Problem(NamedTuple):
    """`data` is (column, row): the columns in use and last the response, centred, of length 1.

    Rows are multiplied by the roots of their weights, and `constant` is the intercept's column.
    `slot` gives each design column's place in `data`, and `origin` is each one's mean in its units.
    `theta` is the prior mean, unless that is `tuned` to the fit without `trimmed` rows.
    """

    data: np.ndarray
    constant: np.ndarray
    edges: np.ndarray
    slot: np.ndarray
    origin: np.ndarray
    theta: np.ndarray
    tuned: bool
    trimmed: int
    g: float
    dof: float
    most_columns: int


class Units(NamedTuple):
    """The weighted mean and length of each design column, and last of the response."""

    center: np.ndarray
    length: np.ndarray
    total_weight: float


def prepare(design: Design, space: Space, prior: G | NullMixture) -> tuple[Problem, Units]:
    """A given prior mean needs no single row, so many rows are then reduced to a few."""
    weights, rows = design.weights, len(design.y)
    values = np.column_stack([design.x, design.y])
    center = np.average(values, axis=0, weights=weights)
    center += np.average(values - center, axis=0, weights=weights)
    values -= center
    values *= np.sqrt(weights)[:, None]
    length = np.hypot.reduce(values, axis=0)
    used = np.append((space.keep | space.free)[design.column_term], True)
    values, constant = values[:, used] / length[used], np.sqrt(weights / weights.sum())
    theta = np.zeros(len(design.columns))
    if isinstance(prior, G):
        theta = _prior_mean(prior.mean, design.columns) * length[:-1] / length[-1]
        if not np.abs(theta).max(initial=0) < 1e100:
            raise BmaError("The prior mean is over 1e100 times too large for the data's units.")
        if rows > used.sum():
            values, constant = triangular(values), np.zeros(used.sum())
    widths = np.diff(space.edges)
    widest = widths[space.keep].sum() + np.sort(widths[space.free])[::-1][: most_terms(space)].sum()
    problem = Problem(
        data=np.ascontiguousarray(values.T),
        constant=constant,
        edges=space.edges,
        slot=np.cumsum(used) - 1,
        origin=center[:-1] / length[:-1],
        theta=theta,
        tuned=isinstance(prior, NullMixture),
        trimmed=rows // 10,
        g=prior.g,
        dof=rows - 1.0,
        most_columns=int(min(widest, rows - 3)),
    )
    return problem, Units(center, length, weights.sum())


def _prior_mean(mean: dict[str, float] | np.ndarray, columns: tuple[str, ...]) -> np.ndarray:
    if isinstance(mean, dict):
        for name in sorted(mean.keys() - set(columns)):
            raise BmaError(
                f"mean= names {name!r}, which is not a column of the design that has a slope. "
                + suggestion(name, columns)
            )
        return np.array([mean.get(name, 0.0) for name in columns])
    if len(mean) != len(columns):
        raise BmaError(
            f"mean= has {len(mean)} value(s), but the design has {len(columns)} slope(s): "
            f"{listing(columns)}. Give one for each, or a dict by name."
        )
    return mean


def model_cost(problem: Problem) -> int:
    """At most about this many operations fit one model."""
    return problem.data.shape[1] * (problem.most_columns + 4) ** 2
