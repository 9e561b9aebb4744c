"""Each term's blocks, built from docs/methods/block-g.md with none of the package's code.

`w` is always the rows' weights, scaled to sum to 1.
"""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

UNIFORM = (np.arange(1000) + 0.5) / 1000


class Choice(NamedTuple):
    """One form that a block can take, with its prior probability given that the block is in."""

    columns: np.ndarray
    probability: float = 1.0
    knots: tuple = ()


class Block(NamedTuple):
    choices: list
    probability: float = 0.5


class Term(NamedTuple):
    """`parents` are labels. A group term has no blocks, but `levels` and the `slopes` of each."""

    label: str
    blocks: list
    parents: tuple = ()
    keep: bool = False
    levels: np.ndarray | None = None
    slopes: tuple = ()
    intercept: bool = True


def plain(columns, probability=0.5):
    return Block([Choice(columns)], probability)


def scaled(columns, w, centred=True):
    """So that their mean squares sum to 1."""
    columns = np.reshape(np.asarray(columns, float), (len(w), -1))
    columns = columns - centred * (w @ columns)
    return columns / np.sqrt(w @ (columns**2).sum(axis=1))


def indicators(values):
    return np.equal.outer(np.asarray(values), np.unique(values)).astype(float)


def products(left, right):
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def orthonormal(columns, given, w):
    """What the columns add to a constant and the `given` ones."""
    given = np.column_stack([np.ones(len(w)), *given])
    q = np.linalg.qr(np.column_stack([given, columns]) * np.sqrt(w)[:, None])[0]
    return q[:, given.shape[1] :] / np.sqrt(w)[:, None]


def number(label, x, w, **settings):
    return Term(label, [plain(scaled(x, w))], **settings)


def factor(label, values, w, **settings):
    return Term(label, [plain(scaled(indicators(values), w))], **settings)


def matrix(label, columns, given, w, **settings):
    """An interaction, poly() or ns()."""
    return Term(label, [plain(orthonormal(columns, given, w))], **settings)


def group(label, levels, *slopes, **settings):
    return Term(label, [], levels=indicators(levels), slopes=slopes, **settings)


def axis(x, w):
    """The map from x to u, and whether it is other than a line. x has no very far value."""
    x, shifts = np.asarray(x), np.geomspace(0.003, 100, 24)

    def skewness(values):
        return w @ scaled(values, w)[:, 0] ** 3

    start = x.min() if skewness(x) >= 0 else x.max()

    def logged(values, shift):
        return np.log1p(np.abs(values - start) / np.ptp(x) / shift) / np.log1p(1 / shift)

    shift = min(shifts, key=lambda shift: abs(skewness(logged(x, shift))))
    if abs(w @ (scaled(x, w) * scaled(logged(x, shift), w))[:, 0]) > 0.99:
        return lambda values: (np.asarray(values) - x.min()) / np.ptp(x), False
    return lambda values: logged(np.asarray(values), shift), True


def knot_sets(u, candidates, w, ends):
    """Cubic splines with "natural" or "periodic" `ends`, on each set of the candidates."""
    points, measure = np.append(u, UNIFORM), np.append(w, np.full(1000, 1 / 1000)) / 2
    total, choices = len(candidates), []
    sizes = 0.8 ** np.arange(1, total + 1)
    for size, chance in enumerate(sizes / sizes.sum(), 1):
        for knots in combinations(range(total), size):
            nodes = np.r_[0, np.sort(candidates[list(knots)]), 1]
            splines = CubicSpline(nodes, np.eye(size + 2)[:, 1:-1], bc_type=ends)
            columns = orthonormal(splines(points), [points] * (ends == "natural"), measure)
            slopes, k = np.gradient(columns[len(u) :], UNIFORM, axis=0), max(total / 30, 1)
            bends = np.gradient(slopes, UNIFORM, axis=0)
            rough = np.vstack([slopes * 0.2 / k, bends * (0.125 / k**2) ** 2])
            root = np.linalg.cholesky(np.eye(size) + rough.T @ rough / len(UNIFORM))
            columns = np.linalg.solve(root, columns.T).T
            choices.append(Choice(columns[: len(u)], chance / comb(total, size), knots))
    return Block(choices, 0.3)


def even_knots(values, count):
    return np.quantile(np.unique(values), np.arange(1, count + 1) / (count + 1))


def smooth(label, x, knots, w, **settings):
    to_u, is_straightened = axis(x, w)
    knots = even_knots(x, knots) if np.ndim(knots) == 0 else np.array(knots)
    lines = [plain(scaled(x, w))] + [plain(scaled(to_u(x), w))] * is_straightened
    return Term(label, [*lines, knot_sets(to_u(x), to_u(knots), w, "natural")], **settings)


def trend(label, t, knots, w):
    """A smooth of the time of ar1()."""
    curve = smooth(label, t, knots, w)
    return curve._replace(blocks=[*curve.blocks, plain(process(axis(t, w)[0](t), 0.25, w))])


def phase(x, period):
    return np.asarray((x - x.min()) / period % 1)


def harmonics(u, count, w):
    j = np.arange(1, count + 1)
    angles = 2 * np.pi * np.outer(u, j)
    return scaled(np.hstack([np.sin(angles) / j**1.5, np.cos(angles) / j**1.5]), w)


def cycle(label, x, period, count, w, **settings):
    u = phase(x, period)
    splines = knot_sets(u, even_knots(np.append(u.round(9), 1), count), w, "periodic")
    waves = [plain(harmonics(u, 1, w)), plain(harmonics(u, 8, w), 0.3)]
    return Term(label, [*waves, splines], **settings)


def process(u, length, w, periodic=False):
    """The leading principal components of a centred Gaussian process."""
    grid, centring = np.linspace(0, 1, 21), np.eye(21) - 1 / 21

    def covariance(points):
        gap = points[:, None] - grid
        return np.exp(-(((np.sin(np.pi * gap) / np.pi if periodic else gap) / length) ** 2) / 2)

    vectors, variances, _ = np.linalg.svd(centring @ covariance(grid) @ centring)
    count = 1 + (np.cumsum(variances) < 0.998 * variances.sum()).sum()
    return scaled(covariance(u) @ vectors[:, :count] / np.sqrt(variances[:count]), w)


def surface(label, x, z, w, **settings):
    u, v = axis(x, w)[0](x), axis(z, w)[0](z)
    pairs = [(process(u, length, w), process(v, length, w)) for length in (0.6, 0.3, 0.15)]
    a, b = scaled(x, w), scaled(z, w)
    pairs += [(a, b), (a, process(v, 1, w)), (process(u, 1, w), b)]
    return Term(label, [plain(products(*pair)) for pair in pairs], **settings)


def by_level(label, x, levels, w, period=None, **settings):
    u = phase(x, period) if period else axis(x, w)[0](x)
    shapes = [harmonics(u, 1, w) if period else scaled(x, w)]
    shapes += [process(u, length, w, bool(period)) for length in (0.3, 0.12)]
    own = indicators(levels)
    departures = scaled(own - 1 / own.shape[1], w, centred=False)
    blocks = [plain(products(shape, departures)) for shape in shapes]
    blocks += [plain(shapes[-1] * level[:, None], 0.6 / own.shape[1]) for level in own.T]
    return Term(label, blocks, **settings)


def by_number(label, curve, z, w, centred, **settings):
    """`curve` is the term of x alone."""
    z = scaled(z, w, centred)
    blocks = [
        Block([one._replace(columns=one.columns * z) for one in choices], probability)
        for choices, probability in curve.blocks
    ]
    return Term(label, blocks, **settings)
