"""Most rows on one plane, exactly. A robust fit then takes the noise of the others for outliers."""

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.inference.cautions import rough
from bmaformula.inference.draws import Draws

_MOST_ROWS = 2000
_MOST_COLUMNS = 60
_STEPS = 8
_EXACT = 1e-6  # of the response's spread, which allows for single precision


def exact_fit(design: Design, draws: Draws) -> list[str]:
    """A warning, if weighting rows by 1/residual² soon leaves half of them with none.

    The search starts from the rows that the fit trusts. Tied responses have a warning of their own.
    """
    from scipy.linalg import lstsq

    step = 1 + len(design.y) // _MOST_ROWS
    terms = rough.likeliest_terms(design, draws, min(len(design.y) // 4, _MOST_COLUMNS))
    every_x, every_y = rough.columns(design, terms), rough.response(design, draws)
    every_y = every_y - np.median(every_y)
    x, y, root = every_x[::step], every_y[::step], np.sqrt(rough.row_weights(design, draws)[::step])
    tolerance = _EXACT * np.median(np.abs(every_y))
    if tolerance == 0:
        return []
    for _ in range(_STEPS):
        fit = lstsq(x * root[:, None], y * root, 1e-13, check_finite=False, lapack_driver="gelsy")[
            0
        ]
        sizes = np.abs(y - x @ fit)
        root = 1 / (sizes + np.median(sizes) / 10 + tolerance)
    exact, rows = np.abs(every_y - every_x @ fit) < tolerance, len(every_y)
    if not rows / 2 <= exact.sum() < rows or len(np.unique(y[exact[::step]])) <= x.shape[1]:
        return []
    return [
        f"{exact.sum():,} of the {rows:,} rows fit the formula exactly, so outliers() may take "
        "sigma to near 0 and discount all other rows, and intervals may cover too little. Check "
        f"whether those values of {design.response} were copied or computed from the predictors, "
        "or leave outliers() out."
    ]
