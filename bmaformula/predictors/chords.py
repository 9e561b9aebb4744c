"""A curve's slope at a value that many rows share.

The data fix a curve's height there, but hardly its derivative: a count that is 1 in a quarter of
the rows says nothing of the slope between 1 and 1.01. So in the mean slope, such rows count with a
chord. On either side it reaches past as many rows as are tied, up to a quarter of all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bmaformula.predictors.additive import Additive
from bmaformula.predictors.curves import Component

_MANY = 0.1  # of the rows; at an end of the range, where slopes are least sure, two rows suffice
_MOST_REACH = 0.25


@dataclass(frozen=True)
class WithChords(Component):
    """A curve whose slopes at the `tied` values of its column are these (value, draw) `chords`."""

    column: int
    curve: Component
    tied: np.ndarray
    chords: np.ndarray

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        return self.curve.at(x, mean)

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        is_tied = np.isin(x[:, self.column], self.tied)
        which = np.searchsorted(self.tied, x[is_tied, self.column])
        if not mean:
            slopes = self.curve.derivatives(x)[self.column]
            slopes[is_tied] = self.chords[which]
            return {self.column: slopes}
        total = np.bincount(which, minlength=len(self.tied)) @ self.chords
        if len(others := x[~is_tied]):
            total += len(others) * self.curve.derivatives(others, mean=True)[self.column]
        return {self.column: total / len(x)}


def with_chords(function: Additive, x: np.ndarray, columns: np.ndarray) -> Additive:
    """The function, with chords in the curves of these columns where the rows x are tied."""
    spans = {int(column): _spans(x[:, column]) for column in columns}

    def changed(curve: Component) -> Component:
        if curve.column not in spans or not len(spans[curve.column][0]):
            return curve
        tied, low, high = spans[curve.column]
        ends = np.repeat(x[:1], 2 * len(tied), axis=0)
        ends[:, curve.column] = np.append(low, high)
        below, above = np.split(curve.at(ends), 2)
        return WithChords(curve.column, curve, tied, (above - below) / (high - low)[:, None])

    return replace(function, curves=tuple(map(changed, function.curves)))


def _spans(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tied values, and the two ends of each one's chord."""
    distinct, counts = np.unique(values, return_counts=True)
    is_tied = counts >= _MANY * len(values)
    is_tied[[0, -1]] = True
    tied = np.flatnonzero(is_tied & (counts > 1) & (len(distinct) > 1))
    ordered, stops = np.repeat(distinct, counts), counts.cumsum()[tied]
    reach = np.minimum(counts[tied], math.ceil(_MOST_REACH * len(values)))
    low = ordered[np.maximum(stops - counts[tied] - reach, 0)]
    return distinct[tied], low, ordered[np.minimum(stops - 1 + reach, len(values) - 1)]
