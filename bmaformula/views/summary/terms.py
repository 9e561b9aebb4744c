"""The summary's table of terms and their coefficients."""

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, hosted, listing
from bmaformula.formula.design import Design, Term
from bmaformula.results.contents import Contents
from bmaformula.results.groups import group_terms
from bmaformula.results.ordinal import levels_of
from bmaformula.results.panels.groups import joint_inclusion
from bmaformula.results.panels.picking import with_effects
from bmaformula.results.tables import coefficient_table
from bmaformula.terms.group import Group
from bmaformula.terms.pairs import Interacting
from bmaformula.views.summary.layout import Column, Detail, Section, clean, estimates, labels

_MOST_LEVELS = 12  # rows for the columns of one term, where the table has to be cut
_MOST_UNSORTED = 20
_NEGLIGIBLE = 0.01  # a table that is cut stops at this inclusion, once it has _LEAST_SHOWN terms
_LEAST_SHOWN = 10


def terms_section(contents: Contents, detail: Detail) -> Section | None:
    """A row for each term, and one for each column of a term that has several."""
    design, draws, most = contents.design, contents.draws, detail.terms
    if not draws.predictor.has_coefficients:
        return None
    try:
        table, remarks = coefficient_table(contents, 0.95), _meaning(contents)
    except BmaError as error:
        table, remarks = None, [str(error)]
    widest = most if len(design.columns) <= most else _MOST_LEVELS
    own = np.flatnonzero([not isinstance(term.special, Interacting) for term in design.terms])
    shown = own[_chosen(design, own, draws.inclusion[own], most, widest)]
    rows: list[tuple[str, str, int | None]] = [("Intercept", "", 0)] * draws.predictor.has_intercept
    priors = [""] * len(rows)
    for position in shown:
        term = design.terms[position]
        inclusion = "kept" if term.keep else f"{draws.inclusion[position]:.{detail.digits}f}"
        rows += _term_rows(design, term, inclusion, widest)
        priors.append(
            "" if term.keep else f"{contents.prior_inclusion[position]:.{detail.digits}f}"
        )
        priors += [""] * (len(rows) - len(priors))
    if not rows:
        return None
    names, inclusions, places = zip(*rows, strict=True)
    columns = [labels("", names), Column("inclusion", inclusions)]
    if not all(term.keep for term in design.terms):
        columns.append(Column("prior", priors))
    if table is not None:
        in_table = np.cumsum(contents.shown_coefficients) - 1
        cells = zip(
            *(_coefficient(table, place and in_table[place], detail.digits) for place in places),
            strict=True,
        )
        columns += map(Column, ("mean", "sd", "2.5%", "97.5%"), cells)
    remarks += _baselines(contents, shown)
    if len(shown) < len(own):
        rest = draws.inclusion[np.setdiff1d(own, shown)]
        remarks.append(
            f"Shown are the {len(shown)} most probable of {len(own):,} terms; the others "
            f"have inclusion up to {rest.max():.3f}. See inclusion and coef()."
        )
    elif (np.diff(shown) < 0).any():
        remarks.append("Terms are sorted by inclusion.")
    return Section("Terms", columns=columns, remarks=remarks)


def _chosen(
    design: Design, own: np.ndarray, inclusion: np.ndarray, most: int, widest: int
) -> np.ndarray:
    """A few terms in the formula's order; of many, as many as fit, the most probable first."""
    heights = np.array([min(term.stop - term.start, widest) for term in design.terms], dtype=int)[
        own
    ]
    if heights.sum() <= most and len(heights) <= _MOST_UNSORTED:
        return np.arange(len(heights))
    order = np.argsort(-inclusion, kind="stable")
    if heights.sum() > most:
        order = order[: max(_LEAST_SHOWN, int((inclusion >= _NEGLIGIBLE).sum()))]
    return order[np.cumsum(heights[order]) <= most]


def _term_rows(
    design: Design, term: Term, inclusion: str, widest: int
) -> list[tuple[str, str, int | None]]:
    """Each row's label, inclusion, and place among the intercept and the columns."""
    label, width = clean(term.label, 100), term.stop - term.start
    if term.special and not term.special.has_coefficient:
        return [(label, inclusion, None)]
    if width == 1:
        name = label if term.special else clean(design.columns[term.start], 100)
        return [(name, inclusion, term.start + 1)]
    rows: list[tuple[str, str, int | None]] = [(label, inclusion, None)]
    for column in range(term.start, term.start + min(width, widest)):
        rows.append((f"  {clean(design.columns[column], 100)}", "", column + 1))
    return rows + [(f"  and {width - widest:,} more", "", None)] * (width > widest)


def _coefficient(table: pd.DataFrame, place: int | None, digits: int) -> list[str]:
    if place is None:
        return [""] * 4
    row = table.iloc[place]
    return estimates(row[["mean", "sd", "lower", "upper"]].tolist(), row["sd"], digits)


def _baselines(contents: Contents, terms: np.ndarray) -> list[str]:
    """The level of each factor that has no column, where the others are compared with it."""
    found = {}
    for term in terms:
        part = contents.design.terms[term]
        columns = "\n".join(contents.design.columns[part.start : part.stop])
        for variable in (contents.recipe.variables[i] for i in contents.recipe.terms[term]):
            if variable.levels and f"{variable.label}[T." in columns:
                found[variable.label] = (
                    f"{clean(variable.levels[0], 40)!r} for {clean(variable.label, 40)}"
                )
    heading = "The baseline is" if len(found) == 1 else "The baselines are"
    return [f"{heading} {listing(found.values(), 20)}."] if found else []


def _scale(contents: Contents) -> str:
    link = contents.design.family.link
    if contents.design.times is not None:
        ratios = hosted("coef(exponentiate=True)", "coef(fit, exponentiate = TRUE)")
        return f"Coefficients are log hazard ratios; {ratios} gives the ratios."
    higher = ", and a positive one makes higher levels more likely" * bool(levels_of(contents))
    return f"Coefficients are on the {link} scale{higher}."


def _meaning(contents: Contents) -> list[str]:
    design = contents.design
    remarks = []
    if not all(term.keep for term in design.terms):
        remarks.append("Prior is the inclusion before the data; evidence() has the Bayes factors.")
        remarks.append("Coefficients are averaged over models; a term that is out counts as 0.")
    response = clean(design.response, 60)
    curves = (contents.design.terms[term] for term in with_effects(contents))
    specials = [term.special for term in curves if term.special and not term.offered]
    if contents.draws.powers:
        remarks.append(
            f"These are generalized coefficients: the slope of the median of {response} on its "
            "own scale, or for a factor the difference of medians, averaged over the rows."
        )
    elif any(special.has_coefficient for special in specials):
        remarks.append("The coefficient of a curve is its mean slope over the rows; see effect().")
    if not design.family.conjugate:
        remarks.append(_scale(contents))
    if any(term.parameter == "zero" for term in design.terms):
        extra = "an extra" if design.family.discrete else "a"
        remarks.append(f"Those of zero() are on the logit of the chance of {extra} zero.")
    if any(term.parameter == "sigma" for term in design.terms):
        remarks.append("Those of sigma() are on the scale of log sigma.")
    if without := {isinstance(one, Group) for one in specials if not one.has_coefficient}:
        members = " or ".join("groups()" if group else "effect()" for group in sorted(without))
        remarks.append(f"For a term without a coefficient, see {members}.")
    remarks += [note for term in group_terms(contents) if (note := joint_inclusion(contents, term))]
    if undefined := np.isnan(contents.coefficients.draws[:, 0]).sum():
        remarks.append(f"They leave out {undefined:,} of the draws, in which a median is infinite.")
    return remarks
