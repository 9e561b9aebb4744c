"""How well responses are predicted, by row and on average."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.results.concordance import concordance
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import levels_of, mean_values
from bmaformula.results.query import Query, is_frequency_table
from bmaformula.results.row_draws import as_shown, observed_values


def pointwise_scores(contents: Contents, query: Query, level: float) -> pd.DataFrame:
    """By row: `observed`, `fit`, the prediction interval and the predictive `log_density`.

    These are of one observation, of which the row has `count`. A binomial response also gets
    `brier`, the mean squared error of the observation's single `trials`. A survival one has no
    interval, but its `start`, `event` and any `stratum`.
    """
    design, predictor, rows = contents.design, contents.draws.predictor, query.rows
    count = np.ones(len(rows))
    if all(is_frequency_table(replace(design, y=y), contents.recipe) for y in (design.y, rows.y)):
        count, rows = rows.weights, replace(rows, weights=count)
    fit = mean_values(contents, rows) if levels_of(contents) else predictor.center(rows)
    columns = {"observed": observed_values(contents, rows), "fit": fit}
    if design.times is None:
        bounds = predictor.interval(rows, level, new_response=True)
        columns["lower"], columns["upper"] = as_shown(contents, bounds).T
    else:
        columns["start"] = rows.y if rows.times is None else rows.times[:, 0]  # None without rows
        columns["event"] = rows.y
        columns |= {} if rows.strata is None else {"stratum": rows.strata + 1}
    columns["log_density"] = predictor.log_density(rows)
    if design.family.has_trials:
        chance = columns["fit"]
        columns["brier"] = rows.y * (1 - chance) ** 2 + (1 - rows.y) * chance**2
        columns["trials"] = rows.weights
    return query.table(columns | {"count": count})


def scores_and_weights(pointwise: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By row and score: its value, and the row's weight in the mean. Both are NaN without a fit."""
    rows = pointwise.reset_index(drop=True)
    observed, known = rows["observed"], rows["fit"].notna()
    scores = pd.DataFrame({"log_score": rows["log_density"]})
    if "event" not in rows:
        scores.insert(0, "mse", (observed - rows["fit"]) ** 2)
        scores["coverage"] = observed.between(rows["lower"], rows["upper"]).astype(float)
    weights = pd.DataFrame(dict.fromkeys(scores, rows.get("count", 1.0)), rows.index)
    if "brier" in rows:
        scores["brier"], weights["brier"] = rows["brier"], weights["mse"] * rows.get("trials", 1.0)
    return scores.where(known), weights.where(known)


def total_scores(pointwise: pd.DataFrame) -> pd.Series:
    """Means over the observations of the complete rows, and how many `rows` those are."""
    scores, weights = (table.dropna() for table in scores_and_weights(pointwise))
    if scores.empty:
        raise BmaError("newdata has no complete row to score.")
    means = (scores * weights).sum() / weights.sum()
    if "event" in pointwise:
        means["concordance"] = concordance(pointwise.dropna(subset="fit"))
    return pd.Series({**means, "rows": weights["log_score"].sum()}, name="score")
