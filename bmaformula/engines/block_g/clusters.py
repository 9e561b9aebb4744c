"""Finds, in the draws so far, the clusters of rows that the chains should try to cross with."""

import numpy as np

from bmaformula.engines.block_g.allocation import empty_gram
from bmaformula.engines.block_g.kernels.crossings import Clusters
from bmaformula.engines.block_g.kernels.gram import add_rows
from bmaformula.engines.block_g.kernels.leaps import Leaps
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.chains import Samples
from bmaformula.inference.error_prior import MIXTURE

_MOST_ROWS = 8
_CORRELATIONS = 0.3, 0.7  # a row never turns below the first, and always does above the second
_RATE = 0.4  # crossings in an iteration
_MARGIN = 8  # candidates to each side of a cluster, whose knots move with it


def can_cross(problem: Problem) -> bool:
    """Whether the model is one that crossings serve."""
    plain = not problem.mean.layout.groupings and not problem.further and not problem.series
    return plain and problem.errors.kind == MIXTURE and len(_curves(problem)) > 0


def find_clusters(problem: Problem, slow: np.ndarray, samples: Samples) -> Clusters:
    """One for each `slow` row: the rows and the knots whose draws go most closely with its own."""
    flags = np.unpackbits(samples.draws["sets"], axis=1, count=len(problem.design.y))
    alike, curves = _correlations(flags[:, slow], flags), _curves(problem)
    rows = np.argsort(-alike, axis=1, kind="stable")[:, :_MOST_ROWS].copy()
    chances = np.interp(np.take_along_axis(alike, rows, axis=1), _CORRELATIONS, (0, 1))
    widths = samples.draws["widths"][:, curves]
    blocks = curves[_correlations(flags[:, slow], widths).argmax(axis=1)]
    seen = np.ascontiguousarray(samples.means["states"].T[rows], float)
    seen += 0.01 * seen.sum(axis=2, keepdims=True) + 1e-9
    logs = np.log(seen / seen.sum(axis=2, keepdims=True))
    turning = [members[own > 0.5] for members, own in zip(rows, chances, strict=True)]
    windows = np.array([_window(problem.mean, *pair) for pair in zip(blocks, turning, strict=True)])
    leaps = _find_leaps(problem, flags[:, slow].astype(bool), samples)
    return Clusters(_RATE, blocks, windows, rows, chances, logs, *_scratch(problem), leaps)


def _find_leaps(problem: Problem, flags: np.ndarray, samples: Samples) -> Leaps:
    """A slow row's direction is how the mean fit differs when it is an outlier."""
    drawn, weights = samples.draws["coefficients"], problem.design.weights
    directions = [drawn[own].mean(axis=0) - drawn[~own].mean(axis=0) for own in flags.T]
    precisions = 1 - (1 - problem.errors.precisions[1]) * samples.means["outlying"]
    return leaps_along(problem.mean, np.array(directions), precisions * weights / weights.mean())


def leaps_along(part: Part, directions: np.ndarray, weights: np.ndarray) -> Leaps:
    """`directions` is (direction, function), to be projected under these weights of the rows."""
    size, gram = part.layout.size, empty_gram(part.layout, len(part.rows.y), 0)
    add_rows(gram, part.rows, weights)
    held = np.zeros(size + len(part.template.candidates))
    images = directions @ gram.products[:size, :size]
    return Leaps(gram.products, images, held, np.zeros(size), np.zeros(len(weights)))


def no_clusters(problem: Problem) -> Clusters:
    """What a chain starts with."""
    places = np.zeros(0, int), np.zeros((0, 2), int), np.zeros((0, 0), int)
    leaps = Leaps(*map(np.zeros, [(0, 0), (0, 0), 0, 0, 0]))
    return Clusters(0.0, *places, np.zeros((0, 0)), np.zeros((0, 0, 0)), *_scratch(problem), leaps)


def _window(part: Part, b: int, rows: np.ndarray) -> tuple[int, int]:
    """The candidates around these rows, or else all. B-spline j peaks at candidate j - 2."""
    block = part.template.blocks[b]
    values = part.layout.dense(part.rows, rows)[:, block["start"] :][:, : block["size"]]
    near = np.flatnonzero(values.any(axis=0)) - 2
    return (near[0] - _MARGIN, near[-1] + 1 + _MARGIN) if len(near) else (0, block["knots"])


def _curves(problem: Problem) -> np.ndarray:
    return np.flatnonzero(problem.mean.template.blocks["knots"])


def _scratch(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    knots = problem.mean.template.blocks["knots"].sum()
    return np.zeros(_MOST_ROWS, int), np.zeros(knots, int)


def _correlations(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Their sizes, by column of each. A constant has none."""
    some, others = (table - table.mean(axis=0) for table in (some, others))
    lengths = np.outer(np.linalg.norm(some, axis=0), np.linalg.norm(others, axis=0))
    return np.abs(some.T @ others) / np.maximum(lengths, 1e-9)
