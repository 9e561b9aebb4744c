"""A term's effect on a grid of the columns that it reads."""

import math

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, warn
from bmaformula.formula.columns import Column, Factor
from bmaformula.results.contents import Contents

Positions = slice | np.ndarray

_POINTS = 200
_MOST_POINTS = 200_000
_ALL = slice(None)
_RESULTS = ("fit", "lower", "upper", "residual")


def effect_table(
    contents: Contents, term: int, level: float, over: Positions = _ALL
) -> pd.DataFrame:
    """The grid, then `fit`, `lower` and `upper`, centred `over` these rows.

    The first numeric column runs over its range, later ones take three quantiles, and factors all
    their levels. An interaction's effect includes that of its parents.
    """
    design, sources = contents.design, _sources(contents, term)
    if sources is None:
        column = design.x[:, design.terms[term].start]
        grid = pd.DataFrame({design.terms[term].variable: _range(column)})
        x = np.repeat(design.x[:1], len(grid), axis=0)
        x[:, design.terms[term].start] = grid.iloc[:, 0]
    else:
        grid = _grid(contents, sources)
        first = np.zeros(len(grid), dtype=int)
        others = {
            name: _plain(values.take(first)) for name, values in contents.frame.columns.items()
        }
        x = contents.recipe.replay(pd.DataFrame(others | dict(grid.items())), contents.functions).x
    rows = contents.observed[over]
    band = contents.draws.predictor.effect(x, _columns(contents, term), rows, level)
    return _renamed(grid).assign(fit=band[:, 0], lower=band[:, 1], upper=band[:, 2])


def warn_of_interactions(contents: Contents, term: int) -> None:
    """A parent's own effect holds at one value of its partners, which may lie far from the data."""
    terms, inclusion = contents.design.terms, contents.draws.inclusion
    if children := [
        t.label for t, p in zip(terms, inclusion, strict=True) if term in t.parents and p
    ]:
        warn(
            f"This is the effect of {terms[term].label} where the variables that it interacts with "
            f"are 0 or at their first level. For the whole picture use "
            f"effect({hosted('', 'fit, ')}{children[0]!r})."
        )


def partial_residuals(contents: Contents, term: int, rows: Positions = _ALL) -> pd.DataFrame:
    """By fitted row: the columns of the term's grid, and the effect plus the `residual`."""
    design, sources = contents.design, _sources(contents, term)
    if sources is None:
        table = pd.DataFrame({design.terms[term].variable: design.x[:, design.terms[term].start]})
    else:
        table = pd.DataFrame({name: _plain(contents.frame.columns[name]) for name in sources})
    columns, observed = _columns(contents, term), contents.observed[rows]
    values = contents.draws.predictor.partial_residuals(columns, observed)
    return _renamed(table).set_axis(contents.rows).iloc[rows].assign(residual=values)


def _columns(contents: Contents, term: int) -> np.ndarray:
    family = [*contents.design.terms[term].parents, term]
    return np.flatnonzero(np.isin(contents.design.column_term, family))


def _sources(contents: Contents, term: int) -> dict[str, bool] | None:
    """The term's columns, and whether each is read as a factor.

    None for a single variable made of several columns, such as I(a/b), which is its own grid.
    """
    variables = [contents.recipe.variables[i] for i in contents.recipe.terms[term]]
    first = variables[0]
    if (
        len(variables) == len(_columns(contents, term)) == 1 < len(first.sources)
        and not first.levels
    ):
        return None
    return {name: bool(variable.levels) for variable in variables for name in variable.sources}


def _grid(contents: Contents, sources: dict[str, bool]) -> pd.DataFrame:
    axes, ranged = {}, False
    for name, discrete in sources.items():
        column = contents.frame.columns[name]
        values = column.values
        if isinstance(values, Factor):
            values = values[np.unique(values.codes, return_index=True)[1]]
        elif discrete or len(np.unique(values[:1000])) <= 2 >= len(np.unique(values)):
            values = np.unique(values)
            if len(values) > 1000:
                values = np.quantile(values, np.linspace(0, 1, _POINTS), method="nearest")
        elif ranged:
            values = np.unique(np.quantile(values, [0.1, 0.5, 0.9], method="nearest"))
        else:
            values, ranged = _range(values), True
        axes[name] = _plain(Column(column.kind, values))
    if (size := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise BmaError(f"This term's grid would have {size:,} points. Use predict() on your own.")
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def _range(values: np.ndarray) -> np.ndarray:
    return np.linspace(values.min(), values.max(), _POINTS)


def _plain(column: Column) -> pd.Series:
    """A column as it could have been given."""
    values = column.values
    if isinstance(values, Factor):
        return pd.Series(pd.Categorical.from_codes(values.codes, values.levels))
    if column.kind == "date":
        return pd.Series(np.round(values * 86_400e6).astype("int64").astype("datetime64[us]"))
    return pd.Series(values != 0 if column.kind == "logical" else values)


def _renamed(grid: pd.DataFrame) -> pd.DataFrame:
    return grid.rename(columns={name: f"{name}_" for name in _RESULTS})
