"""A term's effect on a grid of the columns that it reads."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, warn
from bmaformula.predictors.base import Rows, tails
from bmaformula.predictors.functions import average_over_draws
from bmaformula.predictors.regression import Regression
from bmaformula.results import grids
from bmaformula.results.averaged import averaged_response
from bmaformula.results.bands import band
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import levels_of
from bmaformula.tables.columns import Column, read_column
from bmaformula.terms.group import Group
from bmaformula.terms.pairs import Remainder
from bmaformula.terms.zero import ExtraZeros

Positions = slice | np.ndarray

_ALL = slice(None)
_MOST_CELLS = 50_000_000
_STEP = 1e-6  # of a variable's range, for a slope
_RESULTS = ("fit", "lower", "upper", "residual")


class Asked(NamedTuple):
    """The arguments of `Fit.effect` that say what to give."""

    scale: str = "link"
    derivative: bool = False
    simultaneous: bool = False


def effect_table(
    contents: Contents,
    term: int,
    level: float,
    at: Any = None,
    asked: Asked = Asked(),  # noqa: B008
) -> pd.DataFrame:
    """The grid, then `fit`, `lower` and `upper`.

    An interaction's effect includes that of its parents.
    """
    _check_term(contents, term, asked)
    points = grids.COARSE if asked.scale == "response" else grids.FINE
    grid, x = grids.term_grid(contents, term, at, points)
    predictor, columns = contents.predictor_of(term), contents.columns_within(term)
    rows = contents.written_out
    if asked == Asked():
        fit, lower, upper = predictor.effect(x, columns, rows, level).T
        return _renamed(grid).assign(fit=fit, lower=lower, upper=upper)
    if (cells := len(grid) * len(contents.draws.included)) > _MOST_CELLS:
        raise BmaError(f"This needs {cells:,} values at once. Choose fewer points with at=.")
    if asked.derivative or asked.simultaneous:
        changes = predictor.changes(columns, rows)

    def curve(grid: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        if asked.scale == "response":
            return averaged_response(contents, term, grid)
        x = grids.term_grid(contents, term, grid)[1]
        return predictor.effect(x, columns, rows, level)[:, 0], changes(x)

    if asked.derivative:
        below, above, step = _steps(contents, term, grid)
        (low_fit, low), (high_fit, high) = curve(below), curve(above)
        fit, draws = ((high_fit - low_fit).T / step).T, ((high - low).T / step).T
    else:
        fit, draws = curve(grid)
    if draws.ndim == 2:
        lower, upper = band(draws, level, asked.simultaneous)
        return _renamed(grid).assign(fit=fit, lower=lower, upper=upper)
    names, grid = levels_of(contents), _renamed(grid).rename(columns={"level": "level_"})
    lower, upper = np.hstack([band(own.T, level, asked.simultaneous) for own in draws.T])
    table = pd.concat([grid] * len(names), ignore_index=True)
    table["level"] = pd.Categorical(np.repeat(names, len(grid)), names, ordered=True)
    return table.assign(fit=fit.T.ravel(), lower=lower, upper=upper)


def _check_term(contents: Contents, term: int, asked: Asked) -> None:
    own, call = contents.design.terms[term], hosted("", "fit, ")
    if isinstance(own.special, Group):
        raise BmaError(f"{own.label} is a group term. Use groups({call}{own.label!r}).")
    if isinstance(own.special, Remainder):
        raise BmaError(
            f"{own.label} is the remainder, a function of all the variables at once. evidence() "
            "has its probability and share, and contrast() and predict() include it."
        )
    if own.parameter == "rho" or isinstance(own.special, ExtraZeros):
        raise BmaError(f"{own.label} has no curve. See parameters() and coef().")
    if own.parameter == "sigma" and asked.scale == "response":
        raise BmaError(f"{own.label} is about the spread, and not the mean. Leave scale= out.")


def _steps(
    contents: Contents, term: int, grid: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """The grid just below and above in its first numeric column, and the distance between them.

    At an end of the fitted range, the step stays inside. Dates count in days.
    """
    read, own = grids.sources(contents, term), contents.design.terms[term]
    if read is None:
        name, column = own.variable, Column("number", contents.design.x[:, own.start])
    else:
        columns = {name: contents.frame.columns[name] for name in read if not read[name]}
        if not (numeric := [n for n, one in columns.items() if one.kind in ("number", "date")]):
            raise BmaError(f"{own.label} reads no number, so it has no slope. Use contrast().")
        name, column = numeric[0], columns[numeric[0]]
    seen, values = np.asarray(column.values), np.asarray(read_column(grid[name], name).values)
    step = max(_STEP * np.ptp(seen), 100 * np.spacing(np.abs(seen).max()))
    low, high = values - step, values + step
    low = np.where(values >= seen.min(), np.maximum(low, seen.min()), low)
    high = np.where(values <= seen.max(), np.minimum(high, seen.max()), high)
    below, above = (grid.assign(**{name: grids.plain(Column(column.kind, v))}) for v in (low, high))
    return below, above, high - low


def warn_of_interactions(contents: Contents, term: int) -> None:
    """A parent's own effect holds at one value of its partners, which may lie far from the data.

    Curves by level and surfaces are centred, so that their parents' effects are averages.
    """
    terms, inclusion = contents.design.terms, contents.draws.inclusion
    chances = zip(terms, inclusion, strict=True)
    if children := [t.label for t, p in chances if term in t.parents and p and not t.special]:
        warn(
            f"This is the effect of {terms[term].label} where the variables that it interacts with "
            f"are 0 or at their first level. For the whole picture use "
            f"effect({hosted('', 'fit, ')}{children[0]!r})."
        )


def term_values(contents: Contents, term: int, rows: Positions = _ALL) -> pd.DataFrame:
    """By fitted row: the columns of the term's grid."""
    design, sources = contents.design, grids.sources(contents, term)
    if sources is None:
        table = pd.DataFrame({design.terms[term].variable: design.x[:, design.terms[term].start]})
    else:
        table = pd.DataFrame({name: grids.plain(contents.frame.columns[name]) for name in sources})
    return _renamed(table).set_axis(contents.rows).iloc[rows]


def partial_residuals(contents: Contents, term: int, rows: Positions = _ALL) -> pd.DataFrame:
    """By fitted row: the columns of the term's grid, and the effect plus the `residual`."""
    columns, observed = contents.columns_within(term), contents.observed[rows]
    values = contents.draws.predictor.partial_residuals(columns, observed)
    return term_values(contents, term, rows).assign(residual=values)


def spread_tables(
    contents: Contents, term: int, level: float, rows: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Like the two above, for a term of `sigma()`: sigma itself, and absolute residuals.

    Both hold at weight 1, with the other terms of `sigma()` at their average.
    """
    predictor, log_sigma = contents.draws.predictor, contents.predictor_of(term)
    assert isinstance(predictor, Regression) and isinstance(log_sigma, Regression)
    seen, function = contents.observed, log_sigma.function
    part = function.part(contents.columns_within(term), seen.x)
    part = replace(part, level=part.level + function.average(seen.x))
    grid, x = grids.term_grid(contents, term, None)

    def quantiles(some: Rows) -> np.ndarray:
        return np.exp(np.quantile(part.values(some.x), [0.5, *tails(level)], axis=1).T)

    fit, lower, upper = Rows.at(x).in_chunks(quantiles, contents.width).T
    sizes = np.abs(predictor.residuals(seen[rows])) / getattr(predictor.scale, "unit", 1)
    sizes *= np.exp(average_over_draws(part, seen.x[rows]) - np.log(predictor.noise.sigma).mean())
    curve = _renamed(grid).assign(fit=fit, lower=lower, upper=upper)
    return curve, term_values(contents, term, rows).assign(residual=sizes)


def _renamed(grid: pd.DataFrame) -> pd.DataFrame:
    return grid.rename(columns={name: f"{name}_" for name in _RESULTS})
