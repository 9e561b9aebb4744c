"""One model's evidence and shrinkage under any g prior, with g integrated out if it is random.

With z = R²/(1 - R²), the Bayes factor against the model with no slopes is

    (1 + z)^(dof/2) ∫ (1 + g)^(-k/2) (1 + z/(1 + g))^(-dof/2) p(g) dg.

Under each of the three mixtures the integrand has a single mode in log g. The integral is a smooth
function of log(1 + n z), in which it is tabulated as it is needed. The functions here take a `k`
that counts the slopes with a flat prior too.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.jit.compiled import entry, kernel
from bmaformula.priors import shrinkage
from bmaformula.priors.shrinkage import BIC, EB_LOCAL, FIXED, HYPER_G, ZELLNER_SIOW, Shrinkage

_NEGLIGIBLE = 32.0  # the integrand is followed until its logarithm has fallen by this much
_STRIPS = 12  # of the rejection envelope, on each side of the mode


class Evidence(NamedTuple):
    """A prior, and its table for models of `least` slopes or more.

    table[k - least, i] holds `integrate` at log(1 + n z) = (i - 2)/density, or zeros until needed.
    """

    prior: Shrinkage
    least: int
    density: float
    table: np.ndarray


def tabulated(prior: Shrinkage, least: int, most: int) -> Evidence:
    """An empty table for models of `least` to `most` slopes. Larger ones need closer nodes."""
    density = max(16.0, 6.0 * np.sqrt(most))
    nodes = int(np.log1p(prior.rows / shrinkage.LEAST_UNEXPLAINED) * density) + 7
    closed = prior.kind in (FIXED, EB_LOCAL, BIC)
    return Evidence(prior, least, density, np.zeros((most - least + 1, 0 if closed else nodes, 3)))


@kernel
def evaluate(evidence: Evidence, k: int, u: float) -> tuple[float, float, float]:
    """The log Bayes factor, and the posterior means of 1/(1 + g) and of its square."""
    prior, u = evidence.prior, min(max(u, shrinkage.LEAST_UNEXPLAINED), 1.0)
    dof = prior.rows - 1.0 - prior.flat
    if prior.kind == BIC:
        return shrinkage.log_bic_factor(prior.rows, k, u), 0.0, 0.0
    if prior.kind == FIXED or prior.kind == EB_LOCAL:
        g = prior.g if prior.kind == FIXED else shrinkage.local_g(dof, k, u)
        return shrinkage.log_bayes_factor(g, dof, k, u), 1.0 / (1.0 + g), 1.0 / (1.0 + g) ** 2
    log_integral, first, second = _interpolate(evidence, k, np.log(1.0 + prior.rows * (1 - u) / u))
    return log_integral - 0.5 * dof * np.log(u), first, second


@kernel
def _interpolate(evidence: Evidence, k: int, t: float) -> tuple[float, float, float]:
    """Lagrange's polynomial through the six nodes around t."""
    table, row = evidence.table, np.uintp(k - evidence.least)
    start = int(t * evidence.density)
    x = t * evidence.density - start
    low, middle, high = (x + 2.0) * (x + 1.0), x * (x - 1.0), (x - 2.0) * (x - 3.0)
    weights = (
        (x + 1.0) * middle * high * (-1 / 120),
        (x + 2.0) * middle * high * (1 / 24),
        (x - 1.0) * low * high * (-1 / 12),
        x * low * high * (1 / 12),
        (x - 3.0) * low * middle * (-1 / 24),
        (x - 2.0) * low * middle * (1 / 120),
    )
    for node in range(np.uintp(start), np.uintp(start + 6)):
        if table[row, node, 1] == 0.0:
            z = np.expm1((node - 2.0) / evidence.density) / evidence.prior.rows
            found = integrate(evidence.prior, k, z)
            table[row, node, 0], table[row, node, 1], table[row, node, 2] = found
    log_integral, first, second = 0.0, 0.0, 0.0
    for i in range(6):
        at = np.uintp(start + i)
        log_integral += weights[i] * table[row, at, 0]
        first += weights[i] * table[row, at, 1]
        second += weights[i] * table[row, at, 2]
    return log_integral, first, second


@kernel
def integrate(prior: Shrinkage, k: int, z: float) -> tuple[float, float, float]:
    """The log of the integral, and the means of 1/(1 + g) and its square, by the trapezoid rule.

    In log g the integrand is analytic and vanishes at both ends, so the error falls geometrically.
    """
    mode, width = _peak(prior, k, z)
    top, step = _log_integrand(prior, k, z, mode), min(0.25, 0.6 * width)
    total, first, second = 0.0, 0.0, 0.0
    for side in range(2):
        log_g, height = mode - side * step, 0.0
        while height > -_NEGLIGIBLE:
            height = _log_integrand(prior, k, z, log_g) - top
            value, share = np.exp(height), 1.0 / (1.0 + np.exp(log_g))
            total += value
            first += value * share
            second += value * share * share
            log_g += step * (1 - 2 * side)
    return top + np.log(total * step), first / total, second / total


@kernel
def _log_integrand(prior: Shrinkage, k: int, z: float, log_g: float) -> float:
    g = np.exp(log_g)
    dof = prior.rows - 1.0 - prior.flat
    likelihood = (k - prior.flat) * np.log1p(g) + dof * np.log1p(z / (1.0 + g))
    return shrinkage.log_density_of_log_g(prior, log_g) - 0.5 * likelihood


@kernel
def _slope(prior: Shrinkage, k: int, z: float, log_g: float) -> float:
    """The derivative of `_log_integrand`."""
    g = np.exp(log_g)
    dof = prior.rows - 1.0 - prior.flat
    likelihood = 0.5 * g / (1.0 + g) * (dof * z / (1.0 + g + z) - (k - prior.flat))
    if prior.kind == ZELLNER_SIOW:
        return likelihood + 0.5 * (prior.rows / g - 1.0)
    return likelihood + 1.0 - 1.5 * g / (g + (1.0 if prior.kind == HYPER_G else prior.rows))


@kernel
def _peak(prior: Shrinkage, k: int, z: float) -> tuple[float, float]:
    """The mode in log g, by bisection, and the width that the curvature there implies."""
    low, high = -30.0, 98.0
    for _ in range(28):
        middle = 0.5 * (low + high)
        if _slope(prior, k, z, middle) > 0.0:
            low = middle
        else:
            high = middle
    curvature = (_slope(prior, k, z, low - 0.01) - _slope(prior, k, z, low + 0.01)) / 0.02
    return low, 1.0 / np.sqrt(max(curvature, 0.25))


def draw_g(prior: Shrinkage, k: np.ndarray, u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An exact draw of g given each model. Under "bic", which does not shrink, g is infinite."""
    g = np.full(len(k), np.inf)
    if prior.kind != BIC:
        scratch = np.zeros((3, 2 * _STRIPS))
        _draw_g(prior, k, np.clip(u, shrinkage.LEAST_UNEXPLAINED, 1.0), rng, scratch, g)
    return g


@entry
def _draw_g(
    prior: Shrinkage,
    k: np.ndarray,
    u: np.ndarray,
    rng: np.random.Generator,
    scratch: np.ndarray,
    g: np.ndarray,
) -> None:
    for i in range(len(g)):
        if prior.kind == FIXED:
            g[i] = prior.g
        elif prior.kind == EB_LOCAL:
            g[i] = shrinkage.local_g(prior.rows - 1.0, k[i], u[i])
        else:
            g[i] = np.exp(_draw_log_g(prior, k[i], (1.0 - u[i]) / u[i], rng, scratch))


@kernel
def _draw_log_g(
    prior: Shrinkage, k: int, z: float, rng: np.random.Generator, scratch: np.ndarray
) -> float:
    """Rejection from strips that widen away from the mode, each as high as its inner edge."""
    edges, widths, heights = scratch[0], scratch[1], scratch[2]
    mode, width = _peak(prior, k, z)
    top, area = _log_integrand(prior, k, z, mode), 0.0
    for i in range(2 * _STRIPS):
        edges[i] = mode if i < 2 else edges[i - 2] + widths[i - 2]
        widths[i] = 0.6 * width * (1 - 2 * i) if i < 2 else 1.4 * widths[i - 2]
        heights[i] = np.exp(_log_integrand(prior, k, z, edges[i]) - top)
        area += heights[i] * abs(widths[i])
    while True:
        left, i = rng.random() * area - heights[0] * widths[0], 0
        while left > 0.0 and i < 2 * _STRIPS - 1:
            i += 1
            left -= heights[i] * abs(widths[i])
        log_g = edges[i] + rng.random() * widths[i]
        if rng.random() * heights[i] < np.exp(_log_integrand(prior, k, z, log_g) - top):
            return log_g
