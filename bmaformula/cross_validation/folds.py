"""Which rows each fit leaves out."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError, hosted
from bmaformula.inference.options import Options


class Fold(NamedTuple):
    repeat: int
    label: Any
    rows: np.ndarray  # positions in the table
    options: Options


def plan_folds(
    folds: Any, repeats: int, index: pd.Index, rows: np.ndarray, options: Options
) -> list[Fold]:
    """Every fit to make, each with a seed of its own."""
    rng, plan = options.generator(-1), []
    for repeat in range(1, repeats + 1):
        if np.ndim(folds) == 0 and not isinstance(folds, str):
            count = checks.count("folds", folds, 2, len(rows))
            labels = rng.permutation(len(rows)) % count + 1
        elif repeats > 1:
            raise BmaError("repeats= needs a number of random folds; these would never change.")
        else:
            labels = _fixed_labels(folds, index, rows)
        codes, names = pd.factorize(labels, sort=labels.dtype.kind == "i")
        if len(names) < 2:
            raise BmaError("folds needs at least two different labels among the rows in use.")
        for code, seed in enumerate(rng.integers(2**31, size=len(names)).tolist()):
            plan.append(Fold(repeat, names[code], rows[codes == code], replace(options, seed=seed)))
    return plan


def _fixed_labels(folds: Any, index: pd.Index, rows: np.ndarray) -> np.ndarray:
    if isinstance(folds, str) and folds == "loo":
        return np.arange(1, len(rows) + 1)
    if np.shape(folds) != (len(index),):
        found = repr(folds) if isinstance(folds, str) else f"an array of shape {np.shape(folds)}"
        raise BmaError(
            f'folds must be a number, "loo", or a label for each of the {len(index)} rows such as '
            + hosted(f'data["group"], not {found}.', f"data$group, not {found}.")
        )
    if isinstance(folds, pd.Series) and not folds.index.equals(index):
        raise BmaError(
            "folds is a Series whose index is not that of data. Align it, or pass "
            "folds.to_numpy() to match rows by position."
        )
    labels = pd.Series(folds).to_numpy()[rows]
    if (absent := pd.isna(labels)).any():
        raise BmaError(f"folds has no label for row {index[rows[absent.argmax()]]}. Give it one.")
    return labels
