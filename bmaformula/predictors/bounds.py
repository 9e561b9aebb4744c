"""Bounds that keep averages and replicated responses near what the data showed.

Priors on outliers and negative Box-Cox powers give some probability to enormous values. Quantiles
and densities can bear that, but one such draw ruins a mean. docs/results.md states the rules.
"""

from collections.abc import Callable

import numpy as np

from bmaformula.errors import warn
from bmaformula.predictors.base import Rows
from bmaformula.predictors.scale import PowerScale

_MOST_MULTIPLE = 3.0  # of the largest response
_MOST_HELD = 0.025  # the share of a row's draws that may be held back without a warning


def error_limit(largest: np.ndarray | float) -> np.ndarray:
    """How many σ a replicated error may have, given the `largest` that the data showed."""
    return np.maximum(2 * largest, 5.0)


def held_back(scale: PowerScale, values: np.ndarray, rows: Rows, seen: Rows) -> np.ndarray:
    """(row, draw) `values`, up to a multiple of the largest response or of the row's median."""
    origin = rows.offset[:, None] - scale.shift
    largest = np.nanmax(seen.y - seen.offset + scale.shift, initial=0)
    typical = np.median(values - origin, axis=1, keepdims=True)
    scale.check_reach(np.log(np.maximum(typical / scale.unit, 1)))
    ceiling = origin + _MOST_MULTIPLE * np.maximum(largest, typical)
    if ((values > ceiling).mean(axis=1) > _MOST_HELD).any():
        warn(
            f"For some values, more than {_MOST_HELD:.1%} of the draws lie far above every "
            "response. They are held back in means and standard deviations; go by the interval."
        )
    return np.minimum(values, ceiling)


def position_range(
    scale: PowerScale, seen: Rows, fitted: Callable[[Rows], np.ndarray]
) -> Callable[[Rows], tuple[np.ndarray, np.ndarray]]:
    """The least and largest position of a replicate, each (row, 1).

    They follow a row whose `fitted` position lies beyond those of the rows `seen`.
    """
    usual, shown, margin = (
        fitted(seen),
        scale.position(seen.y - seen.offset),
        np.log(_MOST_MULTIPLE),
    )

    def ends(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        own = fitted(rows)[:, None]
        scale.check_reach(own)
        low = shown.min() + np.minimum(own - usual.min(), 0) - 2 * margin
        return low, shown.max() + np.maximum(own - usual.max(), 0) + margin

    return ends
