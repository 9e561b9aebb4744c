"""A least-squares stand-in for a fit, in which the cautions put questions that it cannot answer."""

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.inference.draws import Draws
from bmaformula.numerics.linear_algebra import standardized
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale

_MOST_KNOTS = 8


def response(design: Design, draws: Draws) -> np.ndarray:
    """Under the median of its Box-Cox powers, if it has any."""
    fit = draws.predictor
    if not (isinstance(fit, Regression) and isinstance(fit.scale, PowerScale)):
        return design.y
    middle = np.sort(fit.scale.power)[[len(fit.scale.power) // 2]]
    scale = PowerScale(middle, fit.scale.unit, fit.scale.shift)
    return scale.forward(scale.position(design.y))[:, 0]


def columns(design: Design, terms: np.ndarray) -> np.ndarray:
    """The intercept and these terms' columns, standardized. A curve gets a few even knots."""
    found = [np.ones((len(design.y), 1))]
    for term in (design.terms[position] for position in terms):
        x = standardized(design.x[:, term.start : term.stop])
        found.append(x)
        if term.special is not None:
            places = np.linspace(0, 1, min(len(x) // 15, _MOST_KNOTS) + 2)[1:-1]
            knots = np.unique(np.quantile(x[:: 1 + len(x) // 10_000], places))
            found.append(_natural_spline(x, knots[(knots > x.min()) & (knots < x.max())]))
    return np.hstack(found)


def likeliest_terms(design: Design, draws: Draws, most_columns: int) -> np.ndarray:
    """The positions of terms, by falling inclusion, while their columns are few enough.

    Only linear terms and plain curves of the mean have a stand-in.
    """
    knots = min(len(design.y) // 15, _MOST_KNOTS)
    widths = [term.stop - term.start + knots * bool(term.special) for term in design.terms]
    plain = design.column_term[design.coefficient_columns & design.columns_of("mean")]
    order = np.argsort(-draws.inclusion, kind="stable")
    order = order[np.isin(order, plain)]
    return order[np.cumsum(np.array(widths, dtype=int)[order]) < most_columns]


def row_weights(design: Design, draws: Draws) -> np.ndarray:
    """The user's weights, times those by which the fit discounts outliers."""
    return design.weights / design.weights.mean() * (draws.rows.weight if draws.rows else 1.0)


def _natural_spline(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """One column for each knot, of mean square 1, with no curvature at the ends of x."""
    low, high = x.min(), x.max()
    cubes = np.maximum(x - knots, 0) ** 3 - (high - knots) / (high - low) * (x - low) ** 3
    return cubes / np.sqrt((cubes**2).mean(axis=0))
