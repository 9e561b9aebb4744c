"""Least trimmed squares: the high-breakdown fit from which half of the chains start."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

_KEPT = 0.6  # the share of rows that a fit answers to
_STARTS = 12
_STEPS = 8


class Trimmed(NamedTuple):
    """The best of the responses, its coefficients, and the scale of its weighted residuals."""

    power: int
    coefficients: np.ndarray
    scale: float


def trimmed_fit(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> Trimmed:
    """Concentration steps (Rousseeuw and Van Driessen 2006) for each response y[power].

    They start from the rows central in y, from all rows, from those central in x, and at random.
    The responses are rising functions of each other, and are compared by the trimmed residuals
    relative to their own interquartile range.
    """
    root = np.sqrt(weights)
    basis, singular, turn = np.linalg.svd(x * root[:, None], full_matrices=False)
    rank = int((singular > 1e-9 * singular[0]).sum())
    basis, rows = basis[:, :rank], len(x)
    kept = min(int(_KEPT * rows + (1 - _KEPT) * rank) + 1, rows)

    def concentrate(z: np.ndarray, chosen: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        for _ in range(_STEPS):
            part = basis[chosen]
            fit = np.linalg.solve(part.T @ part + 1e-6 * np.eye(rank), z[chosen] @ part)
            squares = (z - basis @ fit) ** 2
            chosen = np.argpartition(squares, kept - 1)[:kept]
        return float(squares[chosen].mean()), fit, chosen

    middle = len(y) // 2
    starts = [np.argsort(np.abs(y[middle] - np.median(y[middle])))[:kept], np.arange(rows)]
    distances = np.abs(x - np.median(x, axis=0))
    spreads = np.median(distances, axis=0)
    varied = spreads > 1e-9 * np.abs(x).max(axis=0)  # not the intercept, or most dummies
    starts.append(np.argsort(((distances[:, varied] / spreads[varied]) ** 2).sum(axis=1))[:kept])
    starts += [rng.permutation(rows)[: rank + 1] for _ in range(_STARTS if rank < 20 else 0)]
    chosen = min((concentrate(y[middle] * root, s) for s in starts), key=lambda fit: fit[0])[2]
    fits = [concentrate(response * root, chosen) for response in y]
    ranges = np.subtract(*np.quantile(y, [0.75, 0.25], axis=1)) + 1e-12
    power = int(np.argmin(np.sqrt([fit[0] for fit in fits]) / ranges))
    residuals = np.sort(np.abs(y[power] * root - basis @ fits[power][1]))
    scale = residuals[kept - 1] / ndtri((1 + kept / (rows + 1)) / 2) * (1 + 2 * rank / rows)
    coefficients = turn[:rank].T @ (fits[power][1] / singular[:rank])
    return Trimmed(power, coefficients, max(float(scale), 1e-12))
