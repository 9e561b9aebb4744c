"""Which rows a fit uses: weights, missing values, and rows named by their labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError, hosted, listing
from bmaformula.tables.columns import Column, Factor, level_name, read_column
from bmaformula.tables.mistyped import check_not_numbers
from bmaformula.tables.quoting import quote
from bmaformula.tables.table import column

_MANY_DROPPED = 0.1


def read_weights(weights: Any, table: pd.DataFrame, argument: str = "data") -> np.ndarray:
    """Precision weights, from a column's name or an array; NaN where they are missing."""
    if weights is None:
        return np.ones(len(table))
    if isinstance(weights, str):
        series, name = column(table, weights, argument), weights
    else:
        shape = getattr(weights, "shape", None) or np.asarray(weights, dtype=object).shape
        if shape != (len(table),):
            raise BmaError(
                f"weights must name a column or give one number for each of the {len(table)} "
                f"rows, but has shape {shape}."
            )
        if isinstance(weights, pd.Series) and not weights.index.equals(table.index):
            raise BmaError(
                f"weights is a Series whose index is not that of {argument}. Align it, or pass "
                "weights.to_numpy() to match rows by position."
            )
        series, name = pd.Series(weights), "weights"
    values = read_column(series, name).values
    if isinstance(values, Factor):
        check_not_numbers(values, name, table.index)
        raise BmaError(f"weights must be numbers, not text such as {listing(values.levels, 1)}.")
    tiny = (values < 1 / limits.MAGNITUDE) & (values != 0)
    if (bad := tiny | (values > limits.MAGNITUDE)).any():
        raise BmaError(
            f"weights must be finite and not negative (0, or 1e-100 to 1e100), but row "
            f"{table.index[bad.argmax()]} has {values[bad][0]:g}."
        )
    return values


def complete_rows(
    columns: Mapping[str, Column], weights: np.ndarray, index: pd.Index, missing: str, fewest: int
) -> np.ndarray:
    """The rows with no missing value in any column that is used."""
    gaps = _gaps(columns, weights)
    complete = ~np.any([np.zeros(len(index), dtype=bool), *gaps.values()], axis=0)
    counts = _counted(gaps)
    if missing == "raise" and gaps:
        raise BmaError(
            f"Values are missing in {counts}, first in row {index[complete.argmin()]}. "
            + hosted('Pass missing="drop"', "Use na.action = na.omit")
            + " to fit the complete rows."
        )
    usable = int((complete & (weights > 0)).sum())
    if usable < fewest:
        causes = [f" Values are missing in {counts}."] if gaps else []
        empty = [name for name in list(gaps)[:1] if name in columns and gaps[name].all()]
        causes += [f" Leave out the empty column with '- {quote(name)}'." for name in empty]
        if (weights == 0).any():
            causes.append(f" {(weights == 0).sum()} rows have zero weight, or no trials.")
        raise BmaError(
            f"A fit needs at least {fewest} complete rows, but there are {usable} "
            f"among {len(index)}.{''.join(causes)}"
        )
    return complete


def candidate_rows(
    labels: np.ndarray, index: pd.Index, used: np.ndarray, held_out: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Positions, among the used rows, of the rows with these labels; and any warning."""
    known = pd.Index([level_name(label) for label in index])
    wanted = [level_name(label) for label in labels.tolist()]
    if unknown := [label for label in wanted if label not in known]:
        raise BmaError(
            f"outliers(candidates=) names {listing(unknown)}, which the data's index does not "
            f"have. Candidates are {hosted('index labels', 'row names')}, as {listing(known[:3])}."
        )
    gone = sorted(set(wanted) - set(known[used | held_out]))
    notes = [f"Outlier candidates {listing(gone)} are among the rows left out."] if gone else []
    return np.flatnonzero(known[used].isin(wanted)), notes


def dropped_rows(columns: Mapping[str, Column], weights: np.ndarray) -> tuple[list[str], list[str]]:
    """A note that counts the missing values by column, and warnings of text that has many."""
    gaps = _gaps(columns, weights)
    notes = [f"Values are missing in {_counted(gaps)}."] if gaps else []
    if gaps and np.any(list(gaps.values()), axis=0).mean() > _MANY_DROPPED:
        copies = hosted("a list of imputed copies of the table", "a mids object from mice")
        notes[0] += f" To use the incomplete rows too, give {copies} as data."
    filled = ~np.all([values.missing for values in columns.values()], axis=0)  # no empty lines
    keep = hosted("keep_default_na=False", 'na.strings = ""')
    return notes, [
        f"Column {name!r} is missing in {gap.sum():,} of {len(gap):,} rows, which are dropped. If "
        f"{hosted('a word such as None or NA', 'NA')} is one of its levels, read the file with "
        f"{keep}."
        for name, gap in gaps.items()
        if name in columns
        and columns[name].kind in ("text", "category")
        and (gap & filled).mean() > 0.1
    ]


def _gaps(columns: Mapping[str, Column], weights: np.ndarray) -> dict[str, np.ndarray]:
    """The missing rows of each column that has any, the worst column first."""
    gaps = {name: values.missing for name, values in columns.items()}
    gaps["(weights)"] = np.isnan(weights)
    worst = sorted(gaps, key=lambda name: -gaps[name].sum())
    return {name: gaps[name] for name in worst if gaps[name].any()}


def _counted(gaps: dict[str, np.ndarray]) -> str:
    return listing(f"{name} ({gap.sum()})" for name, gap in gaps.items())
