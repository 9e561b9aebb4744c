"""Draws of a weighted sum of basis functions that is 0 in many of them."""

from typing import ClassVar, Self

import numpy as np

from bmaformula.common.records import record
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.curves import Component
from bmaformula.terms.bases import Basis


@record
class Occasional(Component):
    """Draw d has the coefficients `table[:, places[d]]`, or none if that place is -1."""

    draw_axes: ClassVar = {"places": 0}

    column: int
    basis: Basis
    table: np.ndarray
    places: np.ndarray

    @classmethod
    def of(cls, column: int, basis: Basis, table: np.ndarray, inside: np.ndarray) -> Self:
        """`table` has a column for each draw that is `inside`."""
        return cls(column, basis, table, np.where(inside, np.cumsum(inside) - 1, -1).astype("i4"))

    def at(self, x: np.ndarray, mean: bool = False) -> np.ndarray:
        if mean:
            parts = chunks(len(x), self.basis.size)
            functions = sum(self.basis.table(x[rows]).sum(axis=0) for rows in parts) / len(x)
        else:
            functions = self.basis.table(x)
        inside = self.places >= 0
        found = functions @ self.table[:, self.places[inside]].astype(float)
        if inside.all():
            return found
        values = np.zeros((*found.shape[:-1], len(inside)))
        values[..., inside] = found
        return values

    def derivatives(self, x: np.ndarray, mean: bool = False) -> dict[int, np.ndarray]:
        return {}
