"""The design on the scale that the sampler works on. All chains share it."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.spike_slab.columns import MOST_EXPONENT
from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.formula.design.aliasing import independent_columns
from bmaformula.inference.options import Options
from bmaformula.numerics.linear_algebra import chunks, is_constant, standardized
from bmaformula.priors.models import ModelPrior
from bmaformula.priors.space import Space, model_space
from bmaformula.terms.boxcox import Power


class Transformed(NamedTuple):
    """A variable that enters as boxcox((x + shift)/unit). The response has `term` -1."""

    name: str
    column: int
    term: int
    shift: float
    unit: float


class Problem(NamedTuple):
    """`source` and `spread` are as in `Columns`, and `center` holds the untransformed means.

    `raw` is `source` without logarithms, for a design that is collinear. The `weights` have mean
    1. A model has at most `capacity` columns. `grid` is empty where the powers are continuous.
    """

    source: np.ndarray
    center: np.ndarray
    spread: np.ndarray
    raw: np.ndarray | None
    weights: np.ndarray
    student: bool
    transformed: list[Transformed]
    bounds: tuple[float, float]
    grid: np.ndarray
    space: Space
    capacity: int
    twin: np.ndarray


def prepare(
    design: Design, options: Options, model_prior: ModelPrior, bounds: tuple[float, float]
) -> Problem:
    """Standardize the design, and refuse what cannot be fitted."""
    rows, width = design.x.shape
    space = model_space(design, model_prior, options.only)
    if (kept := space.keep[design.column_term].sum()) > rows - 3:
        raise BmaError(
            f"This model has {kept} columns, but {rows} rows support at most {rows - 3}. "
            'Use estimator="hpm" or "bma".'
        )
    table = np.column_stack([design.x, design.y])
    source = np.ascontiguousarray(standardized(table).T)
    collinear = space.free.any() and (
        width >= rows or not independent_columns(design.x[:, :0], design.x).all()
    )
    raw, twin = (source.copy() if collinear else None), _twins(source[space.edges[:-1]])
    given = design.boxcox.powers if design.boxcox else None
    grid = np.array([] if given is None else given, dtype=float)
    transformed = _transformed(design)
    for variable in transformed:
        powers = grid if variable.term < 0 and len(grid) else np.array(bounds)
        source[variable.column] = _logarithm(table[:, variable.column], variable, powers)
    return Problem(
        source=source,
        center=table.mean(axis=0),
        spread=table.std(axis=0),
        raw=raw,
        weights=design.weights / design.weights.mean(),
        student=design.outliers is not None,
        transformed=transformed,
        bounds=bounds,
        grid=grid,
        space=space,
        capacity=min(width, rows - 3),
        twin=twin,
    )


def _transformed(design: Design) -> list[Transformed]:
    """The predictors with a power and then the response, each in units of its geometric mean."""

    def unit(x: np.ndarray, shift: float) -> float:
        return float(np.exp(np.log(x + shift).mean()))

    found = []
    for position, term in enumerate(design.terms):
        if isinstance(term.special, Power):
            x, shift = design.x[:, term.start], term.special.shift
            found.append(Transformed(term.variable, term.start, position, shift, unit(x, shift)))
    if design.boxcox:
        shift, column = design.boxcox.shift, len(design.columns)
        found.append(Transformed(design.response, column, -1, shift, unit(design.y, shift)))
    return found


def _logarithm(x: np.ndarray, variable: Transformed, powers: np.ndarray) -> np.ndarray:
    if is_constant(x + variable.shift):
        raise BmaError(
            f"With shift={variable.shift:g}, {variable.name} is constant to rounding. "
            "Use a smaller shift."
        )
    logs = np.log((x + variable.shift) / variable.unit)
    if np.abs(logs).max() * np.abs(powers).max() > MOST_EXPONENT:
        raise BmaError(
            f"{variable.name} spans {np.ptp(logs) / np.log(10):.0f} orders of magnitude, too many "
            f"for a power of {np.abs(powers).max():g}. Take its logarithm, or narrow the powers."
        )
    return logs


def _twins(columns: np.ndarray) -> np.ndarray:
    """For each of these standardized columns, the other that is most correlated with it."""
    count, rows = columns.shape
    columns = np.ascontiguousarray(columns[:, :: 1 + rows * count**2 // 10**10])
    twin = np.zeros(count, dtype=np.int64)
    for part in chunks(count, count):
        likeness = np.abs(columns[part] @ columns.T)
        np.fill_diagonal(likeness[:, part], -1.0)
        twin[part] = likeness.argmax(axis=1)
    return twin
