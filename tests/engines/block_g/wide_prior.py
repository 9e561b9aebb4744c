"""The prior of docs/methods/interactions.md as covariances between rows, with none of its code."""

from contextlib import contextmanager
from itertools import combinations
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from bmaformula.engines.block_g.wide import pilot
from tests.engines.block_g.columns import axis, indicators

TAUS = np.exp(np.arange(-7, 13.1, 0.5))
MASSES = TAUS * (1 + TAUS) ** -1.5 / np.sum(TAUS * (1 + TAUS) ** -1.5)


class Given(NamedTuple):
    """What a pilot would have found."""

    unit: float
    weights: np.ndarray
    relevance: np.ndarray
    likely: list

    @contextmanager
    def in_place_of_the_pilot(self):
        with mock.patch.object(pilot, "sized", return_value=pilot.Sizing(*self)):
            yield


def _standardized(covariance, w):
    centring = np.eye(len(w)) - w
    covariance = centring @ covariance @ centring.T
    return covariance / (w @ np.diag(covariance))


def processes(values, w):
    """A line, a slow curve and a quick one; or for a factor, its levels three times."""
    if values.dtype.kind not in "if":
        return [_standardized(indicators(values) @ indicators(values).T, w)] * 3
    grid, knots = np.linspace(0, 1, 41), np.r_[0, 0, 0, np.linspace(0, 1, 6), 1, 1, 1]
    splines = BSpline(knots, np.eye(8), 3)
    read = splines(axis(values, w)[0](values)) @ np.linalg.pinv(splines(grid))
    gaps = grid[:, None] - grid
    kernels = [np.outer(grid, grid), *(np.exp(-(gaps**2) / (2 * size**2)) for size in (0.4, 0.18))]
    return [_standardized(read @ kernel @ read.T, w) for kernel in kernels]


def _smoother(covariance, weights):
    """The posterior mean of a flat constant and this process, given rows of these precisions."""
    inverse = np.linalg.inv(covariance + np.diag(1 / weights))
    ones = inverse.sum(axis=0)
    return np.eye(len(weights)) - (inverse - np.outer(ones, ones) / ones.sum()) / weights[:, None]


def _pair(a, b, weights):
    slow = [own[0] if own[0] is own[1] else own[0] + own[1] for own in (a, b)]
    smoother, centring = _smoother(sum(slow), weights), np.eye(len(a[0])) - weights / weights.sum()
    shapes = []
    for left, right in zip(a, b, strict=True):
        covariance = centring @ (left * right) @ centring.T
        share = (
            weights @ np.diag(smoother @ covariance @ smoother.T) / (weights @ np.diag(covariance))
        )
        less = np.eye(len(weights)) - max(0, 1 - 40 / weights.sum() / share) * smoother
        shapes.append(less @ covariance @ less.T)
    return shapes


def covariances(data, names, w, given):
    """For each pair, those of its three shapes; and last, the remainder's. The rows must differ."""
    margins = [processes(data[name].to_numpy(), w) for name in names]
    pairs = [_pair(a, b, given.weights) for a, b in combinations(margins, 2)]
    inner = sum(r * own[0] for r, own in zip(given.relevance, margins, strict=True))
    squares = (np.diag(inner)[:, None] + np.diag(inner) - 2 * inner).clip(0) / given.relevance.sum()
    distance = np.sqrt(3 * squares) / 0.8
    others = sum(own[0] if own[0] is own[1] else sum(own) for own in margins)
    others = others + sum(pairs[pair][2] for pair in given.likely)
    less = np.eye(len(w)) - _smoother(others, given.weights)
    rest = less @ ((1 + distance) * np.exp(-distance)) @ less.T
    return [*pairs, [rest / max(np.average(np.diag(rest), weights=given.weights), 0.01)]]


def draw_sizes(rng, size, blocks, unit):
    """(draw, block): which are in; and for each block, (draw, shape): its τ, or 0."""
    count = len(blocks) - 1
    inside = np.column_stack(
        [rng.random((size, count)) < rng.beta(1, count, (size, 1)), rng.random(size) < 0.5]
    )
    taus = []
    for b, shapes in enumerate(blocks):
        tau = rng.choice(TAUS, size, p=MASSES) * (0.03 if b < count else 0.3) * unit**2
        chosen = np.eye(len(shapes))[rng.integers(len(shapes), size=size)]
        taus.append((inside[:, b] * tau)[:, None] * chosen)
    return inside, np.hstack(taus)


def draw_values(rng, taus, blocks):
    """(draw, row): the sum of the blocks."""
    total = 0
    for tau, covariance in zip(taus.T, [one for shapes in blocks for one in shapes], strict=True):
        sizes, vectors = np.linalg.eigh(covariance)
        noise = rng.standard_normal((len(tau), len(sizes))) * np.sqrt(sizes.clip(0))
        total = total + np.sqrt(tau)[:, None] * noise @ vectors.T
    return total


def gaussian(total, noise, y):
    """For y ~ N(α, total), of which the diagonal `noise` is the errors': the evidence and fit."""
    pulls, ones = np.linalg.solve(total, np.column_stack([y, np.ones(len(y))])[None]).T.swapaxes(
        1, 2
    )
    precision = ones.sum(axis=1)
    pulls = pulls - ones * (ones @ y / precision)[:, None]
    return -(np.linalg.slogdet(total)[1] + np.log(precision) + pulls @ y) / 2, y - noise * pulls


def poisson(eta, y):
    """With a flat intercept summed out: the evidence, and the mean linear predictor."""
    total = special.logsumexp(eta, axis=1)
    return eta @ y - y.sum() * total, eta + (special.digamma(y.sum()) - total)[:, None]
