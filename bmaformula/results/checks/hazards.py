"""Whether hazard ratios stay the same over time, by Grambsch and Therneau's score test.

Let z be ½ in one part of the rows, -½ in another and otherwise 0, and let its log hazard ratio move
by θ g(t), where g is the rank of an event's time. The score of θ at 0 is the sum over the events of
g times z's Schoenfeld residual, and its variance the sum of g² times z's variance in the risk set.
With g centred under those variances, a constant effect of z adds nothing to the score.
"""

import numpy as np

from bmaformula.results.checks.base import Check, Subject, normal_bound
from bmaformula.results.checks.splits import Split, splits

_SPAN = 2 / 3  # of the ranks, from the middle of the first third of the events to that of the last
_LEAST_VARIANCE = 2.5  # of z, summed over the events: that of ten events in two equal parts
_CHANGED = 1.5  # the least ratio of hazard ratios that matters


def proportional_hazards(subject: Subject) -> Check | None:
    """The late hazard ratio between two parts of the rows over the early one, where clearest."""
    tried, risk = list(splits(subject)), _RiskSets(subject)
    found = [(one, *test) for one in tried if (test := risk.test(one))]
    if not found:
        return None
    split, change, sd = max(found, key=lambda one: abs(one[1]) / one[2])
    ratio, bound = np.exp(change), np.exp(normal_bound(len(found)) * sd)
    advice = (
        f"The ratio of the hazard {' to that '.join(split.words)} is {ratio:.2g} times as large "
        f"among late events as among early ones, so one ratio is only an average. {_remedy(split)}"
    )
    measure, matters = f"late over early, by {split.name}", abs(change) > np.log(_CHANGED)
    return Check("proportional hazards", measure, ratio, 1 / bound, bound, advice, matters)


def _remedy(split: Split) -> str:
    periods = "split each row by period, with Surv(start, stop, event), and cross the period with"
    if split.variable is None:
        return f"To follow the change, {periods} the strongest terms."
    name = split.variable.written
    few = split.variable.levels or len(np.unique(split.variable.values)) == 2
    strata = f"strata({name})" if few else f"strata(cut({name}, 3))"
    return f"To adjust for {name}, add {strata}. To follow its effect, {periods} {name}."


class _RiskSets:
    """A point is an event time in a stratum, and a row is at risk at a run of the points."""

    def __init__(self, subject: Subject) -> None:
        rows = subject.rows
        assert rows.times is not None
        times, ranks = np.unique(rows.times, return_inverse=True)
        ranks = ranks.reshape(-1, 2)
        keys = ranks + len(times) * (0 if rows.strata is None else rows.strata[:, None])
        points = np.unique(keys[rows.y > 0, 1])
        self.count, self.events = len(points), rows.y * rows.weights
        self.first, self.past = np.searchsorted(points, keys, "right").T
        self.deaths = self._at_events(self.events)
        by_time = np.bincount(ranks[:, 1], self.events, len(times))
        self.rank = ((by_time.cumsum() - by_time / 2) / by_time.sum())[points % len(times)]
        self.risk = rows.weights * np.exp(subject.predictor.links(rows).mean(axis=1))
        self.is_event = rows.y
        self.total = np.maximum(self._at_risk(self.risk), 1e-300)

    def _at_events(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.past, values, self.count + 1)[1:]

    def _at_risk(self, values: np.ndarray) -> np.ndarray:
        """As in Efron's method, tied events have left the risk set by half, on average."""
        enter, leave = (np.bincount(at, values, self.count + 1) for at in (self.first, self.past))
        left = np.maximum(1 - 1 / self.deaths, 0) / 2 * self._at_events(values * self.is_event)
        return np.cumsum((leave - enter)[::-1])[-2::-1] - left

    def test(self, split: Split) -> tuple[float, float] | None:
        """The change in the log hazard ratio and its sd, or None if too few events tell of it."""
        z = (1.0 * split.first - split.second) / 2
        mean = self._at_risk(self.risk * z) / self.total
        variance = self.deaths * (self._at_risk(self.risk * z * z) / self.total - mean**2)
        if variance.sum() < _LEAST_VARIANCE:
            return None
        g = self.rank - self.rank @ variance / variance.sum()
        if (information := g**2 @ variance) < _LEAST_VARIANCE / 12:
            return None
        score = g @ (self._at_events(self.events * z) - self.deaths * mean)
        return _SPAN * score / information, _SPAN / np.sqrt(information)
