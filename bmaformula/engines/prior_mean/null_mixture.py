"""The posterior mean under the null-mixture prior (Hans, Peruggia and Wang, section 4.3).

With t the fit without the rows of largest Cook's distance, the mean is ct, for c from `stretch`.
"""

import numpy as np

from bmaformula.engines.prior_mean.basis import Basis
from bmaformula.jit.compiled import fill, kernel
from bmaformula.jit.vectors import add_scaled, dot

# Where the remaining rows say nothing about a direction, as when all the rows of a level are
# dropped, this ridge leaves it at its least-squares value.
_RIDGE = 1e-12
_BISECTIONS = 44


@kernel
def trimmed_fit(basis: Basis) -> None:
    """Put the coordinates of the fit without the most influential rows into `mean`.

    With Q and e the basis and residuals of those rows, the change solves (I - Q'Q) d = -Q'e.
    """
    size, gram, change = basis.size[0] + 1, basis.gram, basis.mean
    _cook_distances(basis)
    _largest(basis.distance, basis.dropped)
    for j in range(size):
        fill(gram[j], 0.0, 0, j)
        gram[j, j], change[j] = 1.0 + _RIDGE, 0.0
    for row in basis.dropped:
        for j in range(size):
            change[j] -= basis.q[j, row] * basis.residual[row]
            for i in range(j + 1):
                gram[j, i] -= basis.q[j, row] * basis.q[i, row]
    _solve_positive(gram, change, size)
    add_scaled(change, 1.0, basis.fit, 1, size)


@kernel
def _cook_distances(basis: Basis) -> None:
    """e² h/(1 - h)², up to a factor. A row that is fitted exactly, with h = 1, gets 0."""
    distance = basis.distance
    fill(distance, 0.0, 0, len(distance))
    for j in range(basis.size[0] + 1):
        for i in range(len(distance)):
            distance[i] += basis.q[j, i] ** 2
    for i in range(len(distance)):
        h = distance[i]
        distance[i] = h * (basis.residual[i] / (1.0 - h)) ** 2 if h < 1.0 - 1e-10 else 0.0


@kernel
def _largest(values: np.ndarray, heap: np.ndarray) -> None:
    """Fill the heap with the places of the largest values, the least of them on top."""
    for i in range(len(heap) - 1, -1, -1):
        _sift(values, heap, i, i)
    if len(heap):
        for i in range(len(heap), len(values)):
            if values[i] > values[heap[0]]:
                _sift(values, heap, 0, i)


@kernel
def _sift(values: np.ndarray, heap: np.ndarray, place: int, item: int) -> None:
    while 2 * place + 1 < len(heap):
        child = 2 * place + 1
        if child + 1 < len(heap) and values[heap[child + 1]] < values[heap[child]]:
            child += 1
        if values[heap[child]] >= values[item]:
            break
        heap[place], place = heap[child], child
    heap[place] = item


@kernel
def _solve_positive(a: np.ndarray, b: np.ndarray, size: int) -> None:
    """Solve a x = b by Cholesky's method, in place. Only the lower triangle is read."""
    for j in range(size):
        for i in range(j):
            a[j, i] = (a[j, i] - dot(a[j], a[i], 0, i)) / a[i, i]
        a[j, j] = np.sqrt(max(a[j, j] - dot(a[j], a[j], 0, j), _RIDGE))
        b[j] = (b[j] - dot(a[j], b, 0, j)) / a[j, j]
    for j in range(size - 1, -1, -1):
        b[j] /= a[j, j]
        add_scaled(b, -b[j], a[j], 0, j)


@kernel
def stretch(basis: Basis, u: float, g: float, dof: float) -> float:
    """The least c ≥ 1 with c BF/(1 + BF) = 1, or else the c > 0 that maximizes that product.

    BF(c) = (1 + g)^(-k/2) S^(-dof/2), where S = u + (1 + g) |ct - b|² = floor + curve (x - best)²
    for x = c - 1. The equation says x BF = 1, and x BF has a single peak, in closed form.
    Either answer lies before that peak.
    """
    t, b, k = basis.mean, basis.fit, basis.size[0]
    length = dot(t, t, 1, k + 1)
    if length < 1e-100:
        return 1.0
    best, curve, floor = dot(t, b, 1, k + 1) / length - 1.0, (1.0 + g) * length, u
    for j in range(1, k + 1):
        floor += (1.0 + g) * ((1.0 + best) * t[j] - b[j]) ** 2
    penalty, half = 0.5 * k * np.log1p(g), 0.5 * (dof - 2.0) * best
    at_zero = floor / curve + best * best
    peak = (half + np.sqrt(half * half + (dof - 1.0) * at_zero)) / (dof - 1.0)
    solvable = np.log(peak) >= penalty + 0.5 * dof * np.log(floor + curve * (peak - best) ** 2)
    low, high = 0.0 if solvable else -1.0, peak
    for _ in range(_BISECTIONS):
        x = 0.5 * (low + high)
        s = floor + curve * (x - best) ** 2
        factor = np.exp(-penalty - 0.5 * dof * np.log(s))
        rising = (1.0 + factor) * s > dof * (1.0 + x) * curve * (x - best)
        if x * factor < 1.0 if solvable else rising:
            low = x
        else:
            high = x
    return 1.0 + low
