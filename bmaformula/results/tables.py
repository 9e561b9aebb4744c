"""The tables of a fit: coefficients, models, outliers and powers."""

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.inference.draws import Models, PowerDraws, distinct_rows
from bmaformula.predictors.base import tails
from bmaformula.results.contents import Contents


def coefficient_table(contents: Contents, level: float) -> pd.DataFrame:
    """One row for the intercept and for each design column that has a coefficient."""
    found, design = contents.coefficients, contents.design
    draws = found.draws
    defined = ~np.isnan(draws[:, 0])
    lower, upper = np.quantile(draws if defined.all() else draws[defined], tails(level), axis=0)
    inclusion = np.append(
        contents.draws.intercept_inclusion, contents.draws.inclusion[design.column_term]
    )
    columns = {"mean": found.mean, "sd": found.sd, "lower": lower, "upper": upper}
    index = pd.Index(["Intercept", *design.columns], name="column")
    table = pd.DataFrame({**columns, "inclusion": inclusion}, index=index)
    return table[np.append(True, design.coefficient_columns)]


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
