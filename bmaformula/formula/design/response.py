"""The left side of a formula, as its family reads it, in fitting and on new rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, listing
from bmaformula.families import Binomial, Family
from bmaformula.formula.design.encode import check_magnitude
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.syntax import Node
from bmaformula.numerics.linear_algebra import is_constant
from bmaformula.tables.columns import Factor

_LOG_EXPOSURE = 30  # no log of an exposure is larger
_WHOLE = 1e-3  # how far the successes of a rounded proportion may lie from a whole number, as in R


class Response(NamedTuple):
    """A binomial `y` is a proportion. It has `trials` if it was given as successes and failures,
    and `levels`, the failure first, if it was given as a factor."""

    y: np.ndarray
    trials: np.ndarray | None = None
    levels: tuple[str, ...] | None = None


def read_response(
    evaluator: Evaluator,
    node: Node,
    rows: pd.Index,
    family: Family | None,
    levels: tuple[str, ...] | None = None,
) -> Response:
    """Evaluate and check the response. On new rows, `levels` are those of fitting."""
    value, subject = evaluator.variable(node, rows), f"The response {node.label}"
    is_binomial = isinstance(family, Binomial)
    binomial = f" For a binomial response, give {_argument('binomial')}."
    if isinstance(value, Factor):
        if is_binomial:
            return _outcomes(value, subject, rows, levels)
        raise BmaError(
            f"{subject} must be numeric, but holds text or categories such as "
            f"{value.labels()[0]!r}.{binomial if len(value.trimmed().levels) == 2 else ''}"
        )
    values = np.asarray(value, dtype=float).reshape(len(rows), -1)
    check_magnitude(values, [node.label] * values.shape[1])
    if values.shape[1] == 2 and is_binomial:
        return _counted(values, subject, rows)
    if values.shape[1] > 1:
        raise BmaError(
            f"{subject} must be one column, not {values.shape[1]}: a formula has one response."
            + (binomial if values.shape[1] == 2 else "")
        )
    y = values[:, 0]
    if family is not None and (bad := ~family.admits(y)).any():
        raise BmaError(
            f"{subject} is {_first(y, bad, rows)}, but the {family.name} family needs "
            f"{family.responses}"
        )
    return Response(y)


def _argument(name: str) -> str:
    return hosted(f'family="{name}"', f"family = {name}")


def _first(values: np.ndarray, bad: np.ndarray, rows: pd.Index) -> str:
    others = f" (one of {bad.sum():,} such rows)" if bad.sum() > 1 else ""
    return f"{values[bad][0]:.15g} in row {rows[int(bad.argmax())]}{others}"


def _outcomes(
    factor: Factor, subject: str, rows: pd.Index, levels: tuple[str, ...] | None
) -> Response:
    if levels is None:
        levels = factor.trimmed().levels
        if len(levels) == 1:
            raise BmaError(
                f"{subject} has only one outcome, {levels[0]!r}: there is nothing to fit."
            )
    codes = factor.with_levels(levels[:2]).codes
    if (other := codes < 0).any():
        raise BmaError(
            f"{subject} has a third level, {factor.labels()[other][0]!r}, in row "
            f"{rows[int(other.argmax())]}, but the binomial family takes two. Its levels are "
            f"{listing(levels)}. Name the success, as in I(y == {levels[1]!r})."
        )
    return Response(codes.astype(float), levels=levels)


def _counted(counts: np.ndarray, subject: str, rows: pd.Index) -> Response:
    successes, failures = counts.T
    trials = successes + failures
    if (bad := (failures < 0) & (successes >= 0)).any():
        raise BmaError(
            f"{subject} has more successes than trials: {successes[bad][0]:g} of "
            f"{_first(trials, bad, rows)}. The second column must be the failures."
        )
    for name, column in (("successes", successes), ("failures", failures)):
        if (bad := (column < 0) | (np.abs(column - np.rint(column)) > _WHOLE)).any():
            raise BmaError(
                f"{subject} must count in whole numbers from 0 up, but its {name} are "
                f"{_first(column, bad, rows)}."
            )
    trials = np.rint(trials)
    return Response(np.rint(successes) / np.maximum(trials, 1), trials)


def whole_successes(y: np.ndarray, trials: np.ndarray, rows: pd.Index) -> np.ndarray:
    """The proportions, exactly as whole numbers of successes give them. A NaN is not checked."""
    if (bad := np.abs(trials - np.rint(trials)) > 1e-9 * trials).any():
        raise BmaError(
            "The weights of a binomial response are its trials, and must be whole numbers, not "
            f"{_first(trials, bad, rows)}."
        )
    successes = y * trials
    if (bad := np.abs(successes - np.rint(successes)) > _WHOLE + 1e-7 * trials).any():
        raise BmaError(
            f"The proportion {_first(y, bad, rows)} is no whole number of successes in "
            f"{trials[bad][0]:g} trial(s). Give the trials as the weights, or write "
            "cbind(successes, failures)."
        )
    return np.rint(successes) / np.rint(trials)


def check_varies(y: np.ndarray, offset: np.ndarray, name: str, family: Family | None) -> None:
    """Refuse a response that leaves nothing to fit."""
    if family is None:
        name, y = f"{name} less its offset" if offset.any() else name, y - offset
    if not is_constant(y):
        return
    if family is not None and family.at_bound(y).any():
        raise BmaError(
            f"The response {name} has only one outcome: it is {y[0]:g} in all {len(y):,} rows, so "
            "there is nothing to fit."
        )
    if family is None or is_constant(offset):
        raise BmaError(f"The response {name} is constant ({y[0]:g}): there is nothing to fit.")


def suspect_gaussian(y: np.ndarray, name: str, offset: np.ndarray) -> list[str]:
    """Warnings of a response that seems meant for another family."""
    if ((y == 0) | (y == 1)).all():
        return [
            f"The response {name} is 0 or 1, but its errors are modelled as continuous: this is a "
            f"linear probability model, not a logistic regression ({_argument('binomial')})."
        ]
    is_logarithm = (offset != np.rint(offset)).any() and np.abs(offset).max() < _LOG_EXPOSURE
    if is_logarithm and (y >= 0).all() and (y == np.rint(y)).all():
        return [
            f"The response {name} holds counts, and the offset is subtracted from them as they "
            f"are. If it is the log of an exposure, give {_argument('poisson')}."
        ]
    return []
