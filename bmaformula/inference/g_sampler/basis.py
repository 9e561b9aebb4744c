"""A well-conditioned basis with short sparse rows, in which every selectable column is written.

It holds the intercept and linear columns, made orthonormal, and each smooth's B-splines but the
first and last, which the line already supplies.
"""

import numpy as np

from bmaformula.inference.g_sampler.splines import Group
from bmaformula.jit.compiled import entry
from bmaformula.numerics.b_splines import b_splines_at
from bmaformula.numerics.linear_algebra import triangular

_LEAST_SINGULAR_VALUE = 1e-11


class Basis:
    """`mapping` is (column, basis function) for the intercept, the design's columns, the groups'.

    The design's columns enter as (x - center)/spread. Unless the intercept is `flat` the centring
    matters to the model, and they enter as x/spread.
    """

    def __init__(self, x: np.ndarray, weights: np.ndarray, groups: list[Group], flat: bool) -> None:
        self.groups = groups
        self.center = x.mean(axis=0)
        variances = [np.mean((c - m) ** 2) for c, m in zip(x.T, self.center, strict=True)]
        self.spread = np.sqrt(variances)
        weighted = self._linear(x)
        weighted *= np.sqrt(weights)[:, None]
        _, singular, turn = np.linalg.svd(triangular(weighted), full_matrices=False)
        kept = singular > _LEAST_SINGULAR_VALUE * singular[0]
        self._whiten = turn[kept].T / singular[kept]
        self._dense = int(kept.sum())
        self._starts = self._dense + np.cumsum([0, *(g.columns.shape[1] for g in groups)])
        self.size = int(self._starts[-1])
        self.width = self._dense + 4 * len(groups)
        self.origin = self.center if flat else np.zeros(len(self.center))
        self.mapping = self._mapping(turn[kept].T * singular[kept])

    def _linear(self, x: np.ndarray) -> np.ndarray:
        linear = np.ones((len(x), 1 + x.shape[1]), order="F")
        np.subtract(x, self.center, out=linear[:, 1:])
        linear[:, 1:] /= self.spread
        return linear

    def _mapping(self, linear: np.ndarray) -> np.ndarray:
        mapping = np.zeros((len(linear) + sum(len(g.columns) for g in self.groups), self.size))
        shifts = np.append(0.0, (self.center - self.origin) / self.spread)
        mapping[: len(linear), : self._dense] = linear + np.outer(shifts, linear[0])
        row = len(linear)
        for group, start in zip(self.groups, self._starts, strict=False):
            knots, columns, j = group.knots, group.columns, group.knots.column
            block, row = mapping[row : row + len(columns)], row + len(columns)
            # Every column is 0 at u = 0, so its end value times u is all of its line.
            shifted = self.spread[j] * linear[1 + j] + (self.center[j] - knots.low) * linear[0]
            block[:, : self._dense] = np.outer(columns[:, -1], shifted / knots.span)
            rest = columns - np.outer(columns[:, -1], knots.blossoms().mean(axis=0))
            block[:, start + 1 : start + columns.shape[1] - 1] = rest[:, 1:-1]
        return mapping

    def rows(self, x: np.ndarray, extra: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The values and positions of each row's entries, then `extra` places for further ones."""
        values = np.zeros((len(x), self.width + extra))
        index = np.empty(values.shape, dtype=np.uint16)
        values[:, : self._dense] = self._linear(x) @ self._whiten
        index[:, : self._dense] = np.arange(self._dense)
        index[:, self.width :] = self.size + np.arange(extra)
        for place, group in enumerate(self.groups):
            knots, at = group.knots, self._dense + 4 * place
            u = knots.scaled(x[:, knots.column])
            _b_splines(u, knots.vector, self._starts[place], at, values, index)
        return values, index

    def leverage(self, values: np.ndarray) -> np.ndarray:
        """Of rows of weight 1, in the fit of all the linear columns."""
        return np.einsum("ij,ij->i", values[:, : self._dense], values[:, : self._dense])

    def dense_rows(self, x: np.ndarray) -> np.ndarray:
        """(row, basis function)."""
        values, index = self.rows(x)
        dense = np.zeros((len(x), self.size))
        np.put_along_axis(dense, index.astype(np.intp), values, axis=1)
        return dense


@entry
def _b_splines(
    u: np.ndarray, vector: np.ndarray, start: int, at: int, values: np.ndarray, index: np.ndarray
) -> None:
    """Write each row's four cubic B-splines, and their places from `start`, from column `at`."""
    gaps = len(vector) - 7
    for i in range(len(u)):
        gap = b_splines_at(u[i], vector, 3, values[i][at:])
        for j in range(4):
            index[i, at + j] = start + gap + j
        values[i, at] *= gap > 0
        values[i, at + 3] *= gap < gaps - 1
