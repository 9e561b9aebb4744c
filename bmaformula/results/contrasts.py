"""The difference that other settings make to the prediction, averaged over rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError, hosted, listing, suggestion, warn
from bmaformula.formula.design.restore import fitted_table
from bmaformula.predictors.base import tails
from bmaformula.results.contents import Contents, counts
from bmaformula.results.grids import changed_rows
from bmaformula.results.groups import group_terms
from bmaformula.results.ordinal import levels_of
from bmaformula.results.query import Query, group_columns, read_query, without_groups
from bmaformula.results.row_draws import average, draws_of, held, needs, read_kind
from bmaformula.tables.rows import read_weights
from bmaformula.tables.table import as_table

_ROUNDING = 1e-13  # relative to the predictions; a difference within it is none


class Asked(NamedTuple):
    """The arguments of `Fit.contrast` that say what to give."""

    level: float = 0.95
    kind: str = "difference"
    point: str | None = None
    scale: str = "response"
    groups: bool = True


def contrast(
    contents: Contents, a: Any, b: Any, newdata: Any, weights: Any, asked: Asked
) -> pd.Series | pd.DataFrame:
    """The average prediction under the settings `a`, against that under `b`."""
    if not contents.draws.predictor.has_coefficients:
        raise BmaError(
            "The windows of lo() have no joint posterior, so a difference between two values has "
            "no interval. Fit s() in its place, or subtract the values of predict()."
        )
    kind = read_kind(contents, asked.point, asked.scale)
    is_ratio = checks.choice("kind", asked.kind, ("difference", "ratio")) == "ratio"
    if is_ratio and kind == "link" and not contents.design.family.conjugate:
        raise BmaError(
            "A ratio of linear predictors means nothing. For an odds or rate ratio, take exp() of "
            'the difference on scale="link"; for a ratio of means, leave scale= out.'
        )
    table = None if newdata is None else as_table(newdata, "newdata")
    groups = checks.flag("groups", asked.groups)
    sides = [_query(contents, *side, table, kind, groups) for side in (("a", a), ("b", b))]
    if not a and not b:
        raise BmaError("Both settings are empty, so there is nothing to compare.")
    shares = _shares(contents, sides, table, weights)
    draws = held(contents, kind, draws_of(contents, kind))
    first, second = (average(contents, draws, one.rows, shares[one.complete]) for one in sides)
    first = np.where(np.abs(first - second) <= _ROUNDING * np.abs(first), second, first)
    if is_ratio and not ((first > 0) & (second > 0)).all():
        raise BmaError(
            "A ratio needs positive averages, but under some draws one is not. Ask for the "
            "difference."
        )
    values = first / second if is_ratio else first - second
    lower, upper = np.quantile(values, tails(asked.level), axis=0)
    found = {"mean": values.mean(axis=0), "lower": lower, "upper": upper}
    found["probability"] = np.mean(first > second, axis=0)
    answer: Any = pd.Series(found, name="contrast") if values.ndim == 1 else None
    if answer is None:
        answer = pd.DataFrame(found, pd.Index(levels_of(contents), name="level"))
    return max(sides, key=lambda side: len(side.new_levels)).noted(answer)


def _query(
    contents: Contents,
    argument: str,
    settings: Any,
    table: pd.DataFrame | None,
    kind: str,
    groups: bool,
) -> Query:
    """The fitted rows, or those of the table, under these settings."""
    index = contents.rows if table is None else table.index
    columns = _columns(contents, argument, settings, len(index), table is None)
    if not groups and (idle := group_columns(contents) & columns.keys()):
        raise BmaError(f"{argument} sets {listing(idle)}, which plays no part without groups.")
    if table is None:
        rows = changed_rows(contents, np.arange(len(index)), columns)
        query = Query(index, np.ones(len(index), dtype=bool), rows)
    else:
        table = table.copy(deep=False)
        for name, values in columns.items():
            table[name] = values.array
        query = read_query(contents, table, None, needs(contents, kind) or "counts", groups)
    for term, group in group_terms(contents).items():
        read = contents.recipe.variables[contents.recipe.terms[term][0]].sources
        unseen = query.rows.x[:, contents.design.terms[term].start] < 0
        if groups and unseen.any() and (table is None or set(read) <= columns.keys()):
            raise BmaError(
                f"{argument} gives {group.factor} a level that the fit never saw. Its levels are "
                f"{listing(group.levels)}."
            )
    return query if groups else without_groups(contents, query)


def _columns(
    contents: Contents, argument: str, settings: Any, count: int, fitted: bool
) -> dict[str, pd.Series]:
    """The settings, checked, with a value for each of `count` rows."""
    recipe = contents.recipe
    if not isinstance(settings, Mapping):
        form = hosted('a dict, as in {"group": "b"}', 'a list, as in list(group = "b")')
        raise BmaError(f"{argument} must give values by column in {form}, not {settings!r:.60}.")
    read = [name for one in (*recipe.variables, *recipe.offsets) for name in one.sources]
    columns, every = {}, np.arange(count)
    for name, value in settings.items():
        if name not in read:
            raise BmaError(f"No term reads a column {name!r}. {suggestion(name, read)}")
        if np.ndim(value) > 1 or np.size(value) not in (1, count):
            raise BmaError(
                f"{name} has {np.size(value):,} values in {argument}. Give one value, or one for "
                f"each of the {count:,} rows {'that the fit used' if fitted else 'of newdata'}."
            )
        series = pd.Series(value if np.ndim(value) else [value])
        columns[name] = series.iloc[every % len(series)].set_axis(every)
    return columns


def _shares(
    contents: Contents, sides: list[Query], table: pd.DataFrame | None, weights: Any
) -> np.ndarray:
    """By row, complete or not: how much it counts in the averages."""
    first, second = sides
    if weights is None:
        own = first.padded(counts(contents.design, first.rows.weights))
    else:
        own = _given_weights(contents, table, weights)
    usable = first.complete & second.complete & ~np.isnan(own)
    if not np.nansum(own[usable]) > 0:
        raise BmaError("No complete row has a positive weight, so there is nothing to average.")
    if lost := int((~usable & (own != 0)).sum()):
        warn(f"The averages leave out {lost:,} of {len(own):,} rows, which have missing values.")
    return np.where(usable, own, 0.0)


def _given_weights(contents: Contents, table: pd.DataFrame | None, weights: Any) -> np.ndarray:
    """For the fitted rows, they may be one of the fit's columns, or be given for all the data."""
    if table is not None:
        return read_weights(weights, table, "newdata")
    frame = contents.frame
    if isinstance(weights, str) and weights == contents.recipe.weights:
        return contents.design.weights
    if not isinstance(weights, str) and np.shape(weights) == frame.used.shape:
        weights = (weights if isinstance(weights, pd.Series) else np.asarray(weights))[frame.used]
    return read_weights(weights, fitted_table(contents.recipe, frame), "the fitted rows")
