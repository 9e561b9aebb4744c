"""The summary's tables of parameters, powers, models and outliers."""

import numpy as np
import pandas as pd

from bmaformula.errors import listing
from bmaformula.results.contents import Contents
from bmaformula.results.evidence import curved_probabilities
from bmaformula.results.parameters import parameter_draws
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
    "zero_share": "share of extra zeros",
    "group_sd": "sd of",
    "group_correlation": "correlation of",
}
_OF_PRIORS = {"g": "g", "inclusion_rate": "prior inclusion rate", "slab_variance": "slab variance"}
_LEAST_OUTLIER_PROBABILITY = 0.1
_LOW_WEIGHT = 0.25
_LEAST_JOINT_PROBABILITY = 0.02  # below this the best joint model is one of a crowd
_FEW_VISITS = 10
_MOST_TERMS = 25  # in one model's line


def parameters(contents: Contents, detail: Detail) -> Section | None:
    """Sigma and the other scalars, by their medians, since some have no mean."""
    found, most = parameter_draws(contents), detail.terms
    if np.ptp(found.get("outlier_share", [0, 1])) == 0:  # it is fixed, and among the settings
        del found["outlier_share"]
    if not found:
        return None
    remarks = _meanings(contents)
    if len(found) > most:
        remarks.append(f"{len(found) - most:,} more are in parameters().")
    named = {_in_words(contents, name): found[name] for name in list(found)[:most]}
    return Section("Parameters", columns=_medians(named, detail.digits), remarks=remarks)


def prior_parameters(contents: Contents, detail: Detail) -> Section | None:
    """What the priors learned, which few readers need: g and the like, and the numbers of knots."""
    variables = contents.draws.parameters
    found = {
        words: variables[name].values for name, words in _OF_PRIORS.items() if name in variables
    }
    if knots := variables.get("knots"):
        for label, draws in zip(knots.coords["smooth"], knots.values.T, strict=True):
            found[f"knots in {clean(label, 100)}"] = draws
    found = {name: draws[~np.isnan(draws)] for name, draws in list(found.items())[: detail.terms]}
    found = {name: draws for name, draws in found.items() if len(np.unique(draws)) > 1}
    if not (detail.technical and found):
        return None
    return Section("Parameters of the priors", columns=_medians(found, detail.digits))


def _in_words(contents: Contents, name: str) -> str:
    kind, _, label = name.partition("[")
    label = clean(label[:-1], 100)
    if kind == "dispersion":
        return f"dispersion ({contents.design.family.dispersion})"
    if kind == "local_sigma":
        grid = contents.draws.parameters[kind].coords["grid"]
        place = estimates([float(label)], np.ptp(np.asarray(grid)))[0]
        return f"sigma at {clean(contents.design.terms[0].variable, 100)} = {place}"
    return f"{_MEANINGS.get(kind, kind)} {label}".strip()


def _medians(found: dict[str, np.ndarray], digits: int) -> list[Column]:
    cells = zip(*(_quantiles(draws, digits) for draws in found.values()), strict=True)
    return [labels("", list(found)), *map(Column, ("median", "2.5%", "97.5%"), cells)]


def _quantiles(draws: np.ndarray, digits: int) -> list[str]:
    values = np.quantile(draws, [0.5, 0.025, 0.975], method="inverted_cdf").tolist()
    if (draws % 1 == 0).all() and values[2] < 1e6:
        return [f"{value:,.0f}" for value in values]
    return estimates(values, min(values[2] - values[1], abs(values[0]) or np.inf), digits)


def _meanings(contents: Contents) -> list[str]:
    family = contents.design.family
    found = [_sigma_meaning(contents)] if family.conjugate else []
    if variance := family.variance_words:
        weighted = not family.repeats_rows and (contents.design.weights != 1).any()
        found.append(f"The variance of a response is {variance}{', at weight 1' * bool(weighted)}.")
    if "threshold" in contents.draws.parameters:
        found.append(
            f"A threshold less the terms is the {family.link} of the chance of lying below it."
        )
    if "rho" in contents.draws.parameters:
        found.append("Rho is the correlation of errors one step apart, and 0 where ar1() is out.")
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
    every, most = curved_probabilities(contents), detail.terms
    smooths = np.flatnonzero(~np.isnan(every))
    if not len(smooths):
        return None
    inclusion, curved = contents.draws.inclusion[smooths[:most]], every[smooths[:most]]
    columns = [labels("", [clean(contents.labels[term], 100) for term in smooths[:most]])]
    for heading, values in {
        "out": 1 - inclusion,
        "line": inclusion - curved,
        "curved": curved,
    }.items():
        columns.append(Column(heading, [f"{value:z.{detail.digits}f}" for value in values]))
    remarks = [f"{len(smooths) - most:,} more are in evidence()."] * (len(smooths) > most)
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
            if not detail.technical:
                return Section("Top models", remarks=[remarks[-1].replace("this", "their")])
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
