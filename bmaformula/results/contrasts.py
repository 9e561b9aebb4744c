"""The difference that other settings make to the prediction, averaged over the fitted rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, listing, suggestion
from bmaformula.predictors.base import Rows, tails
from bmaformula.results.contents import Contents
from bmaformula.results.grids import changed_rows
from bmaformula.results.groups import group_terms
from bmaformula.results.prediction import Quantity, quantity

_ROUNDING = 1e-13  # relative to the predictions; a difference within it is none


def contrast(contents: Contents, a: Any, b: Any, level: float, point: Any, scale: Any) -> pd.Series:
    """The prediction under the settings `a`, less that under `b`."""
    predictor = contents.draws.predictor
    if not predictor.has_coefficients:
        raise BmaError(
            "The windows of lo() have no joint posterior, so a difference between two values has "
            "no interval. Fit s() in its place, or subtract the values of predict()."
        )
    rows = _rows(contents, "a", a), _rows(contents, "b", b)
    if not a and not b:
        raise BmaError("Both settings are empty, so there is nothing to compare.")
    wanted = quantity(contents, predictor, point, scale)
    first, second = (_average(contents, wanted, some) for some in rows)
    differences = first - second
    differences[np.abs(differences) <= _ROUNDING * np.abs(first)] = 0
    values = differences.mean(), *np.quantile(differences, tails(level)), np.mean(differences > 0)
    return pd.Series(values, ["mean", "lower", "upper", "probability"], name="contrast")


def _rows(contents: Contents, argument: str, settings: Any) -> Rows:
    recipe = contents.recipe
    if not isinstance(settings, Mapping):
        form = hosted('a dict, as in {"group": "b"}', 'a list, as in list(group = "b")')
        raise BmaError(f"{argument} must give values by column in {form}, not {settings!r:.60}.")
    read = [name for one in (*recipe.variables, *recipe.offsets) for name in one.sources]
    for name, value in settings.items():
        if name not in read:
            raise BmaError(f"No term reads a column {name!r}. {suggestion(name, read)}")
        if np.ndim(value) > 1 or np.size(value) not in (1, len(contents.rows)):
            raise BmaError(
                f"{name} has {np.size(value):,} values in {argument}. Give one value, or one for "
                f"each of the {len(contents.rows):,} rows that the fit used."
            )
    every = np.arange(len(contents.rows))
    series = {name: pd.Series(v if np.ndim(v) else [v]) for name, v in settings.items()}
    columns = {name: v.iloc[every % len(v)].set_axis(every) for name, v in series.items()}
    rows = changed_rows(contents, every, columns)
    for term, group in group_terms(contents).items():
        # All unseen levels share one draw, so two of them would seem not to differ.
        if (rows.x[:, contents.design.terms[term].start] < 0).any():
            raise BmaError(
                f"{argument} gives {group.factor} a level that the fit never saw. Its levels are "
                f"{listing(group.levels)}."
            )
    return rows


def _average(contents: Contents, wanted: Quantity, rows: Rows) -> np.ndarray:
    parts = rows.parts(contents.width)
    return np.sum([wanted.held(part).sum(axis=0) for part in parts], axis=0) / len(rows)
