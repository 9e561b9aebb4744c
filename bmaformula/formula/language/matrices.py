"""R's functions that make several columns of one term: `poly`, `ns`, `bs` and `cbind`."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from formulaic.transforms.poly import poly as orthogonal_polynomials

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.formula.language.summaries import scale
from bmaformula.formula.language.values import State, numeric, vector


def poly(x: Any, *values: Any, degree: Any = None, raw: Any = False, state: State) -> np.ndarray:
    """Polynomials in one variable, or their products up to a total degree in several."""
    variables = [x, *(value for value in values if np.ndim(value) or np.ndim(x) == 0)]
    settings = list(values[len(variables) - 1 :])
    if degree is None:
        degree = settings.pop(0) if settings else 1
    if len(settings) > 1 or any(np.ndim(setting) for setting in settings):
        raise BmaError("Give the variables first, and then degree= and raw=.")
    raw = settings[0] if settings else raw
    degree = checks.count("degree", degree, 1, limits.POLY_DEGREE)
    columns = np.column_stack([numeric(variable) for variable in variables]).T
    if len(columns) == 1:
        return _powers(columns[0], degree, raw, state)
    if (count := comb(len(columns) + degree, degree) - 1) > limits.BASIS_COLUMNS:
        raise BmaError(f"It would have {count:,} columns; the limit is {limits.BASIS_COLUMNS:,}.")
    bases = [_powers(v, degree, raw, state.setdefault(str(i), {})) for i, v in enumerate(columns)]
    orders = [
        np.bincount(chosen, minlength=len(columns)).tolist()
        for total in range(1, degree + 1)
        for chosen in combinations_with_replacement(range(len(columns)), total)
    ]
    orders.sort(key=lambda order: order[::-1])  # the first variable's degree runs fastest
    state["names"] = [".".join(map(str, order)) for order in orders]
    factors = ([b[:, d - 1] for b, d in zip(bases, order, strict=True) if d] for order in orders)
    return np.column_stack([np.prod(part, axis=0) for part in factors])


def _powers(x: np.ndarray, degree: int, raw: Any, state: State) -> np.ndarray:
    x = vector(x)
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    if not state and degree >= len(np.unique(x)):
        raise BmaError(f"degree must be less than the {len(np.unique(x))} distinct values.")
    learned = {key: dict(enumerate(state[key])) for key in ("alpha", "norms2") if key in state}
    columns = np.asarray(orthogonal_polynomials(scale(x, state=state), degree, _state=learned))
    state.update({key: [float(v[i]) for i in range(len(v))] for key, v in learned.items()})
    return columns


def bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    state: State,
) -> np.ndarray:
    """B-splines. Beyond the boundary, the outer polynomials go on."""
    x, degree = _one_column(x), checks.count("degree", degree, 1, limits.POLY_DEGREE)
    splines = _b_splines(x, df, knots, Boundary_knots, degree, degree + bool(intercept), state)
    return splines(x)[:, int(not intercept) :]


def ns(
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    state: State,
) -> np.ndarray:
    """The combinations of cubic B-splines that have no curvature at the boundary, or beyond it."""
    x, first = _one_column(x), int(not intercept)
    splines = _b_splines(x, df, knots, Boundary_knots, 3, 2 - first, state)
    ends = state["knots"][[0, -1]]
    inside = np.clip(x, *ends)
    basis = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    rotation = np.linalg.qr(splines(ends, 2)[:, first:].T + 0.0, mode="complete")[0]
    return basis[:, first:] @ rotation[:, 2:]


def _one_column(x: Any) -> np.ndarray:
    return vector(x[:, 0] if np.shape(x)[1:] == (1,) else x)


def _b_splines(
    x: np.ndarray, df: Any, knots: Any, ends: Any, degree: int, least: int, state: State
) -> Callable[..., np.ndarray]:
    """The basis as a function of x and a derivative. It has `least` columns without knots."""
    from scipy.interpolate import BSpline

    if "knots" not in state:
        ends = np.array([x.min(), x.max()]) if ends is None else np.sort(vector(np.ravel(ends)))
        if len(ends) != 2 or ends[0] == ends[1]:
            raise BmaError("The boundary knots, by default the range of x, must be two values.")
        if knots is None:
            count = 0 if df is None else checks.count("df", df, least, limits.KNOTS) - least
            inner = _quantile_knots(x, ends, count)
        else:
            inner = np.sort(vector(np.ravel(knots)))
            checks.count("The number of knots", len(inner), 0, limits.KNOTS)
            if len(inner) and not ends[0] < inner[0] <= inner[-1] < ends[1]:
                raise BmaError(f"The knots must lie between {ends[0]:g} and {ends[1]:g}.")
        state["knots"] = np.r_[np.repeat(ends[0], degree + 1), inner, [ends[1]] * (degree + 1)]
    return BSpline(state["knots"], np.eye(len(state["knots"]) - degree - 1), degree)


def _quantile_knots(x: np.ndarray, ends: np.ndarray, count: int) -> np.ndarray:
    """Quantiles of x. One on the boundary moves an eighth of the way to the next knot inside."""
    inside = x[(x >= ends[0]) & (x <= ends[1])]
    if count and not len(inside):
        raise BmaError("No value lies between the boundary knots.")
    knots = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1]) if count else np.empty(0)
    if count and (knots == ends[0]).any():
        knots[knots == ends[0]] += (np.r_[knots[knots > ends[0]], ends[1]].min() - ends[0]) / 8
    if count and (knots == ends[1]).any():
        knots[knots == ends[1]] -= (ends[1] - np.r_[knots[knots < ends[1]], ends[0]].max()) / 8
    return knots


def cbind(*values: Any) -> np.ndarray:
    """Columns side by side."""
    if not values:
        raise BmaError("It needs at least one column.")
    arrays = [numeric(value) for value in values]
    rows = max(len(np.atleast_1d(array)) for array in arrays)
    return np.column_stack([array if array.ndim else np.full(rows, array) for array in arrays])
