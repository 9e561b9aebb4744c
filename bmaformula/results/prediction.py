"""Predictions for tables: a point, its standard error and an interval for each row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.predictors.base import Rows, tails
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import level_summaries, levels_of
from bmaformula.results.query import Query, read_query
from bmaformula.results.row_draws import draws_of, held, is_smeared, needs, read_kind


class Asked(NamedTuple):
    """The arguments of `Fit.predict` that say what to give."""

    interval: str | None = None
    level: float = 0.95
    se: bool = False
    point: str | None = None
    scale: str = "response"
    groups: bool = True


def predict(contents: Contents, newdata: Any, weights: Any, asked: Asked) -> pd.DataFrame:
    """`fit`, then `se` and `lower` and `upper` as asked."""
    design, predictor = contents.design, contents.draws.predictor
    kind = read_kind(contents, asked.point, asked.scale)
    draws = draws_of(contents, kind, jointly=False)
    smeared, linked = is_smeared(contents, kind), kind == "link" and not design.family.conjugate
    new_response = asked.interval == "prediction"
    if new_response and linked:
        raise BmaError(
            "A new response has no interval on the link's scale. Ask for a credible one."
        )
    needed = needs(contents, "response" if new_response else kind)
    if weights is not None and not needed:
        raise BmaError(
            'weights= matters only to interval="prediction", and to point="mean" under boxcox(y); '
            "leave it out."
        )
    query = read_query(contents, newdata, weights, needed, asked.groups)

    if levels_of(contents) and not linked:
        return query.noted(_by_level(contents, query, asked))

    def summaries(some: Rows) -> np.ndarray:
        values = draws(some)
        point = np.median(values, axis=1) if smeared else values.mean(axis=1)
        return np.column_stack([point, *np.quantile(values, tails(asked.level), axis=1)])

    rows, bounds = query.rows, None
    if smeared or linked:
        table = rows.in_chunks(summaries, contents.width)
        columns, bounds = {"fit": table[:, 0]}, table[:, 1:]
    else:  # the predictor's own summaries, which are exact where it knows more than its draws
        columns = {"fit": predictor.center(rows)}
    if asked.se:
        steady = held(contents, kind, draws)
        columns["se"] = rows.in_chunks(lambda some: steady(some).std(axis=1), contents.width)
    if asked.interval is not None:
        if new_response or bounds is None:
            bounds = predictor.interval(rows, asked.level, new_response)
        columns |= {"lower": bounds[:, 0], "upper": bounds[:, 1]}
    return query.noted(query.table(columns))


def _by_level(contents: Contents, query: Query, asked: Asked) -> pd.DataFrame:
    """An ordinal response's probabilities. A prediction interval runs between two levels."""
    level = asked.level if asked.interval == "credible" else None
    table = query.table(level_summaries(contents, query.rows, level, asked.se))
    if asked.interval == "prediction":
        bounds = query.padded(contents.draws.predictor.interval(query.rows, asked.level, True))
        ending = "_" * bool({"lower", "upper"} & set(table))
        for name, codes in zip(("lower", "upper"), np.nan_to_num(bounds, nan=-1).T, strict=True):
            table[name + ending] = pd.Categorical.from_codes(
                codes.astype(int), levels_of(contents), True
            )
    return table
