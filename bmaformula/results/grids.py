"""Rows that were never observed: the fitted ones with other settings, and a term's grid."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, suggestion
from bmaformula.formula.design.recipe import Recipe
from bmaformula.predictors.base import Rows
from bmaformula.results.contents import Contents
from bmaformula.tables.columns import Column, Factor
from bmaformula.tables.table import as_table
from bmaformula.terms.pairs import Pair
from bmaformula.terms.serial import Serial
from bmaformula.terms.surface import Surface

FINE, COARSE = (200, 40), (50, 15)  # the points of a curve, and along each side of a surface
_MOST_POINTS = 200_000
_MOST_NUMBERS = 3  # columns of numbers that a grid crosses


def plain(column: Column) -> pd.Series:
    """A column as it could have been given."""
    values = column.values
    if isinstance(values, Factor):
        return pd.Series(
            pd.Categorical.from_codes(values.codes, values.levels, values.contrast == "poly")
        )
    if column.kind == "date":
        return pd.Series(np.round(values * 86_400e6).astype("int64").astype("datetime64[us]"))
    return pd.Series(values != 0 if column.kind == "logical" else values)


def changed_rows(contents: Contents, which: np.ndarray, columns: Mapping[str, Any]) -> Rows:
    """The fitted rows at these positions, with other values in some of the data's `columns`.

    A row keeps its place among serial errors, so a change of time moves only the terms of the mean.
    """
    table = {name: plain(values.take(which)) for name, values in contents.frame.columns.items()}
    texts = {name: object for name in table if contents.recipe.kinds[name] == "text"}
    changed = pd.DataFrame(table | dict(columns)).astype(texts)
    new = _off_the_grid(contents.recipe).replay(changed, contents.functions)
    if not new.complete.all():
        absent = next(name for name, values in columns.items() if np.any(pd.isna(values)))
        raise BmaError(f"A missing value was given for {absent}. Give a value that it can take.")
    if term := contents.serial:
        new.x[:, term.start : term.stop] = contents.design.x[which, term.start : term.stop]
    return replace(contents.observed[which], x=new.x, offset=new.offset, strata=new.strata)


def _off_the_grid(recipe: Recipe) -> Recipe:
    """The recipe, content with times that lie between the steps of `ar1()`."""
    variables = tuple(
        replace(one, special=replace(one.special, slack=np.inf))
        if isinstance(one.special, Serial)
        else one
        for one in recipe.variables
    )
    return replace(recipe, variables=variables)


def sources(contents: Contents, term: int) -> dict[str, bool] | None:
    """The data's columns that a term reads, and whether each is read as a factor.

    None for a single variable made of several columns, such as I(a/b), which is its own grid.
    """
    variables = [contents.recipe.variables[i] for i in contents.recipe.terms[term]]
    first, width = variables[0], len(contents.columns_within(term))
    if len(variables) == width == 1 < len(first.sources) and not first.levels:
        return None
    return {name: bool(variable.levels) for variable in variables for name in variable.sources}


def is_surface(contents: Contents, term: int) -> bool:
    """Whether the term is a smooth function of two numbers."""
    special = contents.design.terms[term].special
    return isinstance(special, Surface) or (isinstance(special, Pair) and special.is_surface)


def term_grid(
    contents: Contents, term: int, at: Any, points: tuple[int, int] = FINE
) -> tuple[pd.DataFrame, np.ndarray]:
    """A grid of what the term reads, and the design's rows there.

    The first numeric column runs over its range, later ones take three quantiles, and factors all
    their levels; both columns of a surface run over their range. `at` gives other values: for the
    first column, by column, or as a table's rows.
    """
    design, read = contents.design, sources(contents, term)
    own = design.terms[term]
    names = [own.variable] if read is None else sorted(read, key=read.__getitem__)
    given = _given(at, names, own.label)
    if read is None:
        values = given.get(own.variable, _range(design.x[:, own.start], points[0]))
        if pd.Series(values).dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise BmaError(f"at= must hold finite numbers, as values of {own.variable}.")
        x = np.repeat(design.x[:1], len(values), axis=0)
        x[:, own.start] = values
        return pd.DataFrame({own.variable: values}), x
    if isinstance(at, pd.DataFrame) and len(given) == len(read):
        grid = pd.DataFrame(given)[list(read)]
    else:
        grid = _crossed(_axes(contents, term, read, given, points))
    return grid, changed_rows(contents, np.zeros(len(grid), dtype=int), dict(grid.items())).x


def _given(at: Any, names: list[str], label: str) -> dict[str, pd.Series]:
    if at is None:
        return {}
    if isinstance(at, pd.DataFrame) or hasattr(at, "columns"):
        at = as_table(at, "at")
    given = {}
    for name, values in at.items() if isinstance(at, Mapping | pd.DataFrame) else [(names[0], at)]:
        if name not in names:
            raise BmaError(
                f"at= names {name!r}, which {label} does not read. {suggestion(name, names)}"
            )
        if np.ndim(values) > 1 or not np.size(values):
            raise BmaError(
                f"at= needs one value of {name}, or a {hosted('list', 'vector')} of them."
            )
        given[name] = pd.Series(values if np.ndim(values) else [values]).reset_index(drop=True)
    return given


def _axes(
    contents: Contents,
    term: int,
    read: dict[str, bool],
    given: dict[str, pd.Series],
    points: tuple[int, int],
) -> dict[str, pd.Series]:
    if sum(not read[name] for name in read.keys() - given.keys()) > _MOST_NUMBERS:
        raise BmaError(
            f"{contents.labels[term]} reads {len(read)} columns, too many for one curve. See "
            "coef(), or give their values in at=."
        )
    axes, ranged = {}, False
    surface = is_surface(contents, term) and len(read) == 2
    for name, discrete in read.items():
        column = contents.frame.columns[name]
        values = column.values
        if isinstance(values, Factor):
            values = values[np.unique(values.codes, return_index=True)[1]]
        elif surface:
            values = _range(values, points[1])
        elif discrete or len(np.unique(values[:1000])) <= 2 >= len(np.unique(values)):
            values = np.unique(values)
            if len(values) > 1000:
                values = np.quantile(values, np.linspace(0, 1, points[0]), method="nearest")
        elif ranged:
            values = np.unique(np.quantile(values, [0.1, 0.5, 0.9], method="nearest"))
        else:
            values, ranged = _range(values, points[0]), True
        axes[name] = given.get(name, plain(Column(column.kind, values)))
    return axes


def _crossed(axes: dict[str, pd.Series]) -> pd.DataFrame:
    if (size := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise BmaError(f"This term's grid would have {size:,} points. Choose fewer with at=.")
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def _range(values: np.ndarray, count: int) -> np.ndarray:
    return np.linspace(values.min(), values.max(), count)
