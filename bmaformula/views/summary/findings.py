"""The summary's tables of parameters, powers, models and outliers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bmaformula.errors import hosted, listing
from bmaformula.results.contents import Contents
from bmaformula.results.tables import model_table, power_table
from bmaformula.views.summary.layout import (
    Column,
    Detail,
    Section,
    alike,
    clean,
    counted,
    estimates,
    labels,
    probability,
)

_MEANINGS = {
    "nu": "nu (degrees of freedom)",
    "outlier_count": "number of outliers",
    "outlier_share": "share of outliers",
    "inclusion_rate": "prior inclusion rate",
    "slab_variance": "slab variance",
}
_MAY_BE_FIXED = ("g", "outlier_share")  # in which case they are among the settings
_LEAST_OUTLIER_PROBABILITY = 0.1
_LOW_WEIGHT = 0.25
_LEAST_JOINT_PROBABILITY = 0.02  # below this the best joint model is one of a crowd
_FEW_VISITS = 10
_MOST_TERMS = 25  # in one model's line


def parameters(contents: Contents, detail: Detail) -> Section | None:
    """Sigma and the other scalars, by their medians, since g may have no mean."""
    found, most = list(_scalars(contents)), detail.terms
    if not found:
        return None
    cells = zip(*(_quantiles(draws) for _, draws in found[:most]), strict=True)
    columns = [labels("", [name for name, _ in found[:most]])]
    columns += map(Column, ("median", "2.5%", "97.5%"), cells)
    remarks = _meanings(contents)
    if len(found) > most:
        where = hosted("posterior", "posterior::as_draws_df()")
        remarks.append(f"{len(found) - most:,} more are in {where}.")
    return Section("Parameters", columns=columns, remarks=remarks)


def _scalars(contents: Contents) -> Iterator[tuple[str, np.ndarray]]:
    found = contents.draws.parameters
    for name, variable in found.items():
        if variable.dims == ("draw",) and len(draws := variable.values[~np.isnan(variable.values)]):
            if name == "dispersion":
                yield f"dispersion ({contents.design.family.dispersion})", draws
            elif name not in _MAY_BE_FIXED or np.ptp(draws) > 0:
                yield _MEANINGS.get(name, name), draws
    for name, words in (("group_sd", "sd of"), ("group_correlation", "correlation of")):
        if group := found.get(name):
            for label, draws in zip(group.coords[group.dims[1]], group.values.T, strict=True):
                if not np.isnan(draws).all():
                    yield f"{words} {clean(label, 100)}", draws[~np.isnan(draws)]
    if knots := found.get("knots"):
        for label, draws in zip(knots.coords["smooth"], knots.values.T, strict=True):
            yield f"knots in {clean(label, 100)}", draws
    if local := found.get("local_sigma"):
        grid, name = local.coords["grid"], clean(contents.design.terms[0].variable, 100)
        points = np.linspace(0, len(grid) - 1, 5).round().astype(int)
        places = np.asarray(grid)[points]
        for point, place in zip(points, estimates(places.tolist(), np.ptp(places)), strict=True):
            yield f"sigma at {name} = {place}", local.values[:, point]


def _quantiles(draws: np.ndarray) -> list[str]:
    values = np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf").tolist()
    if (draws % 1 == 0).all() and values[2] < 1e6:
        return [f"{value:,.0f}" for value in values]
    return estimates(values, min(values[2] - values[1], abs(values[0])))


def _meanings(contents: Contents) -> list[str]:
    family = contents.design.family
    found = [_sigma_meaning(contents)] if family.conjugate else []
    if variance := family.variance_words:
        weighted = not family.repeats_rows and (contents.design.weights != 1).any()
        found.append(f"The variance of a response is {variance}{', at weight 1' * bool(weighted)}.")
    if "group_sd" in contents.draws.parameters:
        scale = "" if family.conjugate else f" on the {family.link} scale"
        found.append(f"A group's sd is that of its levels' effects{scale}, and 0 where it is out.")
    return found


def _sigma_meaning(contents: Contents) -> str:
    design = contents.design
    text = "Sigma is the standard deviation of the errors"
    if design.outliers is not None and design.outliers.student:
        text = "Sigma is the scale of the Student errors"
    elif design.outliers is not None:
        text += " of ordinary rows"
    if (design.weights != 1).any():
        text += ", at weight 1"
    if any(term.parameter == "sigma" for term in design.terms):
        text += ", where the terms of sigma() are at their average"
    if design.boxcox is not None:
        text += ", on the Box-Cox scale of the response over its geometric mean"
    return text + "."


def shapes(contents: Contents, detail: Detail) -> Section | None:
    """Each smooth's probability of being out, a line, or curved."""
    found, most = contents.draws.parameters.get("curved"), detail.terms
    if found is None or not found.values.size:
        return None
    names = list(found.coords[found.dims[1]])
    terms = [contents.term(name) for name in names[:most]]
    inclusion, visits = (
        contents.draws.inclusion[terms],
        contents.draws.included[:, terms].sum(axis=0),
    )
    curved = inclusion * found.values[:, :most].sum(axis=0) / np.maximum(visits, 1)
    columns = [labels("", [clean(name, 100) for name in names[:most]])]
    for heading, values in {
        "out": 1 - inclusion,
        "line": inclusion - curved,
        "curved": curved,
    }.items():
        columns.append(Column(heading, [f"{value:z.{detail.digits}f}" for value in values]))
    remarks = [f"{len(names) - most:,} more are in the posterior."] * (len(names) > most)
    return Section("Shapes of the smooths", columns=columns, remarks=remarks)


def powers(contents: Contents, detail: Detail) -> Section | None:
    """The posterior of each Box-Cox power, and for one on a grid, its likely values."""
    found, most = contents.draws.powers, detail.terms
    if not found:
        return None
    table = power_table(contents, 0.95).head(most)
    columns = [labels("", [clean(name, 100) for name in table.index])]
    for heading, name in zip(("mean", "mode", "2.5%", "97.5%"), table, strict=True):
        columns.append(
            Column(heading, [f"{value:z.{max(detail.digits - 1, 1)}f}" for value in table[name]])
        )
    remarks = []
    for name, power in found.items():
        if power.grid is not None and power.probability is not None:
            best = [i for i in np.argsort(-power.probability)[:5] if power.probability[i] >= 0.001]
            likely = listing(f"{power.grid[i]:g} ({power.probability[i]:.3f})" for i in best)
            remarks.append(f"Most probable for {clean(name, 60)}: {likely}.")
    remarks.append("Power 1 is no transformation, and 0 the logarithm.")
    if len(found) > most:
        remarks.append(f"{len(found) - most:,} more are in transformations().")
    return Section("Box-Cox powers", columns=columns, remarks=remarks)


def models(contents: Contents, detail: Detail) -> Section | None:
    """The best sets of terms, whatever their outliers, knots and powers."""
    if not contents.draws.predictor.has_coefficients or not contents.design.terms:
        return None
    table = model_table(contents, detail.models, outliers=False)
    remarks = [f"Together they have probability {probability(table['probability'].sum())}."]
    remarks = remarks if len(table) > 1 else []
    if contents.draws.models is None:
        draws = len(contents.draws.included)
        remarks.append(f"Probabilities are shares of the {draws:,} draws.")
        if len(table) > 1 and (visits := round(table["probability"].iloc[0] * draws)) < _FEW_VISITS:
            remarks.append(
                f"No model was drawn more than {counted(visits, 'time')}, so this ranking is "
                "mostly chance: go by the inclusion probabilities."
            )
    elif contents.draws.diagnostics and len(table) > 1:
        remarks.append("These are the best that were drawn; a better one may have been missed.")
    return Section("Top models", columns=_model_columns(table, detail.digits), remarks=remarks)


def joint_models(contents: Contents, detail: Detail) -> Section | None:
    """The best pairs of terms and outlier set, where any stands out."""
    states = contents.draws.rows
    if states is None or states.probability is None:
        return None
    table = model_table(contents, detail.models, outliers=True)
    best = table.iloc[0]
    if best["outliers"] is None or best["probability"] < _LEAST_JOINT_PROBABILITY:
        return None
    sets = [listing(map(row_label, rows), 10) or "none" for rows in table["outliers"]]
    columns = [*_model_columns(table, detail.digits), labels("outliers", sets)]
    return Section("Top models with their outliers", columns=columns)


def _model_columns(table: pd.DataFrame, digits: int) -> list[Column]:
    return [
        Column("probability", [probability(value, digits) for value in table["probability"]]),
        labels("terms", [_sum_of(terms) for terms in table["terms"]]),
    ]


def _sum_of(terms: tuple[str, ...]) -> str:
    names = [clean(term, 60) for term in terms[:_MOST_TERMS]]
    if len(terms) > _MOST_TERMS:
        names.append(f"{len(terms) - _MOST_TERMS:,} more")
    return " + ".join(names) or "(intercept only)"


def outliers(contents: Contents, detail: Detail) -> Section | None:
    """The rows that are most probably outliers, or that Student errors weight down most."""
    states, total = contents.draws.rows, counted(len(contents.rows), "row")
    most, digits = detail.rows, detail.digits
    if states is None:
        return None
    if states.probability is None:
        order, found = np.argsort(states.weight, kind="stable")[:most], {}
        low = (states.weight < _LOW_WEIGHT).sum()
        remarks = [f"These weights are the lowest. Below {_LOW_WEIGHT}: {low:,} of {total}."]
    else:
        least = _LEAST_OUTLIER_PROBABILITY
        likely = np.flatnonzero(states.probability >= least)
        if not len(likely):
            return Section("Outliers", remarks=[f"No row has probability {least} or more."])
        order = likely[np.lexsort((states.weight[likely], -states.probability[likely]))][:most]
        found = {"probability": [f"{value:.{digits}f}" for value in states.probability[order]]}
        remarks = [
            f"Probability above 0.5: {(states.probability > 0.5).sum():,} of {total}; above "
            f"{least}: {len(likely):,}."
        ]
        remarks += [f"Shown are {most}; outliers() has every row."] * (len(likely) > most)
    found["weight"] = [probability(value, digits) for value in states.weight[order]]
    found["response"] = alike(contents.observed.y[order].tolist(), digits + 3)
    fitted = contents.draws.predictor.center(contents.observed[order])
    found["fitted"] = alike(fitted.tolist(), digits + 1)
    remarks.append("A weight is the posterior median of the row's relative precision.")
    rows = labels("row", [row_label(label) for label in contents.rows[order].tolist()])
    return Section("Outliers", columns=[rows, *map(Column, found, found.values())], remarks=remarks)


def row_label(label: object) -> str:
    """A label of the data's index, as text."""
    if isinstance(label, tuple):
        return clean(f"({', '.join(map(row_label, label))})", 60)
    if isinstance(label, pd.Timestamp) and label.tz is None and label == label.normalize():
        label = label.date()
    return clean(label, 60)
