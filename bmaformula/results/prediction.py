"""Predictions for tables, and their scores."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, warn
from bmaformula.formula.recipe import Functions, NewRows
from bmaformula.formula.rows import read_weights
from bmaformula.formula.table import as_table
from bmaformula.predictors.base import Predictor
from bmaformula.results.contents import Contents


class Query(NamedTuple):
    """Rows to predict: all their labels, the design of the complete ones, and their weights."""

    index: pd.Index
    rows: NewRows
    weights: np.ndarray | None

    def table(self, columns: dict[str, np.ndarray]) -> pd.DataFrame:
        """Results for the complete rows, with NaN in the others."""
        values = np.full((len(self.index), len(columns)), np.nan)
        values[self.rows.complete] = np.column_stack(list(columns.values()))
        return pd.DataFrame(values, index=self.index, columns=list(columns))


def read_query(
    contents: Contents, functions: Functions, newdata: Any, weights: Any, needs: str = ""
) -> Query:
    """Read `newdata`, or take the fitted rows. `needs` may be "weights", or "response" as well."""
    design = contents.design
    if newdata is None:
        everything = np.ones(len(design.y), dtype=bool)
        rows = NewRows(everything, design.x, contents.frame.offset, design.y)
        table = pd.DataFrame(index=contents.rows)
        if weights is None or (isinstance(weights, str) and weights == contents.recipe.weights):
            return Query(table.index, rows, design.weights)
    else:
        table = as_table(newdata, "newdata")
        rows = contents.recipe.replay(table, functions, response=needs == "response")
    if not needs:
        return Query(table.index, rows, None)
    if weights is None and contents.recipe.weights in table.columns:
        weights = contents.recipe.weights
    if weights is None and (design.weights != 1).any():
        warn("The fit has weights but newdata has none, so its rows get weight 1. Pass weights=.")
    if isinstance(weights, int | float):
        weights = np.full(len(table), weights)
    precision = read_weights(weights, table, "newdata")[rows.complete]
    if (bad := ~(precision > 0)).any():
        raise BmaError(
            f"Row {table.index[rows.complete][bad.argmax()]} has the weight {precision[bad][0]:g}, "
            "but a new response has a distribution only for a positive weight."
        )
    return Query(table.index, rows, precision)


def predictions(
    predictor: Predictor, query: Query, interval: str | None, level: float
) -> pd.DataFrame:
    """`fit`, and `lower` and `upper` if an interval is asked for."""
    x, offset = query.rows.x, query.rows.offset
    columns = {"fit": predictor.center(x) + offset}
    if interval is not None:
        bounds = predictor.interval(x, level, query.weights if interval == "prediction" else None)
        columns |= {"lower": bounds[:, 0] + offset, "upper": bounds[:, 1] + offset}
    return query.table(columns)


def pointwise_scores(predictor: Predictor, query: Query, level: float) -> pd.DataFrame:
    """By row: `observed`, `fit`, the prediction interval and the predictive `log_density`."""
    rows = query.rows
    assert query.weights is not None
    density = predictor.log_density(rows.x, rows.y, query.weights)
    extra = query.table({"observed": rows.y + rows.offset, "log_density": density})
    table = predictions(predictor, query, "prediction", level)
    table.insert(0, "observed", extra["observed"].to_numpy())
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
