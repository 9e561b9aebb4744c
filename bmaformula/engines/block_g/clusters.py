"""Finds, in the draws so far, the clusters of rows that the chains should try to cross with."""

import numpy as np

from bmaformula.engines.block_g.allocation import empty_gram
from bmaformula.engines.block_g.kernels.crossings import Clusters
from bmaformula.engines.block_g.kernels.gram import add_rows
from bmaformula.engines.block_g.kernels.leaps import Leaps
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.chains import Samples
from bmaformula.inference.error_prior import MIXTURE

_MOST_ROWS = 24
_TURNING = 0.3  # the least change in a row's chance of being an outlier, for it to join a cluster
_CLOSE = 0.6  # likewise, for the knots around it to move; far rows follow weakly, through σ
_RARE = 0.02  # the least chance of any proposal, since the draws so far are few
_RATE = 0.4  # crossings in an iteration
_MARGIN = 8  # candidates to each side of a cluster, whose knots move with it


def can_cross(problem: Problem) -> bool:
    """Whether the model is one that crossings serve."""
    plain = not problem.mean.layout.groupings and not problem.further and not problem.series
    return bool(
        plain and problem.errors.kind == MIXTURE and problem.mean.template.blocks["knots"].any()
    )


def find_clusters(problem: Problem, slow: np.ndarray, samples: Samples) -> Clusters:
    """One for each `slow` row: the rows that turn with it, and the curve that then differs most.

    Its direction for leaps is how the mean fit differs when the row is an outlier.
    """
    part, drawn, weights = problem.mean, samples.draws["coefficients"], problem.design.weights
    flags = np.unpackbits(samples.draws["sets"], axis=1, count=len(weights))
    sides = np.stack([1 - flags[:, slow].T, flags[:, slow].T], axis=1).astype(np.float32)
    sides /= sides.sum(axis=2, keepdims=True)  # (cluster, side, draw)
    given = (sides @ flags).astype(float)
    apart = np.abs(given[:, 1] - given[:, 0])
    apart[np.arange(len(slow)), slow] = np.inf
    rows = np.argsort(-apart, axis=1, kind="stable")[:, :_MOST_ROWS].copy()
    sizes = np.minimum((apart > _TURNING).sum(axis=1), rows.shape[1])
    chances = np.take_along_axis(given, rows[:, None], axis=2).clip(_RARE, 1 - _RARE)
    chances[:, :, 0] = 0, 1
    seen = np.ascontiguousarray(samples.means["states"].T[rows], float)
    seen += 0.01 * seen.sum(axis=2, keepdims=True) + 1e-9
    logs = np.log(seen / seen.sum(axis=2, keepdims=True))
    directions = (sides[:, 1] - sides[:, 0]) @ (drawn - drawn.mean(axis=0))
    turning = [np.flatnonzero(own > _CLOSE) for own in apart]
    blocks = np.array(
        [_most_changed(part, *pair) for pair in zip(directions, turning, strict=True)]
    )
    windows = np.array([_window(part, *pair) for pair in zip(blocks, turning, strict=True)])
    precisions = 1 - (1 - problem.errors.precisions[1]) * samples.means["outlying"]
    leaps = leaps_along(part, directions, precisions * weights / weights.mean())
    scratch = np.zeros(_MOST_ROWS, int), np.zeros(len(part.template.candidates), int)
    return Clusters(_RATE, blocks, windows, sizes, rows, chances, logs, *scratch, leaps)


def _most_changed(part: Part, direction: np.ndarray, rows: np.ndarray) -> int:
    """The block of knots whose term the direction changes most at these rows."""
    changes, blocks = part.layout.dense(part.rows, rows) * direction, part.template.blocks
    curves = np.flatnonzero(blocks["knots"])
    starts, stops = (
        blocks["start"][blocks["first"][curves]],
        (blocks["start"] + blocks["size"])[curves],
    )
    sizes = [np.abs(changes[:, a:b].sum(axis=1)).sum() for a, b in zip(starts, stops, strict=True)]
    return int(curves[np.argmax(sizes)])


def leaps_along(part: Part, directions: np.ndarray, weights: np.ndarray) -> Leaps:
    """`directions` is (direction, function), to be projected under these weights of the rows."""
    size, gram = part.layout.size, empty_gram(part.layout, len(part.rows.y), 0)
    add_rows(gram, part.rows, weights)
    held = np.zeros(size + len(part.template.candidates))
    images = directions @ gram.products[:size, :size]
    return Leaps(gram.products, images, held, np.zeros(size), np.zeros(len(weights)))


def _window(part: Part, b: int, rows: np.ndarray) -> tuple[int, int]:
    """The candidates around these rows, or else all. B-spline j peaks at candidate j - 2."""
    block = part.template.blocks[b]
    values = part.layout.dense(part.rows, rows)[:, block["start"] :][:, : block["size"]]
    near = np.flatnonzero(values.any(axis=0)) - 2
    return (near[0] - _MARGIN, near[-1] + 1 + _MARGIN) if len(near) else (0, block["knots"])
