"""The mean response with some variables set, averaged over the fitted rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.inference.draws import distinct_rows
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.regression import Regression
from bmaformula.results import grids
from bmaformula.results.contents import Contents, counts
from bmaformula.results.ordinal import levels_of
from bmaformula.results.row_draws import average, draws_of, held

# Past these a sample of rows stands in. Each takes a few seconds.
_MOST_CELLS = 200_000_000  # points times rows times draws
_MOST_BASES = 2_000_000  # points times rows times curves, where the mean is a sum of those
_SMEARING_COST = 8
_LEAST_ROWS = 200


def averaged_response(
    contents: Contents, term: int, grid: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """At each point of the term's grid: the posterior mean, and the (point, draw) values.

    An ordinal response has a last axis of levels in both.
    """
    design, predictor = contents.design, contents.draws.predictor
    if isinstance(predictor, Regression) and not design.boxcox:
        values = _sums(contents, term, grid, predictor.function)
        exact = predictor.mean if contents.draws.diagnostics is None else None
        return (_sums(contents, term, grid, exact) if exact else values).mean(axis=1), values
    draws = held(contents, "mean", draws_of(contents, "mean"))
    cost = _SMEARING_COST if design.boxcox else max(len(levels_of(contents)), 1)
    most = max(_MOST_CELLS // (cost * len(grid) * len(contents.draws.included)), _LEAST_ROWS)
    which, shares = _standing_in(contents, term, grid, most)
    settings = (_set(contents, term, grid, point, which) for point in range(len(grid)))
    values = np.array([average(contents, draws, rows, shares) for rows in settings])
    return values.mean(axis=1), values


def _sums(contents: Contents, term: int, grid: pd.DataFrame, function: Additive) -> np.ndarray:
    """(point, draw), where the mean is the function itself.

    The terms that read none of the grid's columns are averaged once, over all rows.
    """
    seen, recipe = contents.observed, contents.recipe
    moved = [
        place == term or any(grid.columns.isin(recipe.variables[i].sources).any() for i in own)
        for place, own in enumerate(recipe.terms)
    ]
    part = function.part(np.flatnonzero(np.array(moved)[contents.design.column_term]), seen.x)
    which = contents.sample(max(_MOST_BASES // (len(grid) * (1 + len(part.curves))), _LEAST_ROWS))
    rest = function.average(seen.x) + seen.offset.mean() - seen.offset[which].mean()
    settings = (_set(contents, term, grid, point, which) for point in range(len(grid)))
    return np.array([rest + part.average(rows.x) + rows.offset.mean() for rows in settings])


def _set(contents: Contents, term: int, grid: pd.DataFrame, point: int, which: np.ndarray) -> Rows:
    """The fitted rows at these positions, with the values of one point of the grid."""
    values = grid.iloc[np.full(len(which), point)].reset_index(drop=True)
    if grids.sources(contents, term) is not None:
        return grids.changed_rows(contents, which, dict(values.items()))
    rows = contents.observed[which]
    x = rows.x.copy()
    x[:, contents.design.terms[term].start] = values.iloc[:, 0]
    return replace(rows, x=x)


def _standing_in(
    contents: Contents, term: int, grid: pd.DataFrame, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of at most `most` rows that stand for all, and their shares.

    Rows that differ only in the term's variables count as one. A sample is taken at even steps
    through the order of the predictions, with smaller steps where those are large.
    """
    design, recipe = contents.design, contents.recipe
    names = {name for one in (*recipe.variables, *recipe.offsets) for name in one.sources}
    columns = (contents.frame.columns[name].values for name in sorted(names - set(grid.columns)))
    values: list[Any] = [getattr(column, "codes", column) for column in columns]
    keys = np.column_stack([design.weights * design.family.conjugate, *values])
    first, kind = distinct_rows(np.ascontiguousarray(keys, dtype=float).view(np.uint8))
    shares = np.bincount(kind, counts(design, design.weights))
    if len(first) <= most:
        return first, shares
    typical = contents.thinned(20).center(_set(contents, term, grid, len(grid) // 2, first))
    sizes = shares * (1 + np.abs(typical) / np.average(np.abs(typical), weights=shares))
    order, steps = np.argsort(typical), (np.arange(most) + 0.5) / most * sizes.sum()
    picked = order[np.searchsorted(sizes[order].cumsum(), steps)]
    chosen, times = np.unique(picked, return_counts=True)
    return first[chosen], times * shares[chosen] / sizes[chosen]
