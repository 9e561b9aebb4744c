"""The predictor of a response with extra zeros."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.families import Binomial, Family
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Predictor, Rows
from bmaformula.predictors.family_quantiles import family_quantile
from bmaformula.predictors.linked import Linked, OnLink

_PLACEHOLDER = 0.5  # stands for a zero in a law of positive responses, whose answer is not used


@record
class WithZeros(OnLink):
    """A response is 0 with the chance expit(`logit`), and otherwise follows the law of `counts`.

    If that law is discrete it has zeros of its own, and the two are a mixture; if not, a hurdle.
    `present` is (draw,): whether there are extra zeros at all. The mean includes them.
    """

    draw_axes: ClassVar = {"counts": 0, "logit": 0, "present": 0}

    counts: Linked
    logit: Additive
    present: np.ndarray

    @property
    def function(self) -> Additive:  # type: ignore[override]
        return self.counts.function

    @property
    def family(self) -> Family:  # type: ignore[override]
        return self.counts.family

    @property
    def dispersion(self) -> np.ndarray | None:
        return self.counts.dispersion

    def of_parameter(self, name: str) -> Predictor:
        return Linked(self.logit, Binomial()) if name == "zero" else super().of_parameter(name)

    def _logits(self, rows: Rows) -> np.ndarray:
        return np.where(self.present, self.logit.values(rows.x), -np.inf)

    def chance(self, rows: Rows) -> np.ndarray:
        """(row, draw): of an extra zero."""
        return special.expit(self._logits(rows))

    def _for_counts(self, rows: Rows) -> tuple[Rows, np.ndarray]:
        """The rows as the law of `counts` can take them, and (row, 1) whether it has their y."""
        possible = (rows.y > 0) | self.family.discrete
        return replace(rows, y=np.where(possible, rows.y, _PLACEHOLDER)), possible[:, None]

    def mean_at(self, eta: np.ndarray, rows: Rows) -> np.ndarray:
        return special.expit(-self._logits(rows)) * self.family.mean(eta)

    def variances(self, rows: Rows) -> np.ndarray:
        chance, mean = self.chance(rows), self.counts.centers(rows)
        return (1 - chance) * (self.counts.variances(rows) + chance * mean**2)

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        logits, (safe, possible) = self._logits(rows), self._for_counts(rows)
        own = np.where(possible, self.counts.log_likelihood(safe), -np.inf)
        extra = np.where(rows.y[:, None] == 0, special.log_expit(logits), -np.inf)
        return np.logaddexp(extra, special.log_expit(-logits) + own)

    def cdfs(self, rows: Rows) -> np.ndarray:
        chance, (safe, possible) = self.chance(rows), self._for_counts(rows)
        return chance * (rows.y[:, None] >= 0) + (1 - chance) * possible * self.counts.cdfs(safe)

    def spans(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        low, high = super().spans(rows)
        return np.where(rows.y[:, None] == 0, 0.0, low), high

    def _quantiles(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        """Past the extra zeros, the law is that of `counts` under draws weighted by 1 - chance."""
        rest = np.cumsum(special.expit(-self._logits(rows)) + 1e-300, axis=1)
        steps = (np.arange(self._count) + 0.5) / self._count
        picked = np.array([np.searchsorted(row, steps * row[-1]) for row in rest], dtype=int)
        picked, zeros = picked.reshape(rest.shape), 1 - rest[:, -1] / self._count
        eta, weights = np.take_along_axis(self.links(rows), picked, 1), rows.weights[:, None]
        found = np.zeros((len(rows), len(points)))
        for place, p in enumerate(points):
            own = zeros < p
            dispersion = None if self.dispersion is None else self.dispersion[picked[own]]
            beyond = (p - zeros[own]) / (1 - zeros[own])
            found[own, place] = family_quantile(
                self.family, eta[own], weights[own], dispersion, beyond
            )
        return found

    def _simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        drawn = self.counts.simulate(rows, rng)
        return np.where(rng.random(drawn.shape) < self.chance(rows), 0.0, drawn)
