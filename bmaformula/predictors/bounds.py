"""Bounds that keep averages and replicated responses near what the data showed.

Priors on outliers, negative Box-Cox powers and the spread of a few groups give some probability to
enormous values. Quantiles and densities can bear that, but one such draw ruins a mean.
docs/results/prediction.md states the rules.
"""

from collections.abc import Callable

import numpy as np

from bmaformula.errors import warn
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.levels import farthest_effect, group_effects
from bmaformula.predictors.scale import PowerScale

_MOST_MULTIPLE = 3.0  # of the largest response
_MOST_LOG_RATIO = 200.0  # keeps a ceiling finite far beyond the data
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


def held_near_levels(function: Additive, means: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(row, draw) `means` under a log link, held back in rows that have no fitted level of a group.

    The ceiling is a multiple of the row's median, times the largest ratio of a fitted level.
    """
    groups = group_effects(function)
    lacking = x[:, [effects.column for effects in groups]] < 0
    if not len(rows := np.flatnonzero(lacking.any(axis=1))):
        return means
    reach = np.column_stack([farthest_effect(effects, x[rows]) for effects in groups])
    ratio = np.exp(np.minimum((reach * lacking[rows]).sum(axis=1), _MOST_LOG_RATIO))
    ceiling = np.full(len(x), np.inf)
    ceiling[rows] = _MOST_MULTIPLE * ratio * np.median(means[rows], axis=1)
    return np.minimum(means, ceiling[:, None])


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
