"""Which rows may be outliers: screening by least median of squares (the paper's section 3.3)."""

import itertools
import math

import numpy as np

from bmaformula.engines.normal_gamma.standard import Standardized
from bmaformula.numerics.linear_algebra import chunks

CUTOFF = 2.0  # robust standard deviations
EXHAUSTIVE_SUBSETS = 50_000
EXHAUSTIVE_RESIDUALS = 10_000_000
RANDOM_SUBSETS = 3000
SEARCH_ROWS = 1500  # the search among random subsets sees at most this many rows, or 4 a column
_MAD_TO_SD = 1.4826
_SEARCH_WORK = 2e9  # bounds subsets × columns³
_REFINED = 10
_REFINEMENTS = 10
_RIDGE = 1e-11  # gives a singular subset its shortest solution
_ROUNDING = 1e-7  # a residual below this, in standard deviations of y, counts as zero


def screen(data: Standardized) -> tuple[np.ndarray, str]:
    """The rows whose residual exceeds 2 · 1.4826 · MAD, and how they were found in words.

    With k coefficients, k residuals of an exact fit are zero. Once that is half of the rows their
    MAD says nothing, so no row is ruled out. The random search has a seed of its own, which makes
    the list, and with it the posterior, a function of the data alone.
    """
    n, k = len(data.table), data.span.shape[1]
    if 2 * k >= n:
        return np.arange(n), f"every row: {n} are too few to screen with {k} columns"
    basis, y = data.table[:, :-1] @ data.span * np.sqrt(n), data.table[:, -1]
    if math.comb(n, k) <= min(EXHAUSTIVE_SUBSETS, EXHAUSTIVE_RESIDUALS // n):
        subsets = np.array(list(itertools.combinations(range(n), k)))
        fit = _best(basis, y, _exact_fits(basis, y, subsets), 1)[0]
        search = "exhaustive"
    else:
        fit, search = _random_search(basis, y, np.random.default_rng(0)), "approximate"
    residuals = y - basis @ fit
    scale = _MAD_TO_SD * np.median(np.abs(residuals - np.median(residuals)))
    rows = np.flatnonzero(np.abs(residuals) > max(CUTOFF * scale, _ROUNDING))
    return rows, f"from {search} least median of squares"


def _random_search(x: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Refine least squares and the best exact fits to random subsets; return the best of all."""
    n, k = x.shape
    seen = rng.permutation(n)[: max(SEARCH_ROWS, 4 * k)]
    x_seen, y_seen = x[seen], y[seen]
    count = int(np.clip(_SEARCH_WORK / k**3, 1, RANDOM_SUBSETS))
    subsets = np.array([rng.choice(len(seen), k, replace=False) for _ in range(count)])
    starts = [*_best(x_seen, y_seen, _exact_fits(x_seen, y_seen, subsets), _REFINED), y @ x / n]
    fits = np.vstack([_concentrate(x_seen, y_seen, start) for start in starts])
    if len(seen) < n:
        fits = _concentrate(x, y, _best(x_seen, y_seen, fits, 1)[0])
    return _best(x, y, fits, 1)[0]


def _half(x: np.ndarray) -> int:
    """⌊n/2⌋ + ⌊(k + 1)/2⌋: the rank of the "median" that has the highest breakdown point."""
    return len(x) // 2 + (x.shape[1] + 1) // 2


def _exact_fits(x: np.ndarray, y: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """(subset, column): the plane through each subset of k rows."""
    k, fits = x.shape[1], np.empty(subsets.shape)
    for part in chunks(len(subsets), k * k):
        rows = x[subsets[part]]
        gram = rows @ rows.mT + _RIDGE * k * np.eye(k)
        fits[part] = (rows.mT @ np.linalg.solve(gram, y[subsets[part], None]))[..., 0]
    return fits


def _best(x: np.ndarray, y: np.ndarray, fits: np.ndarray, count: int) -> np.ndarray:
    """The fits with the smallest median residual. Ties go to the first, whatever the rounding."""
    half, medians = _half(x), np.empty(len(fits))
    for part in chunks(len(fits), len(y)):
        medians[part] = np.partition(np.abs(y - fits[part] @ x.T), half - 1)[:, half - 1]
    return fits[np.argsort(np.round(medians / _ROUNDING), kind="stable")[:count]]


def _concentrate(x: np.ndarray, y: np.ndarray, start: np.ndarray) -> np.ndarray:
    """`start`, and what refitting the closest half of the rows makes of it, step by step."""
    fits, ridge = [start], _RIDGE * len(y) * np.eye(len(start))
    for _ in range(_REFINEMENTS):
        residuals = y - x @ fits[-1]
        sizes = np.round(np.abs(residuals) / _ROUNDING)
        close = sizes <= np.partition(sizes, _half(x) - 1)[_half(x) - 1]
        rows = x[close]
        fits.append(fits[-1] + np.linalg.solve(rows.T @ rows + ridge, residuals[close] @ rows))
    return np.array(fits)
