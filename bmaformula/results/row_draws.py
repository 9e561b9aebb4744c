"""Posterior draws at rows: the one path from a fit to a prediction, contrast or simulation."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Predictor, Rows
from bmaformula.predictors.levels import NewLevels, group_effects
from bmaformula.predictors.ordered import Ordered
from bmaformula.results.contents import Contents
from bmaformula.results.groups import covariance_root, group_terms
from bmaformula.results.ordinal import level_values, levels_of
from bmaformula.results.posterior import row_labels
from bmaformula.results.query import Needs, Query, read_query

if TYPE_CHECKING:
    import xarray as xr

KINDS = ("link", "mean", "median", "response")
Draws = Callable[[Rows], np.ndarray]  # to (row, draw); an ordinal mean is (row, draw, level)


def read_kind(contents: Contents, point: Any, scale: Any) -> str:
    """The kind of draws that the arguments `point` and `scale` ask for."""
    if point is not None:
        checks.choice("point", point, ("mean", "median"))
    if checks.choice("scale", scale, ("response", "link")) == "link":
        if point is not None:
            raise BmaError("point= is about the response. Leave it out on the link's scale.")
        return "link"
    return point or ("median" if contents.design.boxcox else "mean")


def needs(contents: Contents, kind: str) -> Needs:
    """What draws of this kind read of a row, besides its predictors."""
    if kind == "log_likelihood":
        return "response"
    # A forecast scales its neighbours' errors to the row's own weight.
    is_forecast = contents.serial is not None and np.ptp(contents.design.weights) > 0
    return "weights" if kind == "response" or is_smeared(contents, kind) or is_forecast else ""


def is_smeared(contents: Contents, kind: str) -> bool:
    """Whether this is the mean of a transformed response, which depends on the errors."""
    return kind == "mean" and contents.design.boxcox is not None


def draws_of(
    contents: Contents, kind: str, rng: np.random.Generator | None = None, jointly: bool = True
) -> Draws:
    """One of the `KINDS`, or "log_likelihood". New responses need `rng`.

    Unless rows are taken `jointly`, the new levels of a group may share their effects.
    """
    design, seen = contents.design, contents.observed
    predictor = _with_new_levels(contents) if jointly else contents.draws.predictor
    if kind == "response":
        assert rng is not None
        return lambda rows: as_shown(contents, predictor.replicate(rows, seen, rng))
    if kind == "log_likelihood":
        if design.family.repeats_rows:
            return lambda rows: predictor.log_likelihood(rows) * rows.weights[:, None]
        return predictor.log_likelihood
    if kind == "link" and design.boxcox:
        raise BmaError(
            "Under boxcox(y) the working scale differs from draw to draw, so there is no one "
            "linear predictor. Predict on the response's scale, or fit log(y)."
        )
    if kind == "median" and not design.family.conjugate:
        raise BmaError('A family predicts the mean of its response. Leave "median" out.')
    if kind == "mean":
        return predictor.probabilities if isinstance(predictor, Ordered) else predictor.means(seen)
    return predictor.links if kind == "link" else predictor.centers


def as_shown(contents: Contents, y: np.ndarray) -> np.ndarray:
    """Responses as the user knows them: an ordinal one by its level's number, and not its code."""
    return level_values(contents.recipe)[y.astype(int)] if levels_of(contents) else y


def observed_values(contents: Contents, rows: Rows) -> np.ndarray:
    """Likewise of the rows' own responses. A survival one is its time."""
    return as_shown(contents, rows.y) if rows.times is None else rows.times[:, 1]


def held(contents: Contents, kind: str, draws: Draws) -> Draws:
    """The draws to average: without the enormous values that a prior's tail allows."""
    if kind not in ("mean", "median"):
        return draws
    return lambda rows: contents.draws.predictor.held(draws(rows), rows, contents.observed)


def average(contents: Contents, draws: Draws, rows: Rows, shares: np.ndarray) -> np.ndarray:
    """(draw,): the mean of the draws over the rows, each with its share."""
    parts = chunks(len(rows), contents.width * max(len(levels_of(contents)), 1), 500_000)
    return (
        np.sum([np.tensordot(shares[part], draws(rows[part]), 1) for part in parts], axis=0)
        / shares.sum()
    )


def draws_at(
    contents: Contents,
    query: Query,
    kind: str,
    rng: np.random.Generator | None = None,
    picked: slice | np.ndarray = slice(None),
) -> np.ndarray:
    """(row, draw) under the `picked` draws, with NaN in incomplete rows."""
    count = len(np.arange(len(contents.draws.included))[picked])
    levels = max(len(levels_of(contents)), 1)
    if (cells := count * len(query.index) * (levels if kind == "mean" else 1)) > limits.DRAW_CELLS:
        raise BmaError(
            f"{count:,} draws of {len(query.index):,} rows are {cells:,} values; the limit is "
            f"{limits.DRAW_CELLS:,}. Ask for fewer rows at a time."
        )
    draws = draws_of(contents, kind, rng)
    if contents.design.boxcox:
        draws = held(contents, kind, draws)
    if kind == "response" and contents.serial:  # a series is drawn in one piece
        return query.padded(draws(query.rows)[:, picked])
    # Each call for new responses first reads all fitted rows, so those take large parts.
    width = contents.width // 40 if kind == "response" else contents.width
    return query.padded(query.rows.in_chunks(lambda some: draws(some)[:, picked], width * levels))


def by_chain(contents: Contents, query: Query, values: np.ndarray) -> "xr.DataArray":
    """(row, draw) values, by chain, draw and row, and then by any level."""
    import xarray as xr

    chains = contents.draws.chains
    draws = len(contents.draws.included) // chains
    coords = {"chain": np.arange(chains), "draw": np.arange(draws), "row": row_labels(query.index)}
    if values.ndim > 2:
        coords["level"] = np.array(levels_of(contents), dtype=object)
    shaped = values.swapaxes(0, 1).reshape([len(labels) for labels in coords.values()])
    return xr.DataArray(shaped, coords, tuple(coords))


def predict_draws(
    contents: Contents, newdata: Any, kind: Any, weights: Any, groups: Any, seed: Any
) -> "xr.DataArray":
    """See `Fit.predict_draws`."""
    needed = needs(contents, checks.choice("kind", kind, KINDS))
    if weights is not None and not needed:
        raise BmaError(
            'weights= matters only to kind="response", and to the mean under boxcox(y); '
            "leave it out."
        )
    if seed is not None and kind != "response":
        raise BmaError('seed= matters only to kind="response"; leave it out.')
    query = read_query(contents, newdata, weights, needed, groups)
    rng = simulation_stream(contents, seed)
    draws = by_chain(contents, query, draws_at(contents, query, kind, rng))
    return query.noted(draws.rename(kind))


def simulation_stream(contents: Contents, seed: Any = None) -> np.random.Generator:
    """Random numbers for new responses, from this seed or else the fit's."""
    options = contents.options
    if seed is not None:
        options = replace(options, seed=checks.count("seed", seed))
    return options.generator(-1000)  # far from the streams that engines use


def _with_new_levels(contents: Contents) -> Predictor:
    """The predictor, with effects of its own for each new level of a group."""
    predictor, owner = contents.draws.predictor, contents.design.column_term
    if not group_terms(contents):
        return predictor

    def changed(function: Additive) -> Additive:
        curves = list(function.curves)
        for effects in group_effects(function):
            root = covariance_root(contents, owner[effects.column])
            curves[curves.index(effects)] = NewLevels(effects.column, effects, root, seed)
        return replace(function, curves=tuple(curves))

    seed = contents.options.seed
    return predictor.with_functions(changed)
