"""The levels of an ordinal response, and predictions by level."""

import numpy as np
import pandas as pd

from bmaformula.formula.design.recipe import Recipe
from bmaformula.predictors.base import Rows, tails
from bmaformula.predictors.ordered import Ordered
from bmaformula.results.contents import Contents


def levels_of(contents: Contents) -> tuple[str, ...]:
    """The response's levels, in order; none unless it is ordinal."""
    is_ordinal = isinstance(contents.draws.predictor, Ordered)
    return (contents.recipe.response.levels or ()) if is_ordinal else ()


def level_values(recipe: Recipe) -> np.ndarray:
    """The numbers that stand for the levels: their own, if they are rising numbers, or 1, 2, ..."""
    values = pd.to_numeric(pd.Series(recipe.response.levels), errors="coerce").to_numpy(float)
    return values if (np.diff(values) > 0).all() else np.arange(1.0, len(values) + 1)


def level_summaries(
    contents: Contents, rows: Rows, level: float | None, se: bool
) -> dict[str, np.ndarray]:
    """Each level's probability under its name; and as asked, its `_se`, `_lower` and `_upper`."""
    predictor, names = contents.draws.predictor, levels_of(contents)
    assert isinstance(predictor, Ordered)
    endings = ["", *["_se"] * se, *["_lower", "_upper"] * (level is not None)]

    def summaries(some: Rows) -> np.ndarray:
        draws = predictor.probabilities(some)
        ends = [] if level is None else list(np.quantile(draws, tails(level), axis=1))
        return np.hstack([draws.mean(axis=1), *([draws.std(axis=1)] if se else []), *ends])

    values = rows.in_chunks(summaries, contents.width * len(names))
    return dict(zip((name + ending for ending in endings for name in names), values.T, strict=True))


def mean_values(contents: Contents, rows: Rows) -> np.ndarray:
    """(row,): the posterior mean of the response, in the levels' numbers."""
    probabilities = level_summaries(contents, rows, None, False)
    return level_values(contents.recipe) @ np.array(list(probabilities.values()))
