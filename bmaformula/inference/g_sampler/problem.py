"""Reduces a design, once, to what all chains share."""

from dataclasses import dataclass

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.inference.error_prior import NORMAL, ErrorPrior
from bmaformula.inference.g_sampler.basis import Basis
from bmaformula.inference.g_sampler.data import Data
from bmaformula.inference.g_sampler.gram import Mapping, Rows, add_rows, empty_gram, reduce_rows
from bmaformula.inference.g_sampler.moves import Layout
from bmaformula.inference.g_sampler.splines import Group
from bmaformula.inference.knots import check_size, log_choose
from bmaformula.inference.responses import Responses
from bmaformula.inference.term_moves import correlated_pairs
from bmaformula.inference.trimmed import Trimmed, trimmed_fit
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE, chunks
from bmaformula.priors.space import Space

# Neighbouring knots' columns are nearly collinear by construction, but are known to full precision.
_KNOT_TOLERANCE = 1e-11
_PILOT_ROWS = 2000
_PILOT_KNOTS = 8
_HIGH_LEVERAGE = 0.1
_MOST_INFLUENTIAL = 50


@dataclass(frozen=True)
class Problem:
    """`data` is reduced under the user's weights, scaled to a mean of 1, to `height` coordinates.

    Without outliers it holds no rows, so sampling does not depend on their number. With them,
    `suspicion` is each row's squared standardized residual from a high-breakdown fit of the
    `pilot_columns`, and `influential` lists the open rows of highest leverage.

    The first `flat` columns of every model have a flat prior: none, or the intercept, or the
    intercept and the columns of the terms in `keep()`.
    """

    design: Design
    responses: Responses
    basis: Basis
    flat: int
    space: Space
    layout: Layout
    errors: ErrorPrior
    data: Data
    height: int
    suspicion: np.ndarray
    pilot_columns: np.ndarray
    influential: np.ndarray

    @property
    def most(self) -> int:
        """The most columns in a model, the intercept included."""
        return len(self.design.y) - 2


def prepare(
    design: Design,
    responses: Responses,
    groups: list[Group],
    space: Space,
    errors: ErrorPrior,
    flat: int,
    rng: np.random.Generator,
) -> Problem:
    """Write the design in the basis and sum its cross-products, a chunk of rows at a time."""
    check_size(design, sum(len(group.knots.inner) for group in groups))
    weights, robust = design.weights / design.weights.mean(), errors.kind != NORMAL
    basis, y = Basis(design.x, weights, groups, flat > 0), responses.y
    pilot, trimmed, modest = _pilot(design.x, y, weights, basis, rng if robust else None)
    size, held = basis.size + len(y), len(weights) * robust
    gram = empty_gram(size)
    shape = held, basis.width + len(y)
    rows = Rows(np.empty(shape), np.empty(shape, np.uint16), weights[:held])
    suspicion, leverage = np.empty((2, held))
    # A chunk stays in the processor's cache, and is summed soon enough for Ctrl-C to be heard.
    for part in chunks(len(weights), shape[1] * max(shape[1], 200), 20_000_000):
        values, index = basis.rows(design.x[part], len(y))
        own = values[:, : basis.width], index[:, : basis.width]
        for power, coefficients in enumerate(pilot):
            values[:, basis.width + power] = y[power, part] - _times(*own, coefficients)
        add_rows(gram, Rows(values, index, weights[part]), np.ones(len(values)))
        if trimmed is not None:
            rows.values[part], rows.places[part] = values, index
            leverage[part] = weights[part] * basis.leverage(values)
            residuals = y[trimmed.power, part] - _times(*own, trimmed.coefficients)
            suspicion[part] = weights[part] * (residuals / trimmed.scale) ** 2
    columns, linear = len(basis.mapping), 1 + design.x.shape[1]
    with_responses = [[basis.mapping, np.zeros((columns, len(y)))], [pilot, np.eye(len(y))]]
    mapping = _sparse(np.block(with_responses))
    reduced = np.zeros((columns + len(y), size))
    height = reduce_rows(gram, mapping, reduced)
    tolerance = np.where(np.arange(columns) < linear, RANK_TOLERANCE, _KNOT_TOLERANCE)
    if not flat:  # lengths are then taken about 0, but collinearity is judged by a column's spread
        share = basis.spread / np.hypot(basis.spread, basis.center)
        tolerance[1:linear] = np.maximum(RANK_TOLERANCE * share, 1e-13)
    if not robust:
        gram = empty_gram(0)
    data = Data(rows, np.ascontiguousarray(y[:, :held]), mapping, tolerance, gram, reduced)
    layout = _lay_out(space, groups, flat > 0, reduced[:linear, :height])
    high = errors.open[leverage[errors.open] > _HIGH_LEVERAGE]
    influential = np.sort(high[np.argsort(-leverage[high])[:_MOST_INFLUENTIAL]])
    robustness = suspicion, modest, influential
    return Problem(design, responses, basis, flat, space, layout, errors, data, height, *robustness)


def _lay_out(space: Space, groups: list[Group], flat: bool, linear: np.ndarray) -> Layout:
    """`linear` has the inner products of the intercept and the design's columns.

    Column 0 is the intercept. Where it is selectable it is a last group, of one column.
    """
    first, last = space.edges[:-1] + 1, space.edges[1:] + 1
    free, ones = np.flatnonzero(space.free), linear[0] / np.linalg.norm(linear[0])
    leading = linear[first[free]]
    pairs = correlated_pairs(free, leading - np.outer(leading @ ones, ones))
    sizes = np.array([len(group.columns) for group in groups] + [1] * (not flat), dtype=np.int64)
    stops = len(linear) + np.cumsum(sizes)
    owner = np.array([group.knots.term for group in groups] + [-1] * (not flat), dtype=np.int64)
    counts = np.arange(sizes.max(initial=0) + 1)
    knot_prior = np.zeros((len(sizes), len(counts)))
    of_term = np.full(len(first), -1)
    for place, group in enumerate(groups):
        knot_prior[place, : sizes[place] + 1] = group.log_prior
        of_term[group.knots.term] = place
        last[group.knots.term] -= not group.natural
    stops[len(groups) :] = 1
    edges = np.column_stack([stops - sizes, stops])
    choices = log_choose(counts[:, None], counts)
    return Layout(first, last, of_term, owner, edges, knot_prior, choices, pairs)


def _pilot(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, basis: Basis, rng: np.random.Generator | None
) -> tuple[np.ndarray, Trimmed | None, np.ndarray]:
    """A rough fit of each response; and given `rng`, a high-breakdown fit and its columns.

    Cross-products are taken of the rough fit's residuals. Any such fit gives the same model, but a
    good one keeps the digits of a small residual sum of squares.
    """
    sample = slice(None, None, max(1, len(x) // max(_PILOT_ROWS, 5 * basis.size)))
    dense, y, weights, trimmed = basis.dense_rows(x[sample]), y[:, sample], weights[sample], None
    modest = np.arange(0)
    if rng is not None:
        modest = _modest_model(basis, dense, y[len(y) // 2])
        mapping = basis.mapping[modest]
        mapping /= np.linalg.norm(dense @ mapping.T, axis=0)[:, None] + 1e-300
        trimmed = trimmed_fit(dense @ mapping.T, y, weights, rng)
        trimmed = trimmed._replace(coefficients=trimmed.coefficients @ mapping)
        residuals = (y[trimmed.power] - dense @ trimmed.coefficients) / trimmed.scale
        weights = weights / np.maximum(1, weights * residuals**2 / 100) ** 2
    products = dense.T @ (weights[:, None] * dense)
    products[np.diag_indices(basis.size)] += 1e-9 * (np.diag(products) + np.diag(products).mean())
    return np.linalg.solve(products, dense.T @ (weights * y).T).T, trimmed, modest


def _modest_model(basis: Basis, dense: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Columns for a quarter of the rows at most: the likeliest linear ones, and a few knots."""
    room, linear = len(dense) // 4, 1 + len(basis.center)
    chosen = [np.arange(linear)]
    if linear > room + 1:
        table = np.column_stack([y, dense @ basis.mapping[1:linear].T])
        signs = np.sign(np.round(table - np.median(table, axis=0), 9))  # outliers barely move these
        chosen = [np.append(0, 1 + np.argsort(-np.abs(signs[:, 0] @ signs[:, 1:]))[:room])]
    each = min(_PILOT_KNOTS, (room + 1 - len(chosen[0])) // max(len(basis.groups), 1))
    for group in basis.groups:
        count = len(group.columns)
        evenly_spread = np.unique(((np.arange(each) + 0.5) * count / each).astype(int))
        chosen.append(linear + evenly_spread[:count])
        linear += count
    return np.concatenate(chosen)


def _times(values: np.ndarray, index: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", values, coefficients.take(index))


def _sparse(matrix: np.ndarray) -> Mapping:
    present = matrix != 0
    edges = np.append(0, np.cumsum(present.sum(axis=1)))
    return Mapping(edges, np.nonzero(present)[1].astype(np.uint16), matrix[present])
