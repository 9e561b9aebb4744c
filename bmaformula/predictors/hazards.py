"""The predictor of survival times under proportional hazards.

The fitted baseline is a step function, which survival curves and residuals use. It has no density,
and would give none to a new time between its steps. So likelihoods and new times use a smoothed
one: its hazard is constant between a few of the steps, and goes on so after the last.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.families import Family
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.functions import average_over_draws
from bmaformula.predictors.linked import OnLink

_MOST_PIECES, _LEAD = 20, 3
_MOST_LOG_RATIO = 230.0


class _Baseline(NamedTuple):
    """Of one stratum: the (time, draw) `cumulative` hazard at these `times`, 0 at the first."""

    times: np.ndarray
    cumulative: np.ndarray

    def step(self, times: np.ndarray) -> np.ndarray:
        return self.cumulative[np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)]

    def smoothed(self) -> "_Baseline":
        """At even ranks of the steps.

        Events may begin late, as where rows enter at some age. The first piece then starts a few
        of its own gaps before them, and the time before that gets a small part of one step.
        """
        steps = len(self.times) - 1
        pieces = min(math.ceil(math.sqrt(steps)), _MOST_PIECES)
        kept = np.linspace(0, steps, pieces + 1).round().astype(int)
        times, cumulative = self.times[kept], self.cumulative[kept]
        start = self.times[1] - _LEAD * (times[1] - self.times[1]) / kept[1]
        if not times[0] < start < times[1]:
            return _Baseline(times, cumulative)
        early = cumulative[1] / kept[1] / _LEAD
        return _Baseline(np.insert(times, 1, start), np.insert(cumulative, 1, early, axis=0))

    def line(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw): the cumulative hazard along straight lines, and the hazard."""
        times = np.maximum(times, self.times[0])
        piece = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.times) - 2)
        rate = (np.diff(self.cumulative, axis=0) / np.diff(self.times)[:, None])[piece]
        return self.cumulative[piece] + rate * (times - self.times[piece])[:, None], rate

    def inverse(self, cumulative: np.ndarray) -> np.ndarray:
        """(row, draw): the times at which `line` reaches these values."""
        piece = sum(
            (cumulative > row for row in self.cumulative[1:-1]), np.zeros(cumulative.shape, int)
        )
        draw = np.arange(cumulative.shape[1])
        low, high = self.cumulative[piece, draw], self.cumulative[piece + 1, draw]
        share = (cumulative - low) / np.maximum(high - low, 1e-300)
        return self.times[piece] + share * np.diff(self.times)[piece]


@record
class Hazards(OnLink):
    """A row's cumulative hazard is exp(η) times its stratum's baseline.

    `cumulative` is (draw, point): the baselines at the event `times` of the `strata`, sorted by
    stratum and then time. The centre of a row is exp(η), its hazard ratio against the average row.
    """

    draw_axes: ClassVar = {"function": 0, "cumulative": 0}
    has_intercept = False

    function: Additive
    family: Family
    times: np.ndarray
    strata: np.ndarray
    cumulative: np.ndarray

    @cached_property
    def _baselines(self) -> dict[int, _Baseline]:
        """Of the strata that have events. Each starts at time 0, or else before its first event."""
        found = {}
        for code in np.unique(self.strata):
            times, values = self.times[self.strata == code], self.cumulative[:, self.strata == code]
            origin = 0.0 if times[0] > 0 else times[0] - (np.ptp(times) / len(times) or 1.0)
            found[int(code)] = _Baseline(
                np.append(origin, times), np.pad(values.T, ((1, 0), (0, 0)))
            )
        return found

    def _by_stratum(
        self, strata: np.ndarray | None, count: int
    ) -> Iterator[tuple[np.ndarray, _Baseline]]:
        codes = np.zeros(count, dtype=int) if strata is None else strata
        for code in np.intersect1d(codes, list(self._baselines)):
            yield codes == code, self._baselines[int(code)]

    def baseline(self, times: np.ndarray, strata: np.ndarray | None = None) -> np.ndarray:
        """(row, draw): the baseline cumulative hazard at each row's time, in its stratum."""
        found = np.zeros((len(times), self._count))
        for own, baseline in self._by_stratum(strata, len(times)):
            found[own] = baseline.step(times[own])
        return found

    def expected(self, rows: Rows) -> np.ndarray:
        """(row, draw): the number of events that each row's time at risk leads one to expect."""
        start, stop = (self.baseline(times, rows.strata) for times in _times(rows).T)
        return self.centers(rows) * (stop - start)

    def mean_at(self, eta: np.ndarray, rows: Rows) -> np.ndarray:
        return np.exp(np.clip(eta, -_MOST_LOG_RATIO, _MOST_LOG_RATIO))

    def variances(self, rows: Rows) -> np.ndarray:
        """Of the martingale residual."""
        return self.expected(rows)

    def _smoothed(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw): the cumulative hazard over each row's time at risk, and the last hazard."""
        times, (total, rate) = _times(rows), np.zeros((2, len(rows), self._count))
        for own, baseline in self._by_stratum(rows.strata, len(rows)):
            line = baseline.smoothed().line
            total[own], rate[own] = line(times[own, 1])
            total[own] -= line(times[own, 0])[0]
        ratio = self.centers(rows)
        return ratio * total, ratio * rate

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        total, rate = self._smoothed(rows)
        return special.xlogy(rows.y[:, None], rate) - total

    def cdfs(self, rows: Rows) -> np.ndarray:
        """Of an event by the row's stop, given none by its start."""
        return -np.expm1(-self._smoothed(rows)[0])

    def spans(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """An event lies within its step of the baseline, and a censored time anywhere later."""
        start, stop = _times(rows).T
        before = np.maximum(np.nextafter(stop, -np.inf), start)
        low = replace(rows, times=np.column_stack([start, np.where(rows.y > 0, before, stop)]))
        high = np.where(rows.y[:, None] > 0, -np.expm1(-self.expected(rows)), 1.0)
        return -np.expm1(-self.expected(low)), high

    def _quantiles(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        raise BmaError(
            "A Cox model predicts a hazard ratio, for which there is a credible interval. For the "
            "time to an event, use survival()."
        )

    def _simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """Uncensored times, after any start. A stratum that had no event never has one."""
        ratio, found = self.centers(rows), np.full((len(rows), self._count), np.inf)
        reach = rng.standard_exponential(ratio.shape) / ratio
        start = np.full(len(rows), -np.inf) if rows.times is None else rows.times[:, 0]
        for own, baseline in self._by_stratum(rows.strata, len(rows)):
            smooth = baseline.smoothed()
            found[own] = smooth.inverse(smooth.line(start[own])[0] + reach[own])
        return found

    def martingale_residuals(self, rows: Rows) -> np.ndarray:
        """The event less the posterior mean of the expected number."""
        return rows.y - self._in_chunks(rows, lambda some: self.expected(some).mean(axis=1))

    def residuals(self, rows: Rows) -> np.ndarray:
        """Deviance residuals."""
        left = self.martingale_residuals(rows)
        squares = -2 * (left + special.xlogy(rows.y, np.maximum(rows.y - left, 1e-300)))
        return np.sign(left) * np.sqrt(np.maximum(squares, 0))

    def partial_residuals(self, columns: np.ndarray, rows: Rows) -> np.ndarray:
        """The effect plus the martingale residual, over the share of rows that have an event."""
        part = average_over_draws(self.function.part(columns, rows.x), rows.x)
        return part + self.martingale_residuals(rows) / max(rows.y.mean(), 1 / len(rows))


def _times(rows: Rows) -> np.ndarray:
    """(row, 2): the start and the stop. No rows need have none."""
    return np.empty((0, 2)) if rows.times is None else rows.times
