"""The baseline hazard of a Cox model, whose integral over its prior is Efron's partial likelihood.

At a time with d events, let R be the sum of exp(η) over the rows at risk, and D that over the rows
with an event. The likelihood divides by R - (k/d) D for k = 0, ..., d - 1. Each such 1/S is the
integral of exp(-uS) over a jump u of the cumulative hazard. So given η the jumps are exponential,
and given the jumps each row is Poisson, with the sum of those that it was at risk for as exposure.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.families.vector import Vector
from bmaformula.jit.compiled import ZERO, by_reference, entry, fill, kernel
from bmaformula.jit.elementary import exp, log

_MOST_PIECES = 32  # more tied events are taken in this many equal groups
_MOST_KEPT = 500  # event times
_WATCHED = 0.1, 0.5, 0.9


@by_reference
class RiskSets(NamedTuple):
    """A point is a distinct event time of a stratum. They are sorted by stratum, and then by time.

    A row is at risk for the points after `before`, up to `last`; either is -1 if its stratum has no
    such point. A point has `events`, and `opens` its stratum or not. The others are scratch by
    point: R, D, and the part of the jump that an event there escapes.
    """

    y: np.ndarray
    weights: np.ndarray
    before: np.ndarray
    last: np.ndarray
    events: np.ndarray
    opens: np.ndarray
    at_risk: np.ndarray
    dying: np.ndarray
    escaped: np.ndarray


@kernel
def _sum_risks(sets: RiskSets, eta: np.ndarray, scratch: np.ndarray) -> None:
    """R and D."""
    count = len(sets.events)
    fill(sets.at_risk, 0.0, ZERO, count)
    fill(sets.dying, 0.0, ZERO, count)
    for i in range(len(eta)):
        scratch[i] = sets.weights[i] * exp(eta[i])
    for i in range(len(eta)):
        if sets.last[i] > sets.before[i]:
            sets.at_risk[sets.last[i]] += scratch[i]
            sets.dying[sets.last[i]] += scratch[i] * sets.y[i]
            if sets.before[i] >= 0:
                sets.at_risk[sets.before[i]] -= scratch[i]
    later = 0.0
    for j in range(count - 1, -1, -1):
        sets.at_risk[j] = max(later + sets.at_risk[j], sets.dying[j])
        later = sets.at_risk[j] * (not sets.opens[j])


@kernel
def _pieces(events: float) -> int:
    return min(int(np.ceil(events)), _MOST_PIECES)


@kernel
def _gone(events: float, piece: int) -> float:
    """k/d."""
    return max((piece + 0.5) / _pieces(events) - 0.5 / events, 0.0)


@entry
def _partial_likelihood(sets: RiskSets, eta: np.ndarray, scratch: np.ndarray) -> float:
    """Its logarithm, or -inf where the hazards are beyond the range of numbers."""
    _sum_risks(sets, eta, scratch)
    total = 0.0
    for i in range(len(eta)):
        total += sets.weights[i] * sets.y[i] * eta[i]
    for j, events in enumerate(sets.events):
        for piece in range(_pieces(events)):
            left = sets.at_risk[j] - _gone(events, piece) * sets.dying[j]
            total -= events / _pieces(events) * np.log(left)
    return total if np.isfinite(total) else -np.inf


@entry
def _draw(
    rng: np.random.Generator,
    sets: RiskSets,
    eta: np.ndarray,
    cumulative: np.ndarray,
    offset: np.ndarray,
) -> None:
    """The `cumulative` hazard by point, and each row's log exposure."""
    _sum_risks(sets, eta, offset)
    count = len(cumulative)
    for j, events in enumerate(sets.events):
        cumulative[j] = sets.escaped[j] = 0.0
        for piece in range(_pieces(events)):
            gone = _gone(events, piece)
            jump = rng.standard_gamma(events / _pieces(events))
            jump /= sets.at_risk[j] - gone * sets.dying[j]
            cumulative[j] += jump
            sets.escaped[j] += gone * jump
    for j in range(count):
        cumulative[j] += 0.0 if sets.opens[j] else cumulative[j - 1]
    for i in range(len(eta)):
        last, before = sets.last[i], sets.before[i]
        offset[i] = cumulative[last] - sets.y[i] * sets.escaped[last] if last >= 0 else 0.0
        offset[i] -= cumulative[before] if before >= 0 else 0.0
    for i in range(len(eta)):
        offset[i] = log(max(offset[i], 1e-300))


class Baseline(Vector):
    """A draw is the cumulative hazard at the `times` of the `strata`."""

    def __init__(
        self, y: np.ndarray, weights: np.ndarray, times: np.ndarray, strata: np.ndarray | None
    ) -> None:
        strata = np.zeros(len(y), np.int64) if strata is None else strata.astype(np.int64)
        distinct, ranks = np.unique(times, return_inverse=True)
        keys = strata[:, None] * len(distinct) + ranks.reshape(times.shape)
        points = np.unique(keys[y > 0, 1])
        owners, ranks = np.divmod(points, len(distinct))
        reached = np.searchsorted(points, keys, side="right") - 1
        before, last = np.where(owners[reached] == strata[:, None], reached, -1).T.copy()
        events = np.bincount(last[y > 0], weights[y > 0])
        opens = np.diff(owners, prepend=-1) > 0
        self.y, weights = np.array(y, float), np.array(weights, float)
        scratch = map(np.zeros, [len(points)] * 3)
        self.sets = RiskSets(self.y, weights, before, last, events, opens, *scratch)
        self.cumulative, self.offset = np.zeros(len(points)), np.zeros(len(y))
        even = np.linspace(0, len(points) - 1, _MOST_KEPT).round().astype(int)
        self.kept = np.union1d(even, np.flatnonzero(opens)[1:] - 1)
        self.times, self.strata = distinct[ranks[self.kept]], owners[self.kept]

    def update(self, rng: np.random.Generator, eta: np.ndarray, is_tuning: bool) -> None:
        _draw(rng, self.sets, eta, self.cumulative, self.offset)

    def stretched(self, eta: np.ndarray, factor: float) -> float:
        return _partial_likelihood(self.sets, eta, self.offset)

    def centre(self, anchor: np.ndarray) -> float:
        ratio = self.sets.events.sum() / (self.sets.weights @ np.exp(anchor + self.offset))
        self.cumulative *= ratio
        self.offset += np.log(ratio)
        return -np.log(ratio)

    def draw(self) -> np.ndarray:
        return self.cumulative[self.kept]

    def lowered(self, draws: np.ndarray, level: np.ndarray) -> np.ndarray:
        return draws * np.exp(level)[:, None]

    def watched(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        points = (np.array(_WATCHED) * len(self.times)).astype(int)
        return {f"baseline hazard up to {self.times[j]:g}": draws[:, j] for j in points}
