"""The scale on which a curve is drawn, and the bases that stand on it."""

from typing import NamedTuple

import numpy as np

from bmaformula.common.records import record
from bmaformula.numerics.b_splines import b_splines
from bmaformula.terms.bases import Basis, Entries, Mixed
from bmaformula.terms.blocks import Candidates, TermRows, standardized

_LEAST_SHIFT, _MOST_SHIFT, _SHIFTS = 0.003, 100, 24
_ALREADY_STRAIGHT = 0.99  # the correlation between x and its straightened values
_SKEWNESS_POINTS = 2000
_MEASURE_POINTS = 20_000
_SLOPE_REACH, _BEND_REACH = 0.2, 0.125  # distances in u over which slope and curvature are counted
_FEW_CANDIDATES = 30  # with more, the reaches shrink
_MOST_GAPS = 100  # in a reach of curvature, past which the measure would lose its digits
_GAUSS_RULE = np.polynomial.legendre.leggauss(4)
_KERNEL_POINTS = np.linspace(0, 1, 21)
_KERNEL_SHARE = 0.998  # of a kernel's variance, that its leading functions hold


@record
class Axis:
    """Maps the fitted range of a design column to u in [0, 1].

    With r = (x - origin)/span, u is r; or its fractional part, if `periodic`; or, given a `shift`,
    log(1 + r/shift) scaled to end at 1, which goes on as a line below 0. `span` may be negative.
    """

    column: int
    origin: float
    span: float
    shift: float | None = None
    periodic: bool = False

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """u, for values of the column."""
        r = (values - self.origin) / self.span
        if self.shift is None:
            return r % 1.0 if self.periodic else r
        r = r / self.shift
        return (np.log1p(np.maximum(r, 0)) + np.minimum(r, 0)) / np.log1p(1 / self.shift)

    def at(self, x: np.ndarray) -> np.ndarray:
        """u, for rows of the design."""
        return self.scaled(x[:, self.column])

    def slope(self, x: np.ndarray) -> np.ndarray:
        """du/dx."""
        if self.shift is None:
            return np.full(len(x), 1 / self.span)
        r = np.maximum((x[:, self.column] - self.origin) / self.span, 0)
        return 1 / ((r + self.shift) * np.log1p(1 / self.shift) * self.span)

    def slope_inside(self, x: np.ndarray) -> np.ndarray:
        """du/dx, or 0 beyond the fitted range."""
        return np.where(np.abs(self.at(x) - 0.5) <= 0.5 + 1e-12, self.slope(x), 0)


def straightened(rows: TermRows, column: int) -> Axis:
    """The axis on which the column is least skewed; the plain one if that is hardly different."""
    values, weights = rows.at_most(_SKEWNESS_POINTS, column)
    low, high = float(rows.x[:, column].min()), float(rows.x[:, column].max())
    plain = Axis(column, low, high - low)
    if np.ptp(values) == 0:
        return plain

    def scores(table: np.ndarray) -> np.ndarray:
        centred = table - (table @ weights)[..., None]
        return centred / np.sqrt(centred**2 @ weights)[..., None]

    own = scores(plain.scaled(values))
    origin, span = (low, high - low) if own**3 @ weights >= 0 else (high, low - high)
    # Beside a far value, the others need a smaller shift to leave them room for knots.
    least = min(_LEAST_SHIFT, 3 * float(np.median((np.unique(values) - origin) / span)))
    shifts = np.geomspace(least, _MOST_SHIFT, _SHIFTS)
    logs = scores(np.log((values - origin) / span + shifts[:, None]))
    best = int(np.argmin(np.abs((logs * logs * logs) @ weights)))
    if least == _LEAST_SHIFT and abs((logs[best] * own) @ weights) > _ALREADY_STRAIGHT:
        return plain
    return Axis(column, origin, span, float(shifts[best]))


@record
class Straightened(Basis):
    """u itself."""

    axis: Axis

    @property
    def size(self) -> int:
        return 1

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense(self.axis.at(x)[:, None])

    def slopes(self, x: np.ndarray) -> Entries:
        return Entries.dense(self.axis.slope(x)[:, None])


@record
class BSplines(Basis):
    """Cubic B-splines in u with this knot `vector`. They stay constant beyond 0 and 1."""

    axis: Axis
    vector: np.ndarray

    @property
    def size(self) -> int:
        return len(self.vector) - 4

    def of(self, u: np.ndarray, degree: int = 3) -> Entries:
        """At values of u. Those of a lower degree leave out the vector's repeated ends."""
        vector = self.vector[3 - degree : self.size + 1 + degree]
        return Entries(*b_splines(np.clip(u, 0, 1), vector, degree))

    def at(self, x: np.ndarray) -> Entries:
        return self.of(self.axis.at(x))

    def rates(self, u: np.ndarray) -> Entries:
        """Their derivatives in u, inside 0 to 1."""
        values, places = self.of(u, 2)
        values = 3 * values / (self.vector[places + 4] - self.vector[places + 1])
        return Entries(-np.diff(values, axis=1, prepend=0, append=0), places[:, :1] + np.arange(4))

    def slopes(self, x: np.ndarray) -> Entries:
        values, places = self.rates(self.axis.at(x))
        return Entries(values * self.axis.slope_inside(x)[:, None], places)


class Cubics(NamedTuple):
    """B-spline coefficients: `powers` of 1, u, u² and u³, and `hinges` of each (u - knot)₊³."""

    basis: BSplines
    powers: np.ndarray
    hinges: np.ndarray


def cubics(axis: Axis, inner: np.ndarray) -> Cubics:
    """A cubic's coefficient is its polar form at the B-spline's three middle knots."""
    vector = np.concatenate([np.zeros(4), inner, np.ones(4)])
    a, b, c = (vector[r : r + len(inner) + 4] for r in (1, 2, 3))
    powers = np.array([np.ones(len(a)), (a + b + c) / 3, (a * b + b * c + a * c) / 3, a * b * c])
    knots = inner[:, None]
    hinges = (a - knots) * (b - knots) * (c - knots) * (a >= knots)
    return Cubics(BSplines(axis, vector), powers, hinges)


def as_candidates(
    basis: BSplines, rows: TermRows, columns: np.ndarray, less: np.ndarray
) -> Candidates:
    """The columns less their fit on `less`, over half the rows and half uniform u.

    The uniform half restrains a curve between the rows, where the data cannot. The measure adds
    the mean squared slope and curvature, so that a spike through one row costs more than a broad
    bend. Many candidates are there for fine detail, so those then count for less.
    """
    points, masses = _GAUSS_RULE
    edges = basis.vector[3:-3]
    gaps = np.diff(edges)[:, None] / 2
    even, masses = (edges[:-1, None] + gaps * (points + 1)).ravel(), (gaps * masses).ravel()
    values, weights = rows.at_most(_MEASURE_POINTS, basis.axis.column)
    u, weights = np.append(basis.axis.scaled(values), even), np.append(weights, masses) / 2
    measure = _products(basis.of(u), weights, basis.size)
    fit = np.linalg.solve(less @ measure @ less.T, less @ measure @ columns.T)
    columns = columns - fit.T @ less
    detail = max((len(edges) - 2) / _FEW_CANDIDATES, 1)
    measure += (_SLOPE_REACH / detail) ** 2 * _products(basis.rates(even), masses, basis.size)
    measure += _curvature(basis.vector, _BEND_REACH / detail**2)
    lengths = np.sqrt(((columns @ measure) * columns).sum(axis=1))
    return Candidates(columns / np.maximum(lengths, 1e-300)[:, None], measure)


def _curvature(vector: np.ndarray, reach: float) -> np.ndarray:
    """The integrals of reach⁴ times the products of the B-splines' second derivatives."""
    gaps = np.diff(vector[3:-3])
    weights = (gaps * np.minimum(reach, _MOST_GAPS * gaps) ** 4)[:, None]
    first = 3 * np.diff(np.eye(len(vector) - 4), axis=0) / (vector[4:-1] - vector[1:-4])[:, None]
    at_knots = 2 * np.diff(first, axis=0) / (vector[4:-2] - vector[2:-4])[:, None]
    middle, rise = (at_knots[1:] + at_knots[:-1]) / 2, np.diff(at_knots, axis=0)  # of each line
    return middle.T @ (weights * middle) + rise.T @ (weights * rise) / 12


def _products(entries: Entries, weights: np.ndarray, size: int) -> np.ndarray:
    """The weighted cross-products of cubic B-splines, or of their derivatives."""
    values, places = entries
    cells = (places[:, :, None] * size + places[:, None, :]).ravel()
    products = (weights[:, None] * values)[:, :, None] * values[:, None, :]
    return np.bincount(cells, products.ravel(), size * size).reshape(size, size)


@record
class Bells(Basis):
    """Gaussian bells of this `length`, at even points of u. They stay constant beyond 0 and 1."""

    axis: Axis
    length: float

    @property
    def size(self) -> int:
        return len(_KERNEL_POINTS)

    def of(self, u: np.ndarray) -> np.ndarray:
        """At values of u."""
        distance = np.clip(u, 0, 1)[:, None] - _KERNEL_POINTS
        if self.axis.periodic:
            distance = np.sin(np.pi * distance) / np.pi
        return np.exp(-((distance / self.length) ** 2) / 2)

    def at(self, x: np.ndarray) -> Entries:
        return Entries.dense(self.of(self.axis.at(x)))

    def slopes(self, x: np.ndarray) -> Entries | None:
        if self.axis.periodic:
            return None
        u = self.axis.at(x)
        rates = self.of(u) * (_KERNEL_POINTS - u[:, None]) / self.length**2
        return Entries.dense(rates * self.axis.slope_inside(x)[:, None])


def kernel(axis: Axis, length: float, rows: TermRows) -> Mixed:
    """The leading functions of a Gaussian process in u with this length scale, less its mean."""
    bells = Bells(axis, length)
    covariance = bells.of(_KERNEL_POINTS)
    variances, vectors = np.linalg.eigh(covariance)
    clear = variances > 1e-9 * variances[-1]
    root = vectors[:, clear] / np.sqrt(variances[clear])
    functions = covariance @ root
    _, singular, turn = np.linalg.svd(functions - functions.mean(axis=0), full_matrices=False)
    count = np.searchsorted(np.cumsum(singular**2), _KERNEL_SHARE * (singular @ singular)) + 1
    return standardized(bells, rows, root @ turn[:count].T)
