"""The Bayesian R² of Gelman, Goodrich, Gabry and Vehtari (2019), from each draw's residuals."""

import numpy as np

from bmaformula.results.contents import Contents

MOST_ROWS = 10_000
_ROUNDING = 1e-13  # of a mean square; a variance below it is none


def r_squared(contents: Contents) -> np.ndarray:
    """(draw,): the variance of the fit, over itself plus that of the residuals.

    Both are weighted, on the response's own scale, and of a fixed sample of many rows.
    """
    predictor, seen = contents.draws.predictor, contents.observed
    rows = seen[contents.sample(MOST_ROWS)]
    origin, unit = np.average(rows.y, weights=rows.weights), np.ptp(rows.y) or 1.0
    moments = 0.0
    for part in rows.parts(contents.width):
        fit = predictor.held(predictor.centers(part), part, seen)
        both = np.array([fit - origin, part.y[:, None] - fit]) / unit
        moments += part.weights / rows.weights.sum() @ np.array([both, both**2])
    first, second = np.asarray(moments)
    variances = second - first**2
    of_fit, of_residuals = np.where(variances > _ROUNDING * second, variances, 0)
    return of_fit / np.maximum(of_fit + of_residuals, 1e-300)
