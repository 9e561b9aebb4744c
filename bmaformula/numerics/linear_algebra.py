"""Small array routines that the formula and the engines must agree on."""

from collections.abc import Iterator

import numpy as np

# A column is collinear with others when less than this share of its length is left after
# projecting them out. R's lm uses the same figure.
RANK_TOLERANCE = 1e-7


def chunks(rows: int, width: int, cells: int = 2_000_000) -> Iterator[slice]:
    """Slices of rows, each of which takes about `cells` values at the given width."""
    step = max(1, cells // max(width, 1))
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def is_constant(x: np.ndarray) -> np.ndarray:
    """Whether each column varies by no more than rounding."""
    low, high = x.min(axis=0), x.max(axis=0)
    return high - low <= 4e-15 * np.maximum(np.abs(low), np.abs(high))


def standardized(x: np.ndarray) -> np.ndarray:
    """Columns with mean 0 and standard deviation 1."""
    centred = x - x.mean(axis=0)
    centred -= centred.mean(axis=0)
    return centred / centred.std(axis=0)


def triangular(x: np.ndarray) -> np.ndarray:
    """R of a QR decomposition, taking the rows in chunks."""
    r = x[:0]
    for rows in chunks(len(x), 1, max(8192, 4 * x.shape[1])):
        r = np.asarray(np.linalg.qr(np.vstack([r, x[rows]]), mode="r"))
    return r
