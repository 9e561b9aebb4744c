"""Blocks: the pieces of a term under the block g prior.

A block's coefficients are independent N(0, σ² τ), with a τ of its own. Its columns are fixed by the
design and the user's weights alone. A term is in the model when at least one of its blocks is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmaformula.terms.bases import Basis, Mixed, Plane


class TermRows(NamedTuple):
    """What a term's blocks are made from.

    `x` is the whole design, of which the term owns `columns`, and its linear parents `given`.
    `weights` sum to 1. `knots` are the term's candidates, if they have been placed for it.
    `is_time` says that its first column never falls, or never rises, along the series of `ar1()`.
    """

    x: np.ndarray
    weights: np.ndarray
    columns: np.ndarray
    given: np.ndarray
    knots: np.ndarray | None = None
    is_time: bool = False

    def at_most(self, count: int, column: int) -> tuple[np.ndarray, np.ndarray]:
        """A column's values and their weights, or `count` even quantiles if there are more."""
        values, shares = self.x[:, column], (np.arange(count) + 0.5) / count
        if len(values) <= count:
            return values, self.weights
        if np.ptp(self.weights) == 0:  # sorting alone is much quicker
            found = np.sort(values)[(shares * len(values)).astype(int)]
        else:
            order = np.argsort(values)
            found = values[order[np.searchsorted(np.cumsum(self.weights[order]), shares)]]
        return found, np.full(count, 1 / count)


class Candidates(NamedTuple):
    """`columns` is (knot, function). A chosen set is made orthonormal under `measure`."""

    columns: np.ndarray
    measure: np.ndarray


@dataclass(frozen=True)
class Block:
    """Its columns are the functions of `basis`, or those of a chosen set of `candidates`.

    `probability` is the chance that it is in, before the condition that one of its term's is.
    `straight` says that it is no more than a line. The coefficients of a block with `effects` are
    that many for each level of a group, and have a covariance matrix in place of τ.
    """

    basis: Basis
    probability: float = 0.5
    straight: bool = False
    candidates: Candidates | None = None
    effects: int = 0


def line(rows: TermRows, column: int, centred: bool = True) -> Plane:
    """One design column, scaled to a mean square of 1."""
    values = rows.x[:, column]
    center = rows.weights @ values * centred
    spread = np.sqrt(rows.weights @ (values - center) ** 2)
    return Plane(np.array([column]), np.array([center]), np.array([[1 / spread]]))


def standardized(basis: Basis, rows: TermRows, root: np.ndarray | None = None) -> Mixed:
    """The basis times `root`, centred, and scaled so that its variances sum to 1 over the rows."""
    root = np.eye(basis.size) if root is None else root
    matrix = basis.at(rows.x).matrix(basis.size)
    center = rows.weights @ matrix
    variance = rows.weights @ ((matrix @ root - center @ root) ** 2).sum(axis=1)
    return Mixed(basis, center, root / np.sqrt(variance))


def contrasts(count: int) -> np.ndarray:
    """(level, contrast): orthonormal, and each summing to 0."""
    from scipy.linalg import helmert

    return helmert(count).T
