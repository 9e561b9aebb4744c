"""Which rows each fit leaves out."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError, hosted, warn
from bmaformula.inference.options import Options

_MOST_DEALT = 10**9 - 1  # NumPy's limit for a draw without replacement


class Fold(NamedTuple):
    """`rows` are positions in the table.

    Where they are those of a frequency table, the fit lacks `removed` of each row's observations,
    and the scores stand for `scored` of them. Otherwise the rows are left out whole.
    """

    repeat: int
    label: Any
    rows: np.ndarray
    options: Options
    removed: np.ndarray | None = None
    scored: np.ndarray | None = None


def can_be_dealt(counts: np.ndarray) -> bool:
    """Whether these are numbers of observations, which can be dealt out to folds."""
    return not (counts % 1).any() and counts.sum() <= _MOST_DEALT


def plan_folds(
    folds: Any,
    repeats: int,
    index: pd.Index,
    rows: np.ndarray,
    options: Options,
    counts: np.ndarray | None = None,
) -> list[Fold]:
    """Every fit to make, each with a seed of its own. `counts` are those of a frequency table."""
    rng, plan = options.generator(-1), []
    for repeat in range(1, repeats + 1):
        is_random = np.ndim(folds) == 0 and not isinstance(folds, str)
        if is_random and counts is not None:
            plan += _dealt(repeat, folds, rows, counts, options, rng)
            continue
        if is_random:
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
    if counts is not None and isinstance(folds, str):  # a row's observations all give the same fit
        return [
            fold._replace(removed=np.ones(1), scored=count[None])
            for fold, count in zip(plan, counts, strict=True)
        ]
    return plan


def blocks_of_time(
    folds: Any, repeats: int, steps: np.ndarray, used: np.ndarray
) -> tuple[Any, list[str]]:
    """For rows in series, labels in place of a number of folds; and a note that says so."""
    if isinstance(folds, str) and folds == "loo":
        warn(
            "Leaving out single rows flatters a model with ar1(), which predicts each from its "
            "neighbours. Give a number of folds, which are then blocks of time."
        )
    if np.ndim(folds) or isinstance(folds, str):
        return folds, []
    if repeats > 1:
        raise BmaError("Under ar1() the folds are blocks of time, which repeats= would not change.")
    distinct, rank = np.unique(steps, return_inverse=True)
    count = min(checks.count("folds", folds, 2, len(steps)), len(distinct))
    labels = np.zeros(len(used), dtype=int)
    labels[used] = rank * count // len(distinct) + 1
    return labels, [f"The folds are {count:,} blocks of time, since the errors are in series."]


def _dealt(
    repeat: int,
    folds: Any,
    rows: np.ndarray,
    counts: np.ndarray,
    options: Options,
    rng: np.random.Generator,
) -> list[Fold]:
    """Random folds of the single observations, as if each had a row."""
    left, plan = counts.astype(np.int64), []
    count = checks.count("folds", folds, 2, left.sum())
    for label in range(1, count + 1):
        taken = rng.multivariate_hypergeometric(left, left.sum() // (count - label + 1))
        left, own = left - taken, taken > 0
        seeded = replace(options, seed=int(rng.integers(2**31)))
        plan.append(Fold(repeat, label, rows[own], seeded, taken[own], taken[own]))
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
