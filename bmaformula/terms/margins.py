"""What a variable brings to `interactions()`: a small basis, and three processes that lie in it."""

from typing import NamedTuple

import numpy as np

from bmaformula.common.records import record
from bmaformula.terms.axes import Axis, BSplines, straightened
from bmaformula.terms.bases import Basis, Entries, Levels, Mixed
from bmaformula.terms.blocks import TermRows
from bmaformula.terms.cycle import Harmonics
from bmaformula.terms.pairs import MOST_LEVELS, Input

LENGTHS = (0.4, 0.18)
_GAPS = 5  # between the even knots of a number's B-splines
_HARMONICS = 4
_GRID = np.linspace(0, 1, 41)
_EVEN_SHARE = 0.05  # of the measure under which a process is turned to its principal components


@record
class Pooled(Basis):
    """Indicators of a factor's levels, whose codes are in `column`. Several may share a place."""

    column: int
    places: np.ndarray

    @property
    def size(self) -> int:
        return int(self.places.max()) + 1

    def at(self, x: np.ndarray) -> Entries:
        places = self.places[np.rint(x[:, [self.column]]).astype(np.intp)]
        return Entries(np.ones(places.shape), places)


@record
class Ends(Basis):
    """1 - u and u: the indicators of a variable's two values, and a line between them."""

    axis: Axis

    @property
    def size(self) -> int:
        return 2

    def at(self, x: np.ndarray) -> Entries:
        u = np.clip(self.axis.at(x), 0, 1)
        return Entries.dense(np.column_stack([1 - u, u]))


@record
class Stacked(Basis):
    """The functions of several bases, one after another."""

    parts: tuple[Basis, ...]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense(np.hstack([part.table(x) for part in self.parts]))


@record
class Constant(Basis):
    """1."""

    @property
    def size(self) -> int:
        return 1

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense(np.ones((len(x), 1)))


class Margin(NamedTuple):
    """Columns of coefficients in `basis`: the `constant` 1, and the components of each process.

    The processes are a line (for a cycle, a sine wave), a slow curve and a quick one; a factor has
    one, its levels. Each is standardized. Its components' `variances` say which matter most.
    """

    basis: Basis
    constant: np.ndarray
    processes: list[np.ndarray]
    variances: list[np.ndarray]

    @property
    def line(self) -> Mixed:
        """The first process, as a basis."""
        return Mixed(self.basis, np.zeros(self.basis.size), self.processes[0])

    @property
    def effects(self) -> np.ndarray:
        """The components of all processes, which span what the variable can do alone."""
        return np.hstack(self.processes)


def margin(given: Input, x: np.ndarray, weights: np.ndarray) -> Margin:
    """For the design's rows x, whose weights sum to 1."""
    values = x[:, given.column]
    low, span = float(values.min()), float(np.ptp(values))
    if given.is_factor:
        basis: Basis = Ends(Axis(given.column, low, span or 1.0))
        if given.levels > 2:
            shares = np.bincount(values.astype(np.intp), weights, given.levels)
            rank = np.argsort(np.argsort(-shares.round(12), kind="stable"))
            basis = Pooled(given.column, np.minimum(rank, MOST_LEVELS - 1))
        found = _standardized(basis, np.ones(basis.size), [np.eye(basis.size)], 0.0, x, weights)
        return found._replace(variances=[np.ones(basis.size - 1)])  # no level is too faint
    distance = _GRID[:, None] - _GRID
    if given.period is None:
        none = np.arange(0)
        axis = straightened(TermRows(x, weights, none, none), given.column)
        basis = splines = BSplines(axis, np.r_[0, 0, 0, np.linspace(0, 1, _GAPS + 1), 1, 1, 1])
        grid, line = splines.of(_GRID).table(basis.size), np.outer(_GRID, _GRID)
    else:
        axis = Axis(given.column, low, given.period, periodic=True)
        basis = Stacked((Constant(), Harmonics(axis, _HARMONICS)))
        grid = Stacked((Constant(), Harmonics(Axis(0, 0, 1), _HARMONICS))).table(_GRID[:, None])
        line, distance = np.cos(2 * np.pi * distance), np.sin(np.pi * distance) / np.pi
    fit = np.linalg.pinv(grid)
    kernels = [line, *(np.exp(-((distance / length) ** 2) / 2) for length in LENGTHS)]
    covariances = [fit @ kernel @ fit.T for kernel in kernels]
    return _standardized(basis, fit.sum(axis=1), covariances, grid.T @ grid / len(grid), x, weights)


def all_levels(given: Input, x: np.ndarray, weights: np.ndarray) -> Margin:
    """For curves by level: no level is pooled, and a new one has no effect."""
    is_known = np.append(np.ones(given.levels), 0)
    basis = Levels(given.column, given.levels)
    found = _standardized(basis, is_known, [np.diag(is_known)], 0.0, x, weights)
    return found._replace(variances=[np.ones(given.levels - 1)])


def _standardized(
    basis: Basis,
    constant: np.ndarray,
    covariances: list[np.ndarray],
    even: np.ndarray | float,
    x: np.ndarray,
    weights: np.ndarray,
) -> Margin:
    """`even` has the basis' cross-products over an even grid, which keep the gaps in view."""
    table = basis.table(x)
    centring = np.eye(basis.size) - np.outer(constant, weights @ table)
    measure = (table.T * weights) @ table + _EVEN_SHARE * even
    processes, variances = [], []
    for covariance in covariances:
        sizes, vectors = np.linalg.eigh(centring @ covariance @ centring.T)
        root = (vectors * np.sqrt(np.abs(sizes)))[:, sizes > 1e-9 * sizes[-1]]
        sizes, turn = np.linalg.eigh(root.T @ measure @ root)
        processes.append(root @ turn / np.sqrt(weights @ ((table @ root) ** 2).sum(axis=1)))
        variances.append(sizes / sizes.sum())
    return Margin(basis, constant, processes, variances)


@record
class Matern(Basis):
    """The Matérn 3/2 correlation of a row's `features` with each of the `points`, at length 1."""

    features: Basis
    points: np.ndarray

    @property
    def size(self) -> int:
        return len(self.points)

    def of(self, features: np.ndarray) -> np.ndarray:
        """At rows of features."""
        squares = (features**2).sum(axis=1)[:, None] + (self.points**2).sum(axis=1)
        distance = np.sqrt(3 * np.maximum(squares - 2 * features @ self.points.T, 0))
        return (1 + distance) * np.exp(-distance)

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense(self.of(self.features.table(x)))
