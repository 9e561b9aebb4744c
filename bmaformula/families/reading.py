"""A response as a family reads it, and what their refusals share."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import hosted
from bmaformula.tables.columns import Factor


class Surv(NamedTuple):
    """The arguments of `Surv()`, by row."""

    start: np.ndarray | None
    stop: np.ndarray
    status: np.ndarray


Given = Factor | Surv | np.ndarray  # numbers are (row, column)


class Response(NamedTuple):
    """One value for each row. It has `trials` if it was given as successes and failures, and
    `levels`, lowest first, if it was given as categories. Survival `times` are (row, 2): the
    start, which may be -inf, and the stop."""

    y: np.ndarray
    trials: np.ndarray | None = None
    levels: tuple[str, ...] | None = None
    times: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def is_ordered(factor: Factor) -> bool:
    """Whether its levels were declared to have an order."""
    return factor.contrast == "poly"


def argument(name: str) -> str:
    """How to ask for a family, in the user's language."""
    return hosted(f'family="{name}"', f'family = "{name}"')


def first(values: np.ndarray, bad: np.ndarray, rows: pd.Index) -> str:
    """The first bad value, with its row."""
    others = f" (one of {bad.sum():,} such rows)" if bad.sum() > 1 else ""
    return f"{values[bad][0]:.15g} in row {rows[int(bad.argmax())]}{others}"
