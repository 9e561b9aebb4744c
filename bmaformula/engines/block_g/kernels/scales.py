"""A block's τ, whose prior density is (1 + τ/s)^(-3/2) / 2s between two bounds.

Reflections turn M into a tridiagonal T, and m into a multiple of the first unit vector. The pivots
p of I + τT, taken from the last to the first, then give the Bayes factor at any τ in one short
loop: it is ∏p^(-1/2) exp(τ|m|² / 2σ²p₁).

log τ is drawn among the points of a lattice with a random spacing, which passes through its present
value, or lies at random if the block is out. Each point stands for its cell. That is a Gibbs draw
given the lattice, so the posterior of τ is exact and continuous.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import ZERO, Opened
from bmaformula.jit.compiled import by_reference, fill, kernel
from bmaformula.jit.elementary import exp, log
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.block_g import LEAST_LOG_TAU

_SPACING = 1.5  # for one column; it shrinks with the root of their number
_LEAST_SPACING = 0.1
_FACTORS = 8  # pivots whose product cannot overflow


@by_reference
class Lattice(NamedTuple):
    """log τ is at most `top`, and its prior density is τ (1 + τ/scale)^(-3/2) exp(`level`).

    `points` holds log τ, and `masses` their posterior probabilities. `taus`, `pivots` and
    their `products` go by point too. T has a `diagonal`, and `squares` are |m|² and then those of
    its off-diagonal; a `reflector` and its `image` serve to find them.
    """

    top: float
    scale: float
    level: float
    points: np.ndarray
    masses: np.ndarray
    taus: np.ndarray
    pivots: np.ndarray
    products: np.ndarray
    diagonal: np.ndarray
    squares: np.ndarray
    reflector: np.ndarray
    image: np.ndarray


def lattice(top: float, scale: float, widest: int) -> Lattice:
    """With room for the finest spacing, and for a block of `widest` columns."""
    beyond = (1 + np.exp([LEAST_LOG_TAU, top]) / scale) ** -0.5
    count = int((top - LEAST_LOG_TAU) / (0.7 * _LEAST_SPACING)) + 2
    level = -np.log(2 * scale * np.ptp(beyond))
    return Lattice(top, scale, level, *map(np.zeros, [count] * 5 + [widest + 1] * 4))


@kernel
def log_prior(log_tau: float, grid: Lattice) -> float:
    """The density of log τ."""
    if not LEAST_LOG_TAU <= log_tau <= grid.top:
        return -np.inf
    return log_tau - 1.5 * np.log1p(np.exp(log_tau) / grid.scale) + grid.level


@kernel
def _tridiagonalize(opened: Opened, grid: Lattice, width: int) -> None:
    """Set `diagonal` and `squares`. It works in the block's `root`, which must be made anew."""
    a, diagonal, squares, v, image = (
        opened.root,
        grid.diagonal,
        grid.squares,
        grid.reflector,
        grid.image,
    )
    for i in range(width):
        v[i] = opened.m[i]
        for j in range(i + 1):
            a[i, j] = a[j, i] = opened.schur[i, j]
    for k in range(width):
        squares[k] = dot(v, v, k, width)
        if k < width - 1 and squares[k] > 1e-280:
            v[k] += np.copysign(np.sqrt(squares[k]), v[k])
            twice = 2.0 / dot(v, v, k, width)
            for i in range(k, width):
                image[i] = twice * dot(a[i], v, k, width)
            add_scaled(image, -twice * dot(image, v, k, width) / 2, v, k, width)
            for i in range(k, width):
                add_scaled(a[i], -v[i], image, k, width)
                add_scaled(a[i], -image[i], v, k, width)
        diagonal[k] = a[k, k]
        fill(v, 0.0, ZERO, width)
        add_scaled(v, 1.0, a[k], k + 1, width)
    squares[width] = 0.0


@kernel
def lay_lattice(
    rng: np.random.Generator,
    opened: Opened,
    grid: Lattice,
    width: int,
    through: float,
    variance: float,
) -> tuple[int, float]:
    """Fill in a lattice `through` a value, or NaN. Returns its length and its log Bayes factor."""
    _tridiagonalize(opened, grid, width)
    diagonal, squares = grid.diagonal, grid.squares
    spacing = max(_SPACING / np.sqrt(width), _LEAST_SPACING) * (0.7 + 0.6 * rng.random())
    offset = spacing * rng.random() if np.isnan(through) else (through - LEAST_LOG_TAU) % spacing
    count = int((grid.top - LEAST_LOG_TAU - offset) / spacing) + 1
    logs, taus, pivots, products = grid.masses, grid.taus, grid.pivots, grid.products
    points = np.uintp(count)
    for point in range(points):
        logs[point] = grid.points[point] = LEAST_LOG_TAU + offset + point * spacing
        taus[point] = tau = exp(logs[point])
        pivots[point], products[point] = 1.0, (1.0 + tau / grid.scale) ** 3
    for i in range(width - 1, -1, -1):
        own, beside = diagonal[i], squares[i + 1]
        for point in range(points):
            tau = taus[point]
            pivots[point] = max(1.0 + tau * (own - tau * beside / pivots[point]), 1.0)
            products[point] *= pivots[point]
        if i % _FACTORS == 0:
            for point in range(points):
                logs[point], products[point] = logs[point] - log(products[point]) / 2, 1.0
    fit, top, total = squares[0] / (2 * variance), -np.inf, 0.0
    for point in range(points):
        logs[point] += fit * taus[point] / pivots[point]
    for point in range(points):
        top = max(top, logs[point])
    for point in range(points):
        grid.masses[point] = exp(logs[point] - top)
        total += grid.masses[point]
    for point in range(points):
        grid.masses[point] /= total
    return count, top + np.log(total * spacing) + grid.level


@kernel
def draw_point(rng: np.random.Generator, grid: Lattice, count: int) -> float:
    """log τ, from the lattice as it was laid."""
    u, point = rng.random(), 0
    while point < count - 1 and (u := u - grid.masses[point]) >= 0.0:
        point += 1
    return grid.points[point]


@kernel
def draw_given_coefficients(
    rng: np.random.Generator, log_tau: float, grid: Lattice, width: int, squares: float
) -> float:
    """Metropolis steps on log τ, given the sum of squares of the block's coefficients, at σ = 1."""
    old = -np.inf
    for step in range(5):  # the first only evaluates the start
        moved = log_tau + (step > 0) * 3.0 * rng.standard_normal() / np.sqrt(width)
        new = log_prior(moved, grid) - (width * moved + squares * np.exp(-moved)) / 2
        if np.log(rng.random()) < new - old:
            log_tau, old = moved, new
    return log_tau
