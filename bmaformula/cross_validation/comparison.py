"""`compare()`: which of several cross-validated models predicts best, and by how much."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.cross_validation.scores import ByRow, CrossValidation, mean_and_error, scores_by_row
from bmaformula.errors import BmaError, hosted, warn


def compare(results: Mapping[str, CrossValidation]) -> pd.DataFrame:
    """The cross-validated scores of several models of one response, the best log score first.

    For each of `log_score` and `mse`, `_diff` is a model's score less the first model's, and `_se`
    the standard error of that difference. It is paired by row, and so is usually far smaller than
    the error of either score. Only the rows that every model predicted count. Where folds held
    out whole groups, the standard errors are by group.

    Examples
    --------
    >>> import bmaformula as bf
    >>> hills = bf.datasets.load("hills")
    >>> formulas = {"flat": "time ~ dist", "steep": "time ~ dist + climb"}
    >>> results = {name: bf.cross_validate(text, hills, seed=1) for name, text in formulas.items()}
    >>> bf.compare(results).index.tolist()
    ['steep', 'flat']
    """
    is_results = isinstance(results, Mapping) and len(results) > 1
    if not (is_results and all(isinstance(one, CrossValidation) for one in results.values())):
        raise BmaError(
            "compare() takes two or more results of cross_validate() by name, as in "
            'compare({"line": first, "curve": second}).'
        )
    return compare_predictions({name: result.predictions for name, result in results.items()})


def compare_predictions(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """`compare()` of the results' `predictions`."""
    _check_paired(tables)
    by_row = {name: scores_by_row(table) for name, table in tables.items()}
    shared = np.all([rows.values["log_score"].notna() for rows in by_row.values()], axis=0)
    if shared.sum() < 2:
        raise BmaError("Fewer than two rows were predicted by every model.")
    if not shared.all():
        warn(f"{(~shared).sum()} row(s) that some model could not predict are not compared.")
    groups = _shared_groups(tables, by_row)
    order = sorted(by_row, key=lambda name: -mean_and_error(by_row[name], "log_score", shared)[0])
    best, table = by_row[order[0]], {}
    for name in order:
        own, found = by_row[name], {}
        paired = own._replace(
            values=own.values - best.values.set_axis(own.values.index), groups=groups
        )
        for score in (name for name in ("log_score", "mse") if name in own.values):
            found[score] = mean_and_error(own, score, shared)[0]
            found[f"{score}_diff"], found[f"{score}_se"] = mean_and_error(paired, score, shared)
        table[name] = found
    return pd.DataFrame(table).T.rename_axis("model")


def _shared_groups(tables: Mapping[str, pd.DataFrame], by_row: Mapping[str, ByRow]) -> Any:
    """The coarsest group of any model, or else the folds of any that counts those."""
    for column in ("group", "block"):
        if found := [by_row[name].groups for name, table in tables.items() if column in table]:
            return min(found, key=lambda groups: len(np.unique(np.asarray(groups))))
    return None


def _first_lines(predictions: pd.DataFrame) -> pd.DataFrame:
    lines = predictions[predictions["repeat"] == 1]
    return lines.drop_duplicates("position") if "position" in lines else lines


def _check_paired(tables: Mapping[str, pd.DataFrame]) -> None:
    (first, one), *others = ((name, _first_lines(table)) for name, table in tables.items())
    for name, other in others:
        if not one.index.equals(other.index):
            raise BmaError(
                f"{first!r} and {name!r} were scored on different rows ({len(one):,} and "
                f"{len(other):,}). Drop the rows that are incomplete for either model from the "
                "data, and cross-validate both again."
            )
        if not np.allclose(one["observed"], other["observed"], rtol=1e-9, atol=0):
            raise BmaError(
                f"{first!r} and {name!r} have different responses, so their scores are on "
                "different scales. In place of log(y), write boxcox(y, powers=0), which is scored "
                "on the scale of y."
            )
    for name, other in others:
        if not np.array_equal(pd.factorize(one["fold"])[0], pd.factorize(other["fold"])[0]):
            warn(
                f"{first!r} and {name!r} have different folds, which adds noise to their "
                f"difference. Give cross_validate() the same {hosted('seed=', 'seed')} for both."
            )
            break
