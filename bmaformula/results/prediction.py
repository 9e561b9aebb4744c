"""Predictions for tables, and their scores."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError, warn
from bmaformula.families import GAUSSIAN
from bmaformula.predictors.base import Predictor, Rows, tails
from bmaformula.results.contents import Contents
from bmaformula.tables.rows import read_weights
from bmaformula.tables.table import as_table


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
    counts = design.family.repeats_rows
    if weights is None and response.has_trials and not knows_trials:
        warn("newdata has no successes and failures, so each row is one trial. Pass weights=.")
    elif weights is None and not (knows_trials or counts) and (design.weights != 1).any():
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
    y, precision = design.family.weighed(rows.y, rows.weights, table.index[complete])
    return Query(table.index, complete, replace(rows, y=y, weights=precision))


class Quantity(NamedTuple):
    """What is predicted, as functions from rows to (row, draw).

    The `held` draws are those to average. The predictor's own `center` and `interval` describe the
    quantity if it is the `usual` one; otherwise `summary` makes a point of each row's draws.
    """

    draws: Callable[[Rows], np.ndarray]
    held: Callable[[Rows], np.ndarray]
    usual: bool
    summary: Callable[..., np.ndarray] = np.mean


def quantity(contents: Contents, predictor: Predictor, point: Any, scale: Any) -> Quantity:
    """Read the arguments `point` and `scale`."""
    transformed, seen = contents.design.boxcox is not None, contents.observed
    if point is not None:
        checks.choice("point", point, ("mean", "median"))
    if checks.choice("scale", scale, ("response", "link")) == "link":
        if transformed:
            raise BmaError(
                "Under boxcox(y) the working scale differs from draw to draw, so there is no one "
                "linear predictor. Predict on the response's scale, or fit log(y)."
            )
        if point is not None:
            raise BmaError("point= is about the response. Leave it out on the link's scale.")
        if not contents.design.family.conjugate:
            return Quantity(predictor.links, predictor.links, usual=False)
    if point == "median" and not contents.design.family.conjugate:
        raise BmaError('A family predicts the mean of its response. Leave point="median" out.')
    smeared = transformed and point == "mean"
    draws = predictor.means(seen) if smeared else predictor.centers

    def held(rows: Rows) -> np.ndarray:
        return predictor.held(draws(rows), rows, seen)

    return Quantity(draws, held, not smeared, np.median)


class Asked(NamedTuple):
    """The arguments of `Fit.predict` that say what to give."""

    interval: str | None = None
    level: float = 0.95
    se: bool = False
    point: str | None = None
    scale: str = "response"


def predict(
    contents: Contents, predictor: Predictor, newdata: Any, weights: Any, asked: Asked
) -> pd.DataFrame:
    """`fit`, then `se` and `lower` and `upper` as asked."""
    wanted = quantity(contents, predictor, asked.point, asked.scale)
    new_response = asked.interval == "prediction"
    if new_response and asked.scale == "link" and not wanted.usual:
        raise BmaError(
            "A new response has no interval on the link's scale. Ask for a credible one."
        )
    weighed = new_response or (asked.point == "mean" and not wanted.usual)
    if weights is not None and not weighed:
        raise BmaError(
            'weights= matters only to interval="prediction", and to point="mean" under boxcox(y); '
            "leave it out."
        )
    query = read_query(contents, newdata, weights, "weights" * weighed)

    def summaries(some: Rows) -> np.ndarray:
        draws = wanted.draws(some)
        ends = np.quantile(draws, tails(asked.level), axis=1)
        return np.column_stack([wanted.summary(draws, axis=1), *ends])

    rows, bounds = query.rows, None
    if wanted.usual:
        columns = {"fit": predictor.center(rows)}
    else:
        table = rows.in_chunks(summaries, contents.width)
        columns, bounds = {"fit": table[:, 0]}, table[:, 1:]
    if asked.se:
        columns["se"] = rows.in_chunks(lambda some: wanted.held(some).std(axis=1), contents.width)
    if asked.interval is not None:
        if new_response or bounds is None:
            bounds = predictor.interval(rows, asked.level, new_response)
        columns |= {"lower": bounds[:, 0], "upper": bounds[:, 1]}
    return query.table(columns)


def pointwise_scores(predictor: Predictor, query: Query, level: float) -> pd.DataFrame:
    """By row: `observed`, `fit`, the prediction interval and the predictive `log_density`.

    A binomial response also gets `brier`, the mean squared error of the row's single trials.
    """
    rows = query.rows
    columns = {"observed": rows.y, "fit": predictor.center(rows)}
    columns["lower"], columns["upper"] = predictor.interval(rows, level, new_response=True).T
    columns["log_density"] = predictor.log_density(rows)
    if getattr(predictor, "family", GAUSSIAN).has_trials:
        chance = columns["fit"]
        columns["brier"] = rows.y * (1 - chance) ** 2 + (1 - rows.y) * chance**2
    return query.table(columns)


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
        **({"brier": rows["brier"].mean()} if "brier" in rows else {}),
        "rows": len(rows),
    }
    return pd.Series(scores, name="score")
