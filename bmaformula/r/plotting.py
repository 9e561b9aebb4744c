"""The numbers behind R's plots, chosen by the same rules as those behind Python's."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.fit import Fit
from bmaformula.results.effects import partial_residuals


def outline(fit: Fit, term: Any) -> dict[str, Any]:
    """The kinds of plot that apply, the labels that `term` names, and the small tables."""
    from bmaformula.views.plots import catalogue, picking, rows

    contents = fit._contents
    design, draws = contents.design, contents.draws
    named = [] if term is None else picking.named_terms(contents, term)
    found: dict[str, Any] = {
        "kinds": catalogue.kinds(fit),
        "terms": [contents.labels[position] for position in named],
        "effects": _whole_effects(fit),
        "variables": [term.variable for term in design.terms],
        "column_terms": pd.Series(np.array(contents.labels)[design.column_term], design.columns),
        "outlying": rows.outlying(contents) + 1,
        "grids": {
            name: None if power.grid is None else {"at": power.grid, "mass": power.probability}
            for name, power in draws.powers.items()
        },
    }
    for name in ("knot_probability", "degree_probability"):
        if name in draws.parameters:
            found[name] = fit.posterior[name].to_dataframe().reset_index()
    return found


def _whole_effects(fit: Fit) -> list[str]:
    """The most probable first. A parent is left out, since its interaction's effect includes it."""
    terms, inclusion = fit._contents.design.terms, fit._contents.draws.inclusion
    parents = {parent for term in terms for parent in term.parents}
    chances = {
        term.label: inclusion[[position, *term.parents]].max().round(2)
        for position, term in enumerate(terms)
        if position not in parents
    }
    return sorted(chances, key=lambda label: -chances[label])


def effect(fit: Fit, term: str, level: float) -> dict[str, Any]:
    """The term's band, and the partial residuals of the rows at `positions`."""
    from bmaformula.views.plots import rows

    contents, shown = fit._contents, rows.shown(fit)
    return {
        "band": fit.effect(term, level),
        "points": partial_residuals(rows.restricted(contents, shown), contents.term(term)),
        "positions": shown + 1,
    }


def checks(fit: Fit) -> pd.DataFrame:
    """By row shown: the fitted value, the weighted residual and the predictive CDF.

    `sampled` marks a random sample of the rows; the others are shown for being extreme.
    """
    from bmaformula.views.plots import rows

    contents, shown = fit._contents, rows.shown(fit)
    observed, predictor = contents.observed[shown], contents.draws.predictor
    center, y, weights = predictor.center(observed), observed.y, observed.weights
    columns = {
        "position": shown + 1,
        "sampled": np.isin(shown, rows.sample(contents)),
        "fitted": center,
        "residual": (y - center) * np.sqrt(weights),
        "weight": weights,
        "cdf": np.clip(predictor.cdf(observed), 1e-15, 1 - 1e-15),
    }
    return pd.DataFrame(columns, contents.rows[shown])
