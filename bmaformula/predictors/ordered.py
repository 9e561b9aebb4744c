"""The predictor of an ordinal response."""

from typing import ClassVar

import numpy as np

from bmaformula.common.records import record
from bmaformula.families import Family
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.linked import OnLink


@record
class Ordered(OnLink):
    """P(y ≤ k) = F(thresholds[k] - η), where F is the family's `mean`, and is symmetric.

    `thresholds` is (draw, cut). A response is its level's code, from 0, and so are its summaries.
    """

    draw_axes: ClassVar = {"function": 0, "thresholds": 0}
    has_intercept = False

    function: Additive
    family: Family
    thresholds: np.ndarray

    @property
    def _edges(self) -> np.ndarray:
        """(level + 1, draw): the thresholds, between infinite ones."""
        return np.pad(
            self.thresholds.T, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0))
        )

    def _between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """F(high) - F(low), from the tail in which the digits are not lost."""
        side = np.where(low > 0, -1.0, 1.0)
        return np.abs(self.family.mean(side * high) - self.family.mean(side * low))

    def probabilities(self, rows: Rows) -> np.ndarray:
        """(row, draw, level)."""
        edges = self._edges.T - self.links(rows)[:, :, None]
        return self._between(edges[:, :, :-1], edges[:, :, 1:])

    def _at_most(self, eta: np.ndarray) -> np.ndarray:
        """(cut, row, draw): the probability of each level but the last, or of a lower one."""
        return self.family.mean(self.thresholds.T[:, None] - eta)

    def mean_at(self, eta: np.ndarray, rows: Rows) -> np.ndarray:
        return sum((self.family.mean(eta - cut) for cut in self.thresholds.T), np.zeros(1))

    def variances(self, rows: Rows) -> np.ndarray:
        probabilities, codes = self.probabilities(rows), np.arange(self.thresholds.shape[1] + 1)
        return np.maximum(probabilities @ codes**2 - (probabilities @ codes) ** 2, 0)

    def _own_edges(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw): the thresholds below and above each response, less η."""
        codes, eta, edges = rows.y.astype(int), self.links(rows), self._edges
        return edges[codes] - eta, edges[codes + 1] - eta

    def _log_likelihood(self, rows: Rows) -> np.ndarray:
        return np.log(np.maximum(self._between(*self._own_edges(rows)), 1e-300))

    def cdfs(self, rows: Rows) -> np.ndarray:
        return self.spans(rows)[1]

    def spans(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._own_edges(rows)
        return self.family.mean(low), self.family.mean(high)

    def _quantiles(self, rows: Rows, points: np.ndarray) -> np.ndarray:
        below = self._at_most(self.links(rows)).mean(axis=2)
        return (below[:, :, None] < points).sum(axis=0).astype(float)

    def _simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        eta = self.links(rows)
        return (self._at_most(eta) < rng.random(eta.shape)).sum(axis=0).astype(float)
