"""Exact posterior means and variances of the coefficients, summed up the tree of models.

Given g and σ, with ρ = g/(1 + g), a model's slopes solve R β = ρ r + σ √ρ e for standard normal e.
Row j of that system is shared by all the models below the level that added column j. So with v the
later slopes followed by -ρ, the weighted sums of E[v] and E[vv'] over those models give the sums
for β_j by one step of back-substitution, and no single model is ever solved.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.enumeration.path import Path, reach
from bmaformula.inference.enumeration.reduction import Reduced
from bmaformula.jit.compiled import inlined


class Sums(NamedTuple):
    """By level, over the models below it: weight times E[v], E[vv'], E[ρσ²] and E[σ²].

    The entry for -ρ follows the level's last column.
    """

    first: np.ndarray
    second: np.ndarray
    noise: np.ndarray
    variance: np.ndarray


def empty_sums(levels: int, columns: int) -> Sums:
    """Zeros for a path of this size."""
    size = (levels, columns + 1)
    return Sums(np.zeros(size), np.zeros((*size, columns + 1)), np.zeros(levels), np.zeros(levels))


@inlined
def add_model(
    sums: Sums, level: int, end: int, weight: float, u: float, q: float, q2: float, dof: float
) -> None:
    """q and q2 are the means of 1 - ρ and its square; E[σ² | ρ] = (1 - ρ + ρu)/(dof - 2)."""
    at, last = np.uintp(level), np.uintp(end)
    rho, rho2 = 1.0 - q, 1.0 - 2.0 * q + q2
    sums.first[at, last] -= weight * rho
    sums.second[at, last, last] += weight * rho2
    weight /= dof - 2.0
    sums.noise[at] += weight * (q - q2 + rho2 * u)
    sums.variance[at] += weight * (q + rho * u)


@inlined
def fold_level(sums: Sums, path: Path, level: int) -> None:
    """Solve for the level's own columns, then move its sums to the level before."""
    start, stop = path.edges[path.terms[level]], path.edges[path.terms[level] + 1]
    at, up, end = np.uintp(level), np.uintp(level - 1), reach(path, level)
    if end == start + 1:
        _fold_last_column(sums, path.factor, at, up, np.uintp(start))
    else:
        for column in range(stop - 1, start - 1, -1):
            _solve_column(sums, path.factor, at, np.uintp(column), np.uintp(end))
        _move_up(sums, at, up, np.uintp(start), np.uintp(end))
    sums.noise[up] += sums.noise[at]
    sums.variance[up] += sums.variance[at]
    sums.noise[at] = sums.variance[at] = 0.0


@inlined
def _solve_column(sums: Sums, factor: np.ndarray, at: np.uintp, j: np.uintp, end: np.uintp) -> None:
    """β_j = (σ √ρ e_j - row j · v)/R_jj. Only the upper triangle of `second` is kept."""
    first, second, one = sums.first, sums.second, np.uintp(1)
    factor[at, j, end] = factor[at, j, np.uintp(factor.shape[1])]
    inverse, mean, square = 1.0 / factor[at, j, j], 0.0, 0.0
    for i in range(j + one, end + one):
        cross = 0.0
        for m in range(j + one, end + one):
            cross -= factor[at, j, m] * second[at, min(i, m), max(i, m)]
        second[at, j, i] = cross * inverse
        square -= factor[at, j, i] * cross
        mean -= factor[at, j, i] * first[at, i]
    first[at, j] = mean * inverse
    second[at, j, j] = (square + sums.noise[at]) * inverse * inverse


@inlined
def _move_up(sums: Sums, at: np.uintp, up: np.uintp, start: np.uintp, end: np.uintp) -> None:
    first, second, one = sums.first, sums.second, np.uintp(1)
    last = np.uintp(first.shape[1] - 1)
    for i in range(start, end + one):
        row = i if i < end else last
        first[up, row] += first[at, i]
        first[at, i] = 0.0
        for m in range(i, end + one):
            second[up, row, m if m < end else last] += second[at, i, m]
            second[at, i, m] = 0.0


@inlined
def _fold_last_column(
    sums: Sums, factor: np.ndarray, at: np.uintp, up: np.uintp, j: np.uintp
) -> None:
    """Both steps, for the half of all models that end in a single column with none after it."""
    end, last, inverse = j + np.uintp(1), np.uintp(factor.shape[1]), 1.0 / factor[at, j, j]
    slope = factor[at, j, last] * inverse
    first, second = sums.first[at, end], sums.second[at, end, end]
    sums.first[up, j] -= slope * first
    sums.first[up, last] += first
    sums.second[up, j, j] += slope * slope * second + sums.noise[at] * inverse * inverse
    sums.second[up, j, last] -= slope * second
    sums.second[up, last, last] += second
    sums.first[at, end] = sums.second[at, end, end] = 0.0


def coefficient_moments(means: Sums, reduced: Reduced) -> tuple[np.ndarray, np.ndarray]:
    """The means of the slopes in use, and the sd of the intercept followed by theirs.

    A variance is a difference of moments. Where that leaves too few digits, its sd is NaN.
    """
    kept, used, length = reduced.kept, len(reduced.columns), reduced.length
    first, second, noise, variance = means
    second = second + np.triu(second, 1).T
    inverse = np.linalg.inv(reduced.factor[:kept, :kept])
    rest, flat = reduced.factor[:kept, kept:].copy(), reduced.flat
    unshrunk = np.pad(inverse[:, :flat] @ rest[:flat, -1], (0, used - kept))
    rest[:flat, -1] = 0  # ρ is 1 in these rows
    on_v = np.vstack([-inverse @ rest, np.eye(used - kept, len(first))])
    on_noise = np.pad(inverse, ((0, used - kept), (0, 0)))
    center = reduced.center[:used] / length[:used]
    on_v, on_noise = (np.vstack([center @ part, part]) for part in (on_v, on_noise))
    spread = ((on_v @ (second - np.outer(first, first))) * on_v).sum(axis=1)
    spread += on_noise**2 @ np.where(np.arange(kept) < flat, variance, noise)
    spread[0] += variance / reduced.total_weight
    rounding = 1e-12 * (np.abs(on_v) @ np.sqrt(np.abs(np.diag(second)))) ** 2
    units = length[used] / np.append(1.0, length[:used])
    sd = units * np.sqrt(np.where(spread >= rounding, spread, np.nan))
    return units[1:] * (on_v[1:] @ first + unshrunk), sd
