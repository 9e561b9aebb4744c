"""Functions of the design's columns, of which a term's effect is a weighted sum.

A basis is fixed by the fitted rows and saved with the fit, so new rows replay it exactly.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from bmaformula.common.records import record


class Entries(NamedTuple):
    """(row, entry): the `values` of the functions at these `places`. All others are 0."""

    values: np.ndarray
    places: np.ndarray

    @classmethod
    def dense(cls, values: np.ndarray) -> "Entries":
        return cls(values, np.broadcast_to(np.arange(values.shape[1]), values.shape))

    def table(self, size: int) -> np.ndarray:
        """As a dense (row, function) matrix."""
        if self.values.shape[1] == size:
            return self.values
        found = np.zeros((len(self.values), size))
        np.put_along_axis(found, self.places, self.values, axis=1)
        return found

    def matrix(self, size: int) -> Any:
        """As a sparse (row, function) matrix."""
        from scipy.sparse import csr_array

        rows, width = self.values.shape
        parts = self.values.ravel(), self.places.ravel(), np.arange(rows + 1) * width
        return csr_array(parts, shape=(rows, size))


class Basis(ABC):
    """`x` is always rows of the whole design."""

    @property
    @abstractmethod
    def size(self) -> int:
        """How many functions there are."""

    @abstractmethod
    def at(self, x: np.ndarray) -> Entries:
        """Their values."""

    def table(self, x: np.ndarray) -> np.ndarray:
        """The same, by row and function."""
        return self.at(x).table(self.size)

    def slopes(self, x: np.ndarray) -> Entries | None:
        """Their derivatives, if the term has a coefficient: it is the mean derivative."""
        return None


@record
class Plane(Basis):
    """(x[:, columns] - center) @ turn, plus `level`."""

    columns: np.ndarray
    center: np.ndarray
    turn: np.ndarray
    level: np.ndarray | float = 0.0

    @property
    def size(self) -> int:
        return self.turn.shape[1]

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense((x[:, self.columns] - self.center) @ self.turn + self.level)


@record
class Levels(Basis):
    """Indicators of the `count` levels whose codes are in `column`, and then of any other level."""

    column: int
    count: int

    @property
    def size(self) -> int:
        return self.count + 1

    def at(self, x: np.ndarray) -> Entries:
        codes = np.rint(x[:, [self.column]]).astype(np.intp)
        return Entries(np.ones(codes.shape), np.where(codes < 0, self.count, codes))


@record
class Mixed(Basis):
    """Weighted sums of another basis: its functions less `center`, times `turn`."""

    inner: Basis
    center: np.ndarray
    turn: np.ndarray

    @property
    def size(self) -> int:
        return self.turn.shape[1]

    def _sums(self, entries: Entries) -> np.ndarray:
        if entries.values.shape[1] == self.inner.size:
            return entries.values @ self.turn
        return entries.matrix(self.inner.size) @ self.turn

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense(self._sums(self.inner.at(x)) - self.center @ self.turn)

    def slopes(self, x: np.ndarray) -> Entries | None:
        inner = self.inner.slopes(x)
        return None if inner is None else Entries.dense(self._sums(inner))


@record
class Product(Basis):
    """Each function on the left times each on the right, which runs fastest."""

    left: Basis
    right: Basis

    @property
    def size(self) -> int:
        return self.left.size * self.right.size

    def at(self, x: np.ndarray) -> Entries:
        left, right = self.left.at(x), self.right.at(x)
        shape = len(x), left.values.shape[1] * right.values.shape[1]
        values = left.values[:, :, None] * right.values[:, None, :]
        places = left.places[:, :, None] * self.right.size + right.places[:, None, :]
        return Entries(values.reshape(shape), places.reshape(shape))
