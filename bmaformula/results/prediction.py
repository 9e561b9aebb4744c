"""Predictions for tables, and their scores."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, warn
from bmaformula.families import Binomial
from bmaformula.formula.response import whole_successes
from bmaformula.formula.rows import read_weights
from bmaformula.formula.table import as_table
from bmaformula.predictors.base import Predictor, Rows
from bmaformula.results.contents import Contents


class Query(NamedTuple):
    """Rows to predict: the labels of all, which of them are `complete`, and those `rows`."""

    index: pd.Index
    complete: np.ndarray
    rows: Rows

    def table(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """Results for the complete rows, with NaN in the others."""
        values = np.full((len(self.index), len(columns)), np.nan)
        values[self.complete] = np.column_stack(list(columns.values()))
        return pd.DataFrame(values, index=self.index, columns=list(columns))


def read_query(contents: Contents, newdata: Any, weights: Any, needs: str = "") -> Query:
    """Read `newdata`, or take the fitted rows. `needs` may be "weights", or "response" as well."""
    design, response = contents.design, contents.recipe.response
    knows_trials = False  # for a response of successes and failures
    if newdata is None:
        complete, rows = np.ones(len(design.y), dtype=bool), contents.observed
        table = pd.DataFrame(index=contents.rows)
        if weights is None or (isinstance(weights, str) and weights == contents.recipe.weights):
            return Query(table.index, complete, rows)
    else:
        table = as_table(newdata, "newdata")
        if response.has_trials and needs:
            has_counts = all(
                name in table and table[name].notna().any() for name in response.sources
            )
            knows_trials = needs == "response" or (weights is None and has_counts)
        new = contents.recipe.replay(table, contents.functions, needs == "response" or knows_trials)
        complete, rows = new.complete, Rows(new.x, new.offset, new.trials, new.y)
    if not needs:
        return Query(table.index, complete, rows)
    if weights is None and contents.recipe.weights in table.columns:
        weights = contents.recipe.weights
    if weights is None and response.has_trials and not knows_trials:
        warn("newdata has no successes and failures, so each row is one trial. Pass weights=.")
    elif weights is None and not knows_trials and (design.weights != 1).any():
        warn("The fit has weights but newdata has none, so its rows get weight 1. Pass weights=.")
    if isinstance(weights, int | float):
        weights = np.full(len(table), weights)
    precision = read_weights(weights, table, "newdata")[complete]
    if (bad := ~(precision > 0)).any():
        raise BmaError(
            f"Row {table.index[complete][bad.argmax()]} has the weight {precision[bad][0]:g}, "
            "but a new response has a distribution only for a positive weight."
        )
    rows = replace(rows, weights=precision * rows.weights if knows_trials else precision)
    if isinstance(design.family, Binomial):
        rows = replace(rows, y=whole_successes(rows.y, rows.weights, table.index[complete]))
    return Query(table.index, complete, rows)


def predictions(
    predictor: Predictor, query: Query, interval: str | None, level: float
) -> pd.DataFrame:
    """`fit`, and `lower` and `upper` if an interval is asked for."""
    columns = {"fit": predictor.center(query.rows)}
    if interval is not None:
        bounds = predictor.interval(query.rows, level, new_response=interval == "prediction")
        columns |= {"lower": bounds[:, 0], "upper": bounds[:, 1]}
    return query.table(columns)


def pointwise_scores(predictor: Predictor, query: Query, level: float) -> pd.DataFrame:
    """By row: `observed`, `fit`, the prediction interval and the predictive `log_density`."""
    extra = query.table({"y": query.rows.y, "log_density": predictor.log_density(query.rows)})
    table = predictions(predictor, query, "prediction", level)
    table.insert(0, "observed", extra["y"].to_numpy())
    return table.assign(log_density=extra["log_density"].to_numpy())


def total_scores(pointwise: pd.DataFrame) -> pd.Series:
    """Means over the complete rows."""
    rows = pointwise.dropna(subset="observed")
    if rows.empty:
        raise BmaError("newdata has no complete row to score.")
    observed = rows["observed"].to_numpy()
    scores = {
        "mse": np.mean((observed - rows["fit"].to_numpy()) ** 2),
        "log_score": rows["log_density"].mean(),
        "coverage": np.mean((observed >= rows["lower"]) & (observed <= rows["upper"])),
        "rows": len(rows),
    }
    return pd.Series(scores, name="score")
