"""The mean response with some variables set, averaged over the fitted rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.inference.draws import distinct_rows
from bmaformula.predictors.base import Rows
from bmaformula.predictors.regression import Regression
from bmaformula.results import grids
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import levels_of
from bmaformula.results.query import counts
from bmaformula.results.row_draws import average, draws_of, held

_MOST_CELLS = 200_000_000  # points times rows times draws, past which a sample of rows stands in
_SMEARING_COST = 8
_LEAST_ROWS, _MOST_ROWS = 200, 50_000


def averaged_response(
    contents: Contents, term: int, grid: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """At each point of the term's grid: the posterior mean, and the (point, draw) values.

    An ordinal response has a last axis of levels in both.
    """
    design, predictor = contents.design, contents.draws.predictor
    is_linear = design.family.conjugate and not design.boxcox
    draws = held(contents, "mean", draws_of(contents, "mean"))
    cost = len(grid) * len(contents.draws.included) * (_SMEARING_COST if design.boxcox else 1)
    most = _MOST_ROWS if is_linear else int(np.clip(_MOST_CELLS // cost, _LEAST_ROWS, _MOST_ROWS))
    most = max(most // max(len(levels_of(contents)), 1), _LEAST_ROWS)
    which, shares = _standing_in(contents, term, grid, most)
    means, found = [], []
    for point in range(len(grid)):
        rows = _set(contents, term, grid, point, which)
        if is_linear and isinstance(predictor, Regression) and not np.ptp(shares):
            found.append(predictor.function.average(rows.x) + rows.offset.mean())
            exact = predictor.mean.average(rows.x) + rows.offset.mean() if predictor.mean else None
        else:
            found.append(average(contents, draws, rows, shares))
            exact = np.average(predictor.center(rows), weights=shares) if is_linear else None
        means.append(found[-1].mean(axis=0) if exact is None else np.mean(exact))
    return np.array(means), np.array(found)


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
    design, every = contents.design, np.arange(len(contents.rows))
    shares = counts(design, design.weights)
    if len(every) <= most and design.family.conjugate:
        return every, shares
    if design.family.conjugate and not design.boxcox:
        rows = contents.sample(most)
        return rows, shares[rows]
    others = contents.recipe.variables + contents.recipe.offsets
    names = {name for one in others for name in one.sources} - set(grid.columns)
    columns = (contents.frame.columns[name].values for name in sorted(names))
    values: list[Any] = [getattr(column, "codes", column) for column in columns]
    keys = np.column_stack([design.weights * design.family.conjugate, *values])
    first, kind = distinct_rows(np.ascontiguousarray(keys, dtype=float).view(np.uint8))
    shares = np.bincount(kind, shares)
    if len(first) <= most:
        return first, shares
    typical = contents.thinned(20).center(_set(contents, term, grid, len(grid) // 2, first))
    sizes = shares * (1 + np.abs(typical) / np.average(np.abs(typical), weights=shares))
    order = np.argsort(typical)
    steps = (np.arange(most) + 0.5) / most * sizes.sum()
    chosen, times = np.unique(
        order[np.searchsorted(sizes[order].cumsum(), steps)], return_counts=True
    )
    return first[chosen], times * shares[chosen] / sizes[chosen]
