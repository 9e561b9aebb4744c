"""The fit without one fold, and its predictions of that fold."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.api import fit_model
from bmaformula.cross_validation.folds import Fold
from bmaformula.errors import BmaError
from bmaformula.families import Family
from bmaformula.formula.design.build import Model, build
from bmaformula.inference.options import Runtime
from bmaformula.results.query import read_query
from bmaformula.results.scores import pointwise_scores
from bmaformula.tables.rows import read_weights


class Outcome(NamedTuple):
    predictions: pd.DataFrame
    warnings: list[str]
    advice: str | None  # where the chains did not converge
    refusals: list[str]  # why rows could not be predicted


def run_folds(
    work: Callable[[Fold], Outcome], plan: list[Fold], executor: Executor | None
) -> Iterator[Outcome]:
    """The outcomes, in the order of the plan."""
    if executor is None:
        yield from map(work, plan)
        return
    futures = [executor.submit(partial(work, fold)) for fold in plan]
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            future.cancel()


def score_fold(
    text: str,
    table: pd.DataFrame,
    weights: Any,
    scope: dict[str, Any],
    family: Family,
    level: float,
    estimator: str,
    fold: Fold,
) -> Outcome:
    """Fit the other rows and score the fold's. The predictions are labelled by position."""
    try:
        own, emptied = read_weights(weights, table)[fold.rows], fold.rows
        if fold.removed is not None and fold.scored is not None:
            table, weights = _less(table, weights, fold)
            own, emptied = fold.scored, fold.rows[own == fold.removed]
        model = build(text, table, weights, "drop", scope, emptied, family)
        fit = fit_model(model, fold.options, Runtime())
        held_out = table.iloc[fold.rows]
        known, refusals = _predictable(model, held_out)
        query = read_query(fit._contents, held_out[known], own[known], "response")
        scores = pointwise_scores(fit._given(estimator), query, level)
    except BmaError as error:
        raise BmaError(
            f"Cross-validation failed without fold {fold.label}, which holds {len(fold.rows)} "
            f"row(s) from row {table.index[fold.rows[0]]} on: {error}"
        ) from None
    scores = scores.set_axis(fold.rows[known]).reindex(fold.rows)
    if fold.scored is not None:
        scores["count"], scores["position"] = fold.scored.astype(float), fold.rows + 1
    scores.insert(0, "repeat", fold.repeat)
    scores.insert(1, "fold", fold.label)
    draws = fit._contents.draws
    found = draws.diagnostics
    advice = found.advice(draws.chains) if found and not found.converged else None
    return Outcome(scores, model.frame.warnings + draws.warnings, advice, refusals)


def _less(table: pd.DataFrame, weights: Any, fold: Fold) -> tuple[pd.DataFrame, Any]:
    """A frequency table and its weights, without the fold's observations."""
    counts = read_weights(weights, table).copy()
    counts[fold.rows] -= fold.removed
    if not isinstance(weights, str):
        return table, counts
    table = table.copy(deep=False)
    table[weights] = counts
    return table, weights


def _predictable(model: Model, rows: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Which of these complete rows the model can read, and its reasons for refusing the others."""
    known, refusals = np.ones(len(rows), dtype=bool), []
    while known.any():
        try:
            model.recipe.replay(rows[known], model.functions, response=True)
            break
        except BmaError as error:
            if np.shape(error.rows) != (known.sum(),) or not error.rows.any():
                raise
            known[known] = ~error.rows
            refusals.append(str(error))
    return known, refusals
