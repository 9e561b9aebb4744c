"""Draws σ and the coefficients, given a draw of the model and of g.

With ρ = g/(1 + g) and the model's triangular R and r, slopes solve R β = ρr + σ√ρ e, for normal e.
"""

import numpy as np

from bmaformula.inference.enumeration.path import Path, add_term, start_path
from bmaformula.inference.enumeration.reduction import Reduced
from bmaformula.jit.compiled import entry, kernel
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.priors.space import Space


def draw_function(
    reduced: Reduced,
    space: Space,
    included: np.ndarray,
    response: np.ndarray,
    pull: np.ndarray,
    spread: np.ndarray,
    sigma: np.ndarray,
    rng: np.random.Generator,
) -> Additive:
    """Slopes are N(pull · b, spread² (X'WX)⁻¹) for the least-squares b, and the level is normal.

    The arrays are by draw. `spread` and `sigma` are for a response of length 1. In the rows of R
    that belong to flat columns, ρ is 1.
    """
    kept, used, factor = reduced.kept, len(reduced.columns), reduced.factor
    flat = np.arange(used) < reduced.flat
    slopes = np.where(flat, sigma[:, None], spread[:, None])
    slopes *= rng.standard_normal(slopes.shape)
    if used > kept:
        path, free = start_path(reduced, space), np.ascontiguousarray(slopes[:, kept:])
        chosen = np.ascontiguousarray(included[:, space.free])
        order = np.lexsort(np.packbits(chosen, axis=1).T[::-1])
        for part in chunks(len(order), (used - kept) ** 3, 1_000_000_000):
            _solve_draws(path, order[part], chosen, response, pull, free)
        slopes[:, kept:] = free
    if kept:
        right = np.where(flat[:kept, None], 1.0, pull) * factor[:kept, used + response]
        right += slopes[:, :kept].T
        right -= factor[:kept, kept:used] @ slopes[:, kept:].T
        slopes[:, :kept] = np.linalg.solve(factor[:kept, :kept], right).T
    length = reduced.length[used + response]
    noise = length * sigma * rng.standard_normal(len(sigma)) / np.sqrt(reduced.total_weight)
    slopes *= length[:, None] / reduced.length[:used]
    return as_function(reduced, space, reduced.center[used + response] + noise, slopes)


def as_function(reduced: Reduced, space: Space, level: np.ndarray, slopes: np.ndarray) -> Additive:
    """Put (draw, column in use) slopes in their places among all the design's columns."""
    center, placed = np.zeros(space.edges[-1]), np.zeros((len(slopes), space.edges[-1]))
    center[reduced.columns] = reduced.center[: len(reduced.columns)]
    placed[:, reduced.columns] = slopes
    return Additive(center, level, placed)


@entry
def _solve_draws(
    path: Path,
    order: np.ndarray,
    included: np.ndarray,
    response: np.ndarray,
    pull: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Turn each row of noise into slopes. In this order, draws share the start of their paths."""
    ready = 0
    for draw in order:
        level = 0
        for term in range(included.shape[1]):
            if included[draw, term]:
                level += 1
                if level > ready or path.terms[level] != term:
                    add_term(path, level, term)
                    ready = level
            else:
                for column in range(path.edges[term], path.edges[term + 1]):
                    slopes[draw, column] = 0.0
        _back_substitute(path, level, response[draw], pull[draw], slopes[draw])


@kernel
def _back_substitute(path: Path, top: int, response: int, pull: float, slopes: np.ndarray) -> None:
    """Solve R β = pull · r + noise, in place of the noise."""
    end = path.edges[path.terms[top] + 1]
    for level in range(top, 0, -1):
        term = path.terms[level]
        for j in range(path.edges[term + 1] - 1, path.edges[term] - 1, -1):
            total = slopes[j] + pull * path.factor[level, j, len(slopes) + response]
            for m in range(j + 1, end):
                total -= path.factor[level, j, m] * slopes[m]
            slopes[j] = total / path.factor[level, j, j]
