"""A QR factorization of the current model that carries every other column along.

With X = QR for the model, Q' is applied to all columns and responses. The first k coordinates of a
response are then R times its coefficients, and the others are its residuals. Truncated cubics are
too close to collinear for cross-products, so all steps are orthogonal.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.knot_moves import Flips
from bmaformula.jit.compiled import copy, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.shrinkage import LEAST_UNEXPLAINED

POINT = np.dtype(
    [
        ("size", "i8"),  # columns in the model, the intercept included
        ("height", "i8"),  # coordinates in use
        ("terms", "i8"),  # selectable terms in the model
        ("iteration", "i8"),
        ("g", "f8"),
        ("log1p_g", "f8"),
        ("evidence", "f8"),
    ]
)


class QR(NamedTuple):
    """t[c] is column c in an orthonormal basis whose first `size` vectors span the model.

    The last rows of `t` are the response under each power. `order` lists the model's columns and
    `position` is its inverse, or -1. A column whose squared residual is below its `floor` is
    collinear with the model. `at[0]` is a `POINT`.
    """

    t: np.ndarray
    order: np.ndarray
    position: np.ndarray
    floor: np.ndarray
    rss: np.ndarray
    sst: np.ndarray
    at: np.ndarray


class Trial(NamedTuple):
    """A proposed change, and the `rss` that it would give. It may list several `terms`."""

    flips: Flips
    terms: np.ndarray
    rss: np.ndarray
    freed: np.ndarray
    work: np.ndarray


@kernel
def insert(f: QR, column: int) -> None:
    """Add a column by a Householder reflection of all residuals."""
    at, v = f.at[0], f.t[column]
    k, height = at.size, at.height
    length = max(np.sqrt(dot(v, v, k, height)), 1e-150)
    pivot = -length if v[k] > 0 else length
    v[k] -= pivot
    f.order[k], f.position[column] = column, k
    scale = 1.0 / (pivot * v[k])
    for c in range(len(f.t)):
        if c >= len(f.position) or f.position[c] < 0:
            add_scaled(f.t[c], scale * dot(v, f.t[c], k, height), v, k, height)
    fill(v, 0.0, k, height)
    v[k] = pivot
    at.size += 1


@kernel
def _rotate(v: np.ndarray, cosines: np.ndarray, sines: np.ndarray, start: int, stop: int) -> None:
    carried = v[start]
    for i in range(np.uintp(start), np.uintp(stop)):
        following = v[i + np.uintp(1)]
        v[i] = cosines[i] * carried + sines[i] * following
        carried = cosines[i] * following - sines[i] * carried
    v[stop] = carried


@kernel
def remove(f: QR, column: int, work: np.ndarray) -> None:
    """Drop a column, and restore the triangle by Givens rotations."""
    at, start, cosines, sines = f.at[0], f.position[column], work[0], work[1]
    at.size -= 1
    f.position[column] = -1
    for m in range(start, at.size):
        f.order[m] = f.order[m + 1]
        f.position[f.order[m]] = m
        v = f.t[f.order[m]]
        _rotate(v, cosines, sines, start, m)
        length = np.sqrt(v[m] * v[m] + v[m + 1] * v[m + 1])
        cosines[m], sines[m] = v[m] / length, v[m + 1] / length
        v[m], v[m + 1] = length, 0.0
    for c in range(len(f.t)):
        if c >= len(f.position) or f.position[c] < 0:
            _rotate(f.t[c], cosines, sines, start, at.size)


@kernel
def measure(f: QR) -> None:
    """Set the residual sum of squares of each response."""
    for power in range(len(f.rss)):
        y = f.t[len(f.position) + power]
        f.rss[power] = dot(y, y, f.at[0].size, f.at[0].height)


@kernel
def refactor(
    f: QR, reduced: np.ndarray, tolerance: np.ndarray, flat: int, least: np.ndarray
) -> None:
    """Factorize the model afresh. Its first `flat` columns, if any, begin with the intercept.

    Also sets each response's `least` sum of squares that is not rounding.
    """
    at, columns = f.at[0], len(f.position)
    size = at.size
    for c in range(len(f.t)):
        copy(f.t[c], reduced[c], 0, at.height)
    for m in range(size):
        f.position[f.order[m]] = -1
    at.size = 0
    for m in range(size):
        insert(f, f.order[m])
    for c in range(len(f.t)):
        length = dot(f.t[c], f.t[c], min(flat, 1), at.height)
        if c < columns:
            f.floor[c] = length * tolerance[c] ** 2
        else:
            least[c - columns] = LEAST_UNEXPLAINED * length
            f.sst[c - columns] = max(dot(f.t[c], f.t[c], flat, at.height), least[c - columns])
    measure(f)


@kernel
def back_substitute(f: QR, v: np.ndarray) -> None:
    """v = R⁻¹v: from orthonormal coordinates to coefficients, in the model's order."""
    for m in range(f.at[0].size - 1, -1, -1):
        column = f.t[f.order[m]]
        v[m] /= column[m]
        add_scaled(v, -v[m], column, 0, m)


@kernel
def forward_substitute(f: QR, v: np.ndarray, start: int) -> None:
    """v = R⁻ᵀv, for a v that is zero before `start`."""
    for m in range(start, f.at[0].size):
        column = f.t[f.order[m]]
        v[m] = (v[m] - dot(v, column, start, m)) / column[m]


@kernel
def _orthogonalize(vectors: np.ndarray, index: int, length: int) -> float:
    """Clear vectors[index] of those before it, normalize it, and return its squared length."""
    v = vectors[index]
    for j in range(index):
        add_scaled(v, -dot(v, vectors[j], 0, length), vectors[j], 0, length)
    square = dot(v, v, 0, length)
    scale = 1.0 / np.sqrt(square)
    for i in range(length):
        v[i] *= scale
    return square


@kernel
def try_change(f: QR, trial: Trial) -> bool:
    """Set `trial.rss` and change nothing else. False if the model would be collinear."""
    at, counts, columns = f.at[0], trial.flips.counts[0], len(f.position)
    k, height, drops, adds = at.size, at.height, counts.drops, counts.adds
    if drops == 0 and adds == 1:  # the usual case, by one projection unless that cancels
        v = f.t[trial.flips.add[0]]
        square = dot(v, v, k, height)
        if not square > f.floor[trial.flips.add[0]]:
            return False
        safe = True
        for power in range(len(f.rss)):
            trial.rss[power] = f.rss[power] - dot(v, f.t[columns + power], k, height) ** 2 / square
            safe &= trial.rss[power] > 1e-4 * f.rss[power]
        if safe:
            return True
    for d in range(drops):  # the rows of R⁻¹ span the directions that dropping frees
        start = f.position[trial.flips.drop[d]]
        fill(trial.freed[d], 0.0, 0, k)
        trial.freed[d, start] = 1.0
        forward_substitute(f, trial.freed[d], start)
        _orthogonalize(trial.freed, d, k)
    length = drops + (height - k if adds else 0)
    for a in range(adds + len(f.rss)):
        source = f.t[trial.flips.add[a] if a < adds else columns + a - adds]
        v = trial.work[min(a, adds)]
        for d in range(drops):
            v[d] = dot(trial.freed[d], source, 0, k)
        copy(v[drops:], source[k:], 0, length - drops)
        square = _orthogonalize(trial.work, min(a, adds), length)
        if a >= adds:
            trial.rss[a - adds] = square if adds else square + f.rss[a]
        elif not square > f.floor[trial.flips.add[a]]:
            return False
    return True


@kernel
def apply_change(f: QR, trial: Trial) -> None:
    """Make the proposed change."""
    for d in range(trial.flips.counts[0].drops):
        remove(f, trial.flips.drop[d], trial.work)
    for a in range(trial.flips.counts[0].adds):
        insert(f, trial.flips.add[a])
    measure(f)
