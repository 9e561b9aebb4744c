"""The tables of a fit: coefficients, models, outliers and powers."""

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, listing, warn
from bmaformula.inference.draws import Models, PowerDraws, distinct_rows
from bmaformula.predictors.base import tails
from bmaformula.results.contents import Contents
from bmaformula.terms.zero import ExtraZeros

_RATIO_LINKS = ("log", "logit", "cloglog")
_FEWEST_DRAWS = 20


def coefficient_table(
    contents: Contents, level: float, exponentiate: bool = False, if_included: bool = False
) -> pd.DataFrame:
    """One row for the intercept and for each design column that has a coefficient."""
    design = contents.design
    if exponentiate and design.family.link not in _RATIO_LINKS:
        raise BmaError(
            f"exp() of a coefficient is a ratio of odds, rates or hazards only under a logit, log "
            f"or cloglog link, and this one is {design.family.link}. For a ratio of means, use "
            'contrast(kind="ratio").'
        )
    inclusion = np.append(
        contents.draws.intercept_inclusion, contents.draws.inclusion[design.column_term]
    )
    points, shown = np.append(0.5, tails(level)), contents.shown_coefficients
    draws, mean, sd = contents.coefficients
    if if_included:
        mean, sd, *quantiles = _if_included(contents, points, shown)
        _warn_of_rare_terms(contents)
    else:
        defined = ~np.isnan(draws[:, 0])
        quantiles = list(np.quantile(draws if defined.all() else draws[defined], points, axis=0))
        # A logit of 0 is a chance of one half, so no extra zeros cannot count as that.
        for term in (t for t in design.terms if isinstance(t.special, ExtraZeros)):
            own = np.arange(len(shown)) == 1 + term.start
            given = _if_included(contents, points, own)
            mean, sd, *quantiles = np.where(own, given, [mean, sd, *quantiles])
    columns = {"mean": mean, "sd": sd, "lower": quantiles[1], "upper": quantiles[2]}
    if exponentiate:
        with np.errstate(over="ignore"):
            columns = dict(zip(("median", "lower", "upper"), np.exp(quantiles), strict=True))
    index = pd.Index(["Intercept", *design.columns], name="column")
    return pd.DataFrame({**columns, "inclusion": inclusion}, index=index)[shown]


def _if_included(contents: Contents, points: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """(2 + point, column): the mean, sd and quantiles, over the models that hold each column."""
    (values, mean, sd), draws, owner = (
        contents.coefficients,
        contents.draws,
        contents.design.column_term,
    )
    held = np.column_stack([np.ones(len(values), dtype=bool), draws.included[:, owner]])
    held &= ~np.isnan(values[:, :1])
    found = np.full((2 + len(points), len(mean)), np.nan)
    for column in np.flatnonzero(shown & held.any(axis=0)):
        own = values[held[:, column], column]
        found[:, column] = own.mean(), own.std(), *np.quantile(own, points)
    chance = np.append(1, draws.inclusion[owner])
    if draws.diagnostics is None and getattr(draws.predictor, "sd", None) is not None:
        known = chance > 0  # exact moments, from those of the mixture with 0
        found[0, known] = mean[known] / chance[known]
        square = (sd**2 - mean**2 * (1 - chance) / np.where(known, chance, 1))[known] / chance[
            known
        ]
        found[1, known] = np.sqrt(np.maximum(square, 0))
    found[:2, chance == 1] = np.array([mean, sd])[:, chance == 1]
    return found


def _warn_of_rare_terms(contents: Contents) -> None:
    design, visits = contents.design, contents.draws.included.sum(axis=0)
    terms = np.unique(design.column_term[design.coefficient_columns])
    if names := listing(contents.labels[term] for term in terms if visits[term] < _FEWEST_DRAWS):
        warn(
            f"Fewer than {_FEWEST_DRAWS} draws hold {names}, so those intervals are rough, or "
            "missing. For a closer look, fit them inside keep()."
        )


def top_models(contents: Contents, outliers: bool) -> Models:
    """Exact where the engine knows them, and otherwise by their share of the draws."""
    draws = contents.draws
    sets = draws.rows.sets if outliers and draws.rows else None
    if outliers and draws.joint_models:
        return draws.joint_models
    if sets is None and draws.models:
        return draws.models
    terms = np.packbits(draws.included, axis=1)
    first, model = distinct_rows(terms if sets is None else np.hstack([terms, sets]))
    counts = np.bincount(model)
    # Of models drawn equally often, those nearer to the inclusion probabilities come first.
    distance = np.abs(draws.included[first] - draws.inclusion.astype(np.float32)).sum(axis=1)
    order = np.lexsort((distance, -counts))
    best, shares = first[order], counts[order] / len(model)
    return Models(draws.included[best], shares, None if sets is None else sets[best])


def model_table(contents: Contents, count: int, outliers: bool) -> pd.DataFrame:
    """The best models, with their terms and outliers as tuples of labels."""
    models, labels = top_models(contents, outliers), np.array(contents.labels, dtype=object)
    terms = [tuple(labels[included]) for included in models.included[:count]]
    sets: list[tuple | None]
    if models.outliers is not None:
        flags = np.unpackbits(models.outliers[:count], axis=1, count=len(contents.rows))
        sets = [tuple(contents.rows[np.flatnonzero(row)].tolist()) for row in flags]
    else:
        mixture = contents.draws.rows is not None and contents.draws.rows.probability is not None
        sets = [None if mixture else ()] * len(terms)
    table = {"terms": terms, "outliers": sets, "probability": models.probability[:count]}
    return pd.DataFrame(table, index=pd.RangeIndex(1, len(terms) + 1, name="rank"))


def outlier_table(contents: Contents) -> pd.DataFrame:
    """Each row's probability of being an outlier, for mixtures, and its weight."""
    states = contents.draws.rows
    if states is None:
        raise BmaError("This model has no outliers. Add '+ outliers()' to the formula.")
    columns = {} if states.probability is None else {"probability": states.probability}
    return pd.DataFrame({**columns, "weight": states.weight}, index=contents.rows)


def power_table(contents: Contents, level: float) -> pd.DataFrame:
    """The posterior of each Box-Cox power."""
    powers = contents.draws.powers
    if not powers:
        raise BmaError("This model has no transformation. Wrap a variable in boxcox().")
    return pd.DataFrame(
        [_power_row(power, level) for power in powers.values()],
        index=pd.Index(list(powers), name="variable"),
        columns=["mean", "mode", "lower", "upper"],
    )


def _power_row(power: PowerDraws, level: float) -> list[float]:
    grid, probability = power.grid, power.probability
    if grid is not None and probability is not None:
        bounds = np.quantile(grid, tails(level), weights=probability, method="inverted_cdf")
        return [grid @ probability, grid[probability.argmax()], *bounds]
    from arviz_stats.base import array_stats

    draws = power.draws
    mode = draws[0]
    if np.ptp(draws) > 0:
        points, density, _ = array_stats.kde(draws)
        mode = points[density.argmax()]
    return [draws.mean(), mode, *np.quantile(draws, tails(level))]
