"""Finds, in the draws so far, the clusters of rows that the chains should try to cross with."""

import numpy as np

from bmaformula.engines.block_g.kernels.crossings import STEPS, Clusters
from bmaformula.engines.block_g.problem import Problem
from bmaformula.inference.chains import Samples
from bmaformula.inference.error_prior import MIXTURE

_MOST_ROWS = 8
_CORRELATIONS = 0.3, 0.7  # a row never turns below the first, and always does above the second
_MOST_UPDATES = 4  # of a block of knots, that crossings add to an iteration on average


def can_cross(problem: Problem) -> bool:
    """Whether the model is one that crossings serve."""
    plain = not problem.mean.layout.groupings and problem.spread is None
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
    rate = min(len(curves), _MOST_UPDATES) / STEPS
    return Clusters(rate, blocks, rows, chances, logs, *_scratch(problem))


def no_clusters(problem: Problem) -> Clusters:
    """What a chain starts with."""
    tables = np.zeros(0, int), np.zeros((0, 0), int), np.zeros((0, 0)), np.zeros((0, 0, 0))
    return Clusters(0.0, *tables, *_scratch(problem))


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
