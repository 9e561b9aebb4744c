"""Rows at which a fit is asked something. The rules for weights, trials and groups stand here."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError, listing, warn
from bmaformula.formula.design import Design
from bmaformula.formula.design.recipe import NewRows, Recipe
from bmaformula.inference.pooling.copies import Imputed
from bmaformula.predictors.base import Rows
from bmaformula.predictors.expansion import NO_LEVEL
from bmaformula.predictors.levels import new_codes
from bmaformula.results.contents import Contents
from bmaformula.results.grids import plain
from bmaformula.results.groups import group_terms
from bmaformula.tables.rows import read_weights
from bmaformula.tables.table import as_table
from bmaformula.terms.group import Group
from bmaformula.terms.varying import ByLevel

# Besides the predictors: nothing, how many observations each row stands for, the weights of new
# responses, or those and the responses.
Needs = Literal["", "counts", "weights", "response"]


class Query(NamedTuple):
    """The labels of all rows, which of them are `complete`, and those `rows`.

    `new_levels` has, by group, the names of the levels that the fit never saw.
    """

    index: pd.Index
    complete: np.ndarray
    rows: Rows
    new_levels: Mapping[str, list[str]] = {}

    def padded(self, values: np.ndarray) -> np.ndarray:
        """Results for the complete rows, along the first axis, with NaN in the others."""
        if self.complete.all():
            return values
        padded = np.full((len(self.index), *values.shape[1:]), np.nan)
        padded[self.complete] = values
        return padded

    def table(self, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """Likewise, as a table."""
        values = self.padded(np.column_stack(list(columns.values())).astype(float, copy=False))
        return pd.DataFrame(values, index=self.index, columns=list(columns))

    def noted(self, answer: Any) -> Any:
        """The answer, with a note that counts any new levels. The note is shown as well."""
        notes = [
            f"Note: {group} has {len(names):,} level{'s' * (len(names) > 1)} that the fit never "
            f"saw, predicted from the population: {listing(map(repr, names), 5)}."
            for group, names in self.new_levels.items()
        ]
        if notes:
            answer.attrs["notes"] = notes
            warn(" ".join(notes), UserWarning)
        return answer


def read_query(
    contents: Contents, newdata: Any, weights: Any = None, needs: Needs = "", groups: Any = True
) -> Query:
    """Read `newdata`, or take the fitted rows. Without `groups`, every group effect is 0."""
    groups, response = checks.flag("groups", groups), contents.recipe.response
    if newdata is None:
        query = Query(contents.rows, np.ones(len(contents.rows), dtype=bool), contents.observed)
        is_own = isinstance(weights, str) and weights == contents.recipe.weights
        if needs and weights is not None and not is_own:
            query = _weighed(contents, query, pd.DataFrame(index=contents.rows), weights, needs)
    else:
        table = as_table(newdata, "newdata")
        table = table if groups else _with_any_group(contents, table)
        has_counts = response.has_trials and all(
            name in table and table[name].notna().any() for name in response.sources
        )
        reads_response = needs == "response" or bool(needs and has_counts and weights is None)
        new = contents.recipe.replay(table, contents.functions, reads_response)
        rows = Rows(new.x, new.offset, new.trials, new.y, new.times, new.strata)
        query = Query(table.index, new.complete, rows, _name_new_levels(contents, new))
        if needs:
            query = _weighed(contents, query, table, weights, needs, reads_response)
    return query if groups else without_groups(contents, query)


def is_frequency_table(design: Design, recipe: Recipe) -> bool:
    """Whether a row of weight k is k single observations alike, and not one of k trials."""
    if design.family.has_trials:
        return not recipe.response.has_trials and bool(np.isin(design.y, (0, 1)).all())
    return design.family.repeats_rows


def warn_of_whole_rows(contents: Contents, query: Query) -> None:
    """Say what LOO would leave out of the pointwise likelihood, unless that is an observation."""
    if isinstance(contents.design, Imputed) and query.rows is contents.observed:
        raise BmaError(
            "Each draw belongs to one imputed copy, so the fitted rows have no one pointwise "
            "likelihood. Compare fits with score() on complete rows that were held out."
        )
    if contents.serial:
        warn(
            "Under ar1() a row's log likelihood is given the row before it, and leaving out "
            "single rows flatters the model. cross_validate() holds out blocks of time."
        )
    weights = query.rows.weights
    if is_frequency_table(contents.design, contents.recipe) and (weights != 1).any():
        warn(
            f"These {len(weights):,} rows stand for {weights.sum():,.10g} observations. A row's "
            "log likelihood is that of all its observations, so LOO leaves them all out at once. "
            "To leave out single ones, use cross_validate()."
        )


def group_columns(contents: Contents) -> set[str]:
    """The columns of the data that only group terms read."""
    recipe, groups = contents.recipe, _level_columns(contents)
    shared = {i for term, own in enumerate(recipe.terms) if term not in groups for i in own}
    readers = [*(recipe.variables[i] for i in shared), *recipe.offsets, recipe.response]
    readers += [recipe.strata] if recipe.strata else []
    idle = {name for t in groups for i in recipe.terms[t] for name in recipe.variables[i].sources}
    return idle - {name for variable in readers for name in variable.sources}


def _level_columns(contents: Contents) -> dict[int, int]:
    """For each group term, and each set of curves by a group: the column of its levels' codes."""
    found, variables = {}, contents.recipe.variables
    for place, term in enumerate(contents.design.terms):
        has_group = any(variables[i].is_group for i in contents.recipe.terms[place])
        if has_group and isinstance(term.special, Group | ByLevel):
            found[place] = term.start + isinstance(term.special, ByLevel)
    return found


def _with_any_group(contents: Contents, table: pd.DataFrame) -> pd.DataFrame:
    """The table, with a fitted row's values in those columns."""
    first, table = np.zeros(len(table), dtype=int), table.copy(deep=False)
    for name in group_columns(contents):
        column = contents.frame.columns[name]
        values = plain(column.take(first))
        table[name] = values.to_numpy(object) if column.kind == "text" else values.array
    return table


def without_groups(contents: Contents, query: Query) -> Query:
    """The rows, in no level of any group."""
    if not group_terms(contents):
        return query
    x = query.rows.x.copy()
    x[:, list(_level_columns(contents).values())] = NO_LEVEL
    return query._replace(rows=replace(query.rows, x=x), new_levels={})


def _name_new_levels(contents: Contents, new: NewRows) -> dict[str, list[str]]:
    """Give each new level its own code in `new.x`, and list them by group."""
    found = {}
    for term, group in group_terms(contents).items():
        codes = new.x[:, contents.design.terms[term].start]
        if (unseen := codes < 0).any():
            which, names = pd.factorize(new.groups[group.factor].labels()[unseen])
            codes[unseen], found[group.factor] = new_codes(list(names))[which], list(names)
    return found


def _weighed(
    contents: Contents,
    query: Query,
    table: pd.DataFrame,
    weights: Any,
    needs: Needs,
    reads_response: bool = False,
) -> Query:
    """The rows with their weights: those given, or those of the fit's column, or else 1."""
    family, rows, complete = contents.design.family, query.rows, query.complete.copy()
    knows_trials = reads_response and contents.recipe.response.has_trials
    if weights is None and contents.recipe.weights in table.columns:
        weights = contents.recipe.weights
    if weights is None and not knows_trials and complete.any():
        _warn_of_no_weights(contents, needs)
    if isinstance(weights, Real):
        weights = np.full(len(table), weights)
    given = read_weights(weights, table, "newdata")[complete]
    if family.repeats_rows and needs == "weights":  # one new response, however many were counted
        given = np.ones(len(given))
    may_be_empty = needs == "counts" or family.has_trials or family.repeats_rows
    if (bad := np.isnan(given) if may_be_empty else ~(given > 0)).any():
        raise BmaError(
            f"Row {table.index[complete][bad.argmax()]} has the weight {given[bad][0]:g}, but "
            + ("needs a number." if may_be_empty else "a new response needs a positive weight.")
        )
    rows = replace(rows, weights=given * rows.weights if knows_trials else given)
    if needs != "counts" and not given.all():  # an empty cell of a table holds no observation
        rows, complete[complete] = rows[given > 0], given > 0
    if needs != "counts":
        y, given = family.weighed(rows.y, rows.weights, table.index[complete])
        rows = replace(rows, y=y, weights=given)
    return query._replace(complete=complete, rows=rows)


def _warn_of_no_weights(contents: Contents, needs: Needs) -> None:
    design, recipe = contents.design, contents.recipe
    if needs == "counts" or (design.family.repeats_rows and (needs == "weights" or recipe.weights)):
        return
    if recipe.response.has_trials:
        warn("newdata has no successes and failures, so each row is one trial. Pass weights=.")
    elif (design.weights != 1).any():
        warn("The fit has weights but newdata has none, so its rows get weight 1. Pass weights=.")
