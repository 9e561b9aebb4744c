"""The result of cross-validation, and its scores with their standard errors."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """The result of `cross_validate()`.

    `scores` has the rows `mse`, `log_score`, `coverage` and perhaps `brier`, as in `Fit.score`,
    with their `estimate` and standard error `se`. `predictions` has a line for each row and
    `repeat`: its `fold` and `observed` value, and `fit`, `lower`, `upper` and `log_density`, which
    are NaN in a row that could not be predicted. `seed` repeats the result.
    """

    scores: pd.DataFrame
    predictions: pd.DataFrame
    seed: int

    def __repr__(self) -> str:
        repeats, folds = self.predictions[["repeat", "fold"]].nunique()
        rows = len(self.predictions) // repeats
        again = f", {repeats} times" if repeats > 1 else ""
        table = self.scores.to_string(float_format=_four_digits)
        return f"Cross-validation of {rows:,} rows in {folds:,} folds{again}\n{table}"


def _four_digits(value: float) -> str:
    """In full, unless that would take many zeros."""
    if not 1e-6 < abs(value) < 1e12:
        return f"{value:.4g}"
    return f"{value:,.{max(3 - math.floor(math.log10(abs(value))), 0)}f}"


def mean_scores(predictions: pd.DataFrame) -> pd.DataFrame:
    by_row = scores_by_row(predictions).dropna()
    estimate, error = mean_and_error(by_row.to_numpy().T)
    return pd.DataFrame({"estimate": estimate, "se": error}, by_row.columns)


def scores_by_row(predictions: pd.DataFrame) -> pd.DataFrame:
    """Each row's scores, averaged over its repeats, which are not independent observations."""
    rows = predictions.reset_index(drop=True)
    observed = rows["observed"]
    scores = pd.DataFrame(
        {
            "mse": (observed - rows["fit"]) ** 2,
            "log_score": rows["log_density"],
            "coverage": observed.between(rows["lower"], rows["upper"]).astype(float),
        }
    )
    if "brier" in rows:
        scores["brier"] = rows["brier"]
    return scores.where(rows["fit"].notna()).groupby(rows.groupby("repeat").cumcount()).mean()


def mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each line of `values`, and its standard error."""
    with np.errstate(all="ignore"):  # a response of density zero makes the log score -inf
        return values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])
