"""Draws of a weighted sum of basis functions."""

import numpy as np

from bmaformula.common.records import record
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.curves import Component
from bmaformula.terms.axes import BSplines
from bmaformula.terms.bases import Basis, Entries


@record
class Expansion(Component):
    """`coefficients` is (function, draw).

    B-splines stay constant beyond the fitted range. `drift` is (4, draw), and adds to them there:
    it multiplies the distances in u below 0 and above 1, and then those distances in x.
    """

    column: int
    basis: Basis
    coefficients: np.ndarray
    drift: np.ndarray | None = None
    is_group: bool = False

    def _sum(self, entries: Entries) -> np.ndarray:
        if entries.values.shape[1] == self.basis.size:
            return entries.values @ self.coefficients
        used, places = np.unique(entries.places, return_inverse=True)
        matrix = Entries(entries.values, places).matrix(len(used))
        return matrix @ self.coefficients[used].astype(float, copy=False)

    def _total(self, entries: Entries) -> np.ndarray:
        return np.bincount(entries.places.ravel(), entries.values.ravel(), self.basis.size)

    def _beyond(self, x: np.ndarray) -> np.ndarray:
        """(row, 4): what `drift` multiplies."""
        assert isinstance(self.basis, BSplines)
        axis = self.basis.axis
        u, plain = axis.at(x), (x[:, axis.column] - axis.origin) / axis.span
        return np.maximum(np.column_stack([-u, u - 1, -plain, plain - 1]), 0)

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        if mean:
            total = sum(self._total(self.basis.at(x[rows])) for rows in chunks(len(x), 50))
            values = total / len(x) @ self.coefficients
            return values if self.drift is None else values + self._beyond(x).mean(0) @ self.drift
        values = self._sum(self.basis.at(x))
        if self.drift is not None:
            beyond = self._beyond(x)
            outside = np.flatnonzero(beyond.any(axis=1))
            values[outside] += beyond[outside] @ self.drift
        return values

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        if (slopes := self.basis.slopes(x)) is None:
            return {}
        if mean:
            return {self.column: self._total(slopes) / len(x) @ self.coefficients}
        return {self.column: self._sum(slopes)}
