"""Draws of a weighted sum of basis functions."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from bmaformula.common.records import record
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.curves import Component
from bmaformula.terms.axes import BSplines
from bmaformula.terms.bases import Basis, Entries

NO_LEVEL = -2  # the code of a row that gets none of a group's effects


@record
class Expansion(Component):
    """`coefficients` is (function, draw).

    B-splines stay constant beyond the fitted range. `drift` is (4, draw), and adds to them there:
    it multiplies the distances in u below 0 and above 1, and then those distances in x.
    """

    draw_axes: ClassVar = {"coefficients": 1, "drift": 1}

    column: int
    basis: Basis
    coefficients: np.ndarray
    drift: np.ndarray | None = None
    is_group: bool = False

    @cached_property
    def means(self) -> np.ndarray:
        """(function,): the posterior means of the coefficients."""
        return self.coefficients.mean(axis=1, dtype=float)

    def _entries(self, x: np.ndarray) -> Entries:
        values, places = self.basis.at(x)
        return Entries(
            values * (x[:, [self.column]] != NO_LEVEL) if self.is_group else values, places
        )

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
            total = sum(self._total(self._entries(x[rows])) for rows in chunks(len(x), 50))
            values = total / len(x) @ self.coefficients
            return values if self.drift is None else values + self._beyond(x).mean(0) @ self.drift
        values = self._sum(self._entries(x))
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
