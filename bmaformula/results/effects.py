"""A term's effect on a grid of the columns that it reads."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, warn
from bmaformula.predictors.base import Rows, tails
from bmaformula.predictors.functions import average_over_draws
from bmaformula.predictors.regression import Regression
from bmaformula.results import grids
from bmaformula.results.contents import Contents
from bmaformula.terms.group import Group

Positions = slice | np.ndarray

_ALL = slice(None)
_RESULTS = ("fit", "lower", "upper", "residual")


def effect_table(
    contents: Contents, term: int, level: float, over: Positions = _ALL, at: Any = None
) -> pd.DataFrame:
    """The grid, then `fit`, `lower` and `upper`, centred `over` these rows.

    An interaction's effect includes that of its parents.
    """
    if isinstance(contents.design.terms[term].special, Group):
        label = contents.labels[term]
        raise BmaError(f"{label} is a group term. Use groups({hosted('', 'fit, ')}{label!r}).")
    grid, x = grids.term_grid(contents, term, at)
    columns, rows = contents.columns_within(term), contents.observed[over]
    band = contents.predictor_of(term).effect(x, columns, rows, level)
    return _renamed(grid).assign(fit=band[:, 0], lower=band[:, 1], upper=band[:, 2])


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
