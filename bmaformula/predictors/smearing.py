"""The mean of a transformed response, by Duan's smearing over the fit's residuals.

Under one draw, the mean at a fitted value z is the average over the residuals e of g(z + e), where
g undoes the transformation. The residuals are stood in for by the few nodes and shares of their
Gauss rule, which gives the same average for every polynomial of degree below twice their number.
"""

from collections.abc import Iterator

import numpy as np

_NODES = 8


def gauss_rule(parts: Iterator[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """(node, draw) values and shares for the rows of all `parts`, which are (row, draw).

    The rule of a union is the rule of its parts' rules, so one part is in memory at a time.
    """
    first = next(parts)
    nodes, counts = _lanczos(first, np.ones(first.shape))
    for part in parts:
        nodes, counts = _lanczos(np.vstack([nodes, part]), np.vstack([counts, np.ones(part.shape)]))
    return nodes, counts / counts.sum(axis=0)


def _lanczos(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Golub and Welsch: the nodes are the eigenvalues of the orthogonal polynomials' recurrence."""
    if len(values) <= _NODES:
        return values, weights
    total = weights.sum(axis=0)
    recurrence = np.zeros((values.shape[1], _NODES, _NODES))
    before, current, length = 0.0, np.sqrt(weights / total), np.zeros(len(total))
    for k in range(_NODES):
        recurrence[:, k, k] = middle = (values * current**2).sum(axis=0)
        following = (values - middle) * current - length * before
        length = np.sqrt((following**2).sum(axis=0))
        before, current = current, following / np.where(length > 0, length, 1)
        if k + 1 < _NODES:
            recurrence[:, k + 1, k] = length
    nodes, vectors = np.linalg.eigh(recurrence)
    return np.clip(nodes.T, values.min(axis=0), values.max(axis=0)), total * vectors[:, 0].T ** 2
