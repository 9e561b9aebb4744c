"""A few values of a variable that a reader can grasp, and the fitted rows set to them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.predictors.base import Rows
from bmaformula.results import grids
from bmaformula.results.contents import Contents, counts
from bmaformula.results.panels.rows import row_name

_POINTS = 9  # of a number, from its 10% to its 90% point
_MOST_LEVELS = 12  # the commonest


class Setting(NamedTuple):
    """A column of the data, and the values at which it is tried: in order if it is a number."""

    name: str
    values: list[Any]
    is_number: bool

    def said(self, place: int) -> str:
        value = self.values[place]
        return f"{value:,.10g}" if isinstance(value, float) else row_name(value)

    def quoted(self, place: int) -> str:
        return repr(self.said(place)) if isinstance(self.values[place], str) else self.said(place)


def settings_of(contents: Contents, term: int) -> list[Setting]:
    """One for each column that the term reads."""
    if not contents.recipe.terms[term]:
        return []
    if (read := grids.sources(contents, term)) is None:  # as for I(a/b), which is its own variable
        own = contents.design.terms[term]
        return [_setting(own.variable, pd.Series(contents.design.x[:, own.start]), False)]
    columns = contents.frame.columns
    return [_setting(name, grids.plain(columns[name]), read[name]) for name in read]


def _setting(name: str, column: pd.Series, is_factor: bool) -> Setting:
    """Numbers are rounded as a reader would have them, to the second digit of their range."""
    is_cut = column.dtype.kind in "fM" and column.nunique() > _MOST_LEVELS
    if (is_factor and not is_cut) or column.nunique() == 2:
        commonest = column.value_counts().loc[lambda count: count > 0].index[:_MOST_LEVELS]
        return Setting(name, commonest.sort_values().tolist(), is_number=False)
    values = column.quantile(np.linspace(0.1, 0.9, _POINTS), interpolation="nearest")
    if values.nunique() == 1:
        values = column.quantile([0, 1], interpolation="nearest")
    if values.dtype.kind == "f":
        rounded = values.round(1 - int(np.floor(np.log10(np.ptp(values)))))
        values = rounded.where(rounded.between(column.min(), column.max()), values)
    return Setting(name, values.drop_duplicates().tolist(), is_number=True)


def set_to(contents: Contents, values: dict[str, Any], most: int) -> tuple[Rows, np.ndarray]:
    """At most so many of the fitted rows with these values by column, and each one's share."""
    some = contents.sample(most)
    given = {name: [one] * len(some) for name, one in values.items()}
    own = {name: given.pop(name) for name in values if name not in contents.frame.columns}
    rows = grids.changed_rows(contents, some, given)
    for term in contents.design.terms:
        if term.variable in own:
            rows.x[:, term.start] = own[term.variable]
    sizes = counts(contents.design, rows.weights)
    return rows, sizes / sizes.sum()
