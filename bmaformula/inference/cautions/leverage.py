"""Rows far out in x that pull a robust fit to themselves, and so are not flagged.

Under independent outliers the posterior can truly prefer a tilted fit through such rows. They show
against least squares on the others, found from a high-breakdown fit: a row with the leverage h and
the residual r from that fit has the Student statistic r/(s √(1 + h)).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri, stdtrit

from bmaformula.errors import listing
from bmaformula.formula.design import Design
from bmaformula.inference.cautions import rough
from bmaformula.inference.draws import Draws
from bmaformula.inference.trimmed import trimmed_fit

_FALSE_ALARMS = 0.002  # that any ordinary row passes the limit on its statistic
_FAR = 0.025  # the tail of χ² beyond which a distance in x is far
_SUSPECT = 2.5  # a residual from the high-breakdown fit
_LEAST_DOF = 10
_MOST_ROWS = 2000
_MOST_COLUMNS = 40
_RIDGE = 1e-9


def masked_leverage(design: Design, draws: Draws, labels: Sequence) -> list[str]:
    """A warning that names the rows."""
    rows = masked_rows(design, draws)
    if not len(rows):
        return []
    named = listing((labels[row] for row in rows), 20)
    where = "far out in the predictors and far from the fit of the other rows"
    if len(rows) == 1:
        return [
            f"Row {named} is a leverage point which may be masked: it lies {where}, yet draws this "
            "fit to itself. Check it, and compare a fit without it, or with a curve or a logarithm."
        ]
    return [
        f"Rows {named} are leverage points which may be masking each other: they lie {where}, yet "
        "draw this fit to themselves, so the wrong rows may be flagged. Check them, and compare a "
        "fit without them, or with a curve or a logarithm."
    ]


def masked_rows(design: Design, draws: Draws) -> np.ndarray:
    """Far in a numeric linear term, off the fit of the rest, not flagged, and followed."""
    assert design.outliers is not None
    rows = len(design.y)
    terms = rough.likeliest_terms(design, draws, min(rows // 3 + 1, _MOST_COLUMNS))
    linear = np.isin(design.column_term, [t for t in terms if design.terms[t].special is None])
    measured = [j for j in np.flatnonzero(linear) if _is_measured(design.x[:, j])]
    if draws.rows is None or not measured or (np.delete(draws.inclusion, terms) >= 0.5).any():
        return np.arange(0)
    root = np.sqrt(design.weights / design.weights.mean())
    x, y = rough.columns(design, terms) * root[:, None], rough.response(design, draws)
    y = (y - np.median(y)) * root
    others, residuals = _clean_fit(x, y)
    flagged = draws.rows.probability is not None and draws.rows.probability > 0.5
    found = np.flatnonzero(~(others | flagged))
    if design.outliers.candidates is not None:
        found = np.intersect1d(found, design.outliers.candidates)
    if not len(found):
        return found
    pulled = np.linalg.lstsq(*(a * np.sqrt(draws.rows.weight)[:, None] for a in (x, y[:, None])))[0]
    followed = np.abs(y[found] - x[found] @ pulled[:, 0]) < np.abs(residuals[found]) / 2
    return found[followed & _is_far(design.x[:, measured], others, found)]


def _is_measured(column: np.ndarray) -> bool:
    """Not an indicator, nor otherwise the same in most rows."""
    low, high = np.quantile(column[:: 1 + len(column) // _MOST_ROWS], [0.25, 0.75])
    return bool(((column > low) & (column < high)).any())


def _clean_fit(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows agree with each other, and all rows' residuals from their fit.

    Those near the high-breakdown fit come first, and others join until none is within the limit.
    """
    (rows, k), sample = x.shape, slice(None, None, 1 + len(y) // _MOST_ROWS)
    ones = np.ones(len(y[sample]))
    start = trimmed_fit(x[sample], y[None, sample], ones, np.random.default_rng(0))
    clean = np.abs(y - x @ start.coefficients) <= _SUSPECT * start.scale
    while True:
        out, dof = np.flatnonzero(~clean), clean.sum() - k
        inverse = np.linalg.inv(x[clean].T @ x[clean] + _RIDGE * np.eye(k))
        residuals = y - x @ (inverse @ (y[clean] @ x[clean]))
        if dof < _LEAST_DOF:
            return np.ones(rows, dtype=bool), residuals
        leverage = ((x[out] @ inverse) * x[out]).sum(axis=1)
        variance = residuals[clean] @ residuals[clean] / dof * (1 + leverage)
        joining = residuals[out] ** 2 <= variance * stdtrit(dof, _FALSE_ALARMS / rows / 2) ** 2
        if not joining.any():
            return clean, residuals
        clean[out[joining]] = True


def _is_far(x: np.ndarray, others: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By Mahalanobis distance from the `others`."""
    x = (x - x[others].mean(axis=0)) / x.std(axis=0)
    inverse = np.linalg.pinv(np.atleast_2d(np.cov(x[others].T)), 1e-14, hermitian=True)
    return ((x[rows] @ inverse) * x[rows]).sum(axis=1) > chdtri(x.shape[1], _FAR)
