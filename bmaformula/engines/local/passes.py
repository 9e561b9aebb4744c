"""From the first pass to a predictor: the choice among degrees, and the later passes."""

import numpy as np

from bmaformula.engines.local.degrees import Degrees, fit_degrees
from bmaformula.engines.local.rows import Rows


def chosen_degrees(degrees: Degrees, estimator: str) -> Degrees:
    """All degrees ("bma"), or in each window the most probable ("hpm") or the median ("mpm").

    The median model holds each power whose probability of being in is 1/2 or more.
    """
    if estimator == "bma":
        return degrees
    if estimator == "hpm":
        chosen = degrees.probability.argmax(axis=1)
    else:
        chosen = (np.cumsum(degrees.probability, axis=1) <= 0.5).sum(axis=1)
    single = Degrees(*(field[np.arange(len(chosen)), chosen, None] for field in degrees))
    return single._replace(probability=np.ones((len(chosen), 1)))


def iterate(
    rows: Rows, first: Degrees, w: int, degree: int, iterations: int, estimator: str
) -> np.ndarray | None:
    """(centre, power): the last pass's polynomials, each pass smoothing the one before's fit.

    None if the first pass is the last.
    """
    if iterations == 1:
        return None
    polynomials = _average(first)
    for _ in range(iterations - 1):
        smoothed = rows._replace(y=np.repeat(polynomials[:, 0], np.diff(rows.starts)))
        polynomials = _average(chosen_degrees(fit_degrees(smoothed, w, degree), estimator))
    return polynomials


def _average(degrees: Degrees) -> np.ndarray:
    """Equation 3."""
    return np.einsum("cj,cjk->ck", degrees.probability, degrees.mean)
