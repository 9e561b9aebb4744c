"""Survival curves."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError, hosted, warn
from bmaformula.predictors.base import Rows, tails
from bmaformula.predictors.hazards import Hazards
from bmaformula.results.contents import Contents
from bmaformula.results.query import read_query

_MOST_CELLS = 4 * limits.DRAW_CELLS  # rows times times times draws, which take about a minute


def survival_table(
    contents: Contents, newdata: Any, times: Any, level: float, groups: Any = True
) -> pd.DataFrame:
    """`row`, `time`, `fit`, `lower` and `upper`, row after row."""
    predictor = contents.draws.predictor
    if not isinstance(predictor, Hazards):
        argument = hosted('family="cox"', 'family = "cox"')
        raise BmaError(f"survival() needs a model of Surv(time, event), with {argument}.")
    times = np.unique(predictor.times) if times is None else _read_times(times)
    query = read_query(contents, newdata, groups=groups)
    if len(query.rows) * len(times) * len(contents.draws.included) > _MOST_CELLS:
        raise BmaError(
            f"Curves for {len(query.rows):,} rows at {len(times):,} times are too many at once. "
            "Give fewer rows in newdata, or fewer times."
        )
    _warn_past_follow_up(contents, query.rows, times)
    values = query.padded(survival_curves(contents, query.rows, times, level)).reshape(-1, 3)
    table = pd.DataFrame(values, columns=["fit", "lower", "upper"])
    table.insert(0, "time", np.tile(times, len(query.index)))
    table.insert(0, "row", query.index.to_flat_index().repeat(len(times)))
    return query.noted(table)


def survival_curves(contents: Contents, rows: Rows, times: np.ndarray, level: float) -> np.ndarray:
    """(row, time, 3): the posterior mean of the chance of no event by each time, and its band."""
    predictor = contents.draws.predictor
    assert isinstance(predictor, Hazards)

    def summaries(some: Rows) -> np.ndarray:
        strata = None if some.strata is None else some.strata.repeat(len(times))
        baseline = predictor.baseline(np.tile(times, len(some)), strata)
        shape = len(some), len(times), baseline.shape[1]
        draws = np.exp(-baseline.reshape(shape) * predictor.centers(some)[:, None])
        return np.stack([draws.mean(axis=2), *np.quantile(draws, tails(level), axis=2)], axis=2)

    return rows.in_chunks(summaries, contents.width * len(times))


def _read_times(times: Any) -> np.ndarray:
    values = np.atleast_1d(times)
    is_numbers = values.ndim == 1 and values.size and values.dtype.kind in "iuf"
    if not is_numbers or not np.isfinite(values).all():
        raise BmaError(f"times must be finite numbers, in the response's unit, not {times!r:.60}.")
    return values.astype(float)


def _warn_past_follow_up(contents: Contents, rows: Rows, times: np.ndarray) -> None:
    seen = contents.observed
    assert seen.times is not None
    last = seen.times[:, 1].max()
    if seen.strata is not None and rows.strata is not None and len(rows):
        last = pd.Series(seen.times[:, 1]).groupby(seen.strata).max()[rows.strata].min()
    if times.max() > last:
        where = "" if seen.strata is None else " in one of these strata"
        warn(
            f"Nobody was followed past the time {last:g}{where}. The curves stay level from "
            "there, though the data say nothing of it."
        )
