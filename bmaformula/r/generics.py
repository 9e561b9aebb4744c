"""What R's generics need of a fit, beyond the members of `Fit`."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.fit import Fit, to_bytes
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.functions import average_over_draws
from bmaformula.predictors.linked import OnLink
from bmaformula.predictors.regression import Regression
from bmaformula.results import grids
from bmaformula.results.explained import r_squared
from bmaformula.results.query import read_query
from bmaformula.results.row_draws import observed_values

_WILD = 10  # standard deviations; under Box-Cox a few draws of a coefficient may be nearly infinite


def facts(fit: Fit) -> dict[str, Any]:
    """The formula's `features`, the count of `chains`, and the draws of `sigma`, if it has one."""
    contents, predictor = fit._contents, fit._contents.draws.predictor
    return {
        "features": sorted(contents.design.features),
        "chains": contents.draws.chains,
        "sigma": predictor.noise.sigma if isinstance(predictor, Regression) else None,
    }


def observed(fit: Fit) -> pd.DataFrame:
    """Each fitted row's response, as new ones are given; its weight; and its `code` in the fit."""
    contents = fit._contents
    seen = contents.observed
    columns = {"y": observed_values(contents, seen), "weight": seen.weights, "code": seen.y}
    return pd.DataFrame(columns, contents.rows)


def origin(fit: Fit) -> np.ndarray:
    """(draw,): the linear predictor where all columns are 0, also where it is no coefficient."""
    return fit._contents.coefficients.draws[:, 0]


def explained(fit: Fit) -> np.ndarray:
    """The draws of R², which survival times do not have."""
    return r_squared(fit._contents) if fit._contents.design.times is None else np.empty(0)


def without_series(fit: Fit) -> bytes:
    """The saved fit that predicts the mean function at any time, with no neighbours' errors."""
    contents, predictor = fit._contents, fit._contents.draws.predictor
    plain = Regression(**{one.name: getattr(predictor, one.name) for one in fields(Regression)})
    draws, recipe = replace(contents.draws, predictor=plain), grids._off_the_grid(contents.recipe)
    return to_bytes(Fit(replace(contents, draws=draws, recipe=recipe), {}))


def variables(fit: Fit) -> pd.DataFrame:
    """The columns of the data that the formula reads."""
    columns = {name: grids.plain(values) for name, values in fit._contents.frame.columns.items()}
    return pd.DataFrame(columns).set_axis(fit._contents.rows)


def covariance(fit: Fit) -> pd.DataFrame:
    """The draws' correlations with the `sd` of `coef()`, which is exact where the engine's is."""
    contents, table = fit._contents, fit.coef()
    draws = contents.coefficients.draws[:, contents.shown_coefficients]
    draws, sd = draws[~np.isnan(draws[:, 0])], table["sd"].to_numpy()
    departures = draws - table["mean"].to_numpy()
    if contents.design.boxcox:
        departures = np.clip(departures, -_WILD * sd, _WILD * sd)
    departures -= departures.mean(axis=0)
    lengths = np.linalg.norm(departures, axis=0)
    scaled = departures * sd / np.where(lengths > 0, lengths, 1)
    values = scaled.T @ scaled
    np.fill_diagonal(values, sd**2)
    return pd.DataFrame(values, table.index, table.index)


def design_matrix(fit: Fit, newdata: Any) -> dict[str, Any]:
    """The `columns` that have a coefficient, and the position from 1 of each one's `term`."""
    design, query = fit._contents.design, read_query(fit._contents, newdata, None)
    shown = np.flatnonzero(design.coefficient_columns)
    columns = {design.columns[j]: query.rows.x[:, j] for j in shown}
    table = query.table({"(Intercept)": np.ones(len(query.rows))} | columns)
    first, terms = int(not design.family.has_intercept), np.append(0, design.column_term[shown] + 1)
    return {"columns": table.iloc[:, first:], "term": terms[first:]}


def term_parts(fit: Fit, newdata: Any, estimator: str, se: Any) -> dict[str, Any]:
    """What each term of the mean adds, centred over the fitted rows, and the `constant` left."""
    contents = fit._given(estimator)
    design, predictor = contents.design, contents.draws.predictor
    if design.boxcox or not isinstance(predictor, Regression | OnLink):
        raise BmaError(
            f"Under {'boxcox(y)' if design.boxcox else 'lo()'} a prediction is not a sum of terms. "
            "Use effect(fit, term, at = ) for one term's effect."
        )
    query, mean = read_query(contents, newdata, None), getattr(predictor, "mean", None)
    mean = mean or predictor.function
    own = {t.label: np.arange(t.start, t.stop) for t in design.terms if t.parameter == "mean"}
    if not own:
        raise BmaError("This model has no terms, only an intercept.")

    def spread(part: Additive) -> np.ndarray:
        return query.rows.in_chunks(lambda some: part.values(some.x).std(axis=1), contents.width)

    parts = {t: average_over_draws(mean.part(j, design.x), query.rows.x) for t, j in own.items()}
    found = {"fit": query.table(parts), "constant": mean.average(design.x).mean()}
    if checks.flag("se.fit", se):
        draws = predictor.function
        found["se"] = query.table({t: spread(draws.part(j, design.x)) for t, j in own.items()})
    return found
