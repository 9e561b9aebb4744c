"""Checks of a finished design against its family and its rows."""

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.families import Family
from bmaformula.families.reading import argument
from bmaformula.formula.design import Design, Term
from bmaformula.formula.design.aliasing import check_collinearity
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.language.syntax import Node
from bmaformula.tables.columns import Factor, level_name
from bmaformula.terms.group import Group
from bmaformula.terms.serial import Serial

_GAUSSIAN_ONLY = {
    "boxcox(y)": "The link already transforms the mean.",
    "outliers()": 'For counts that vary too much, use "negative-binomial" or a group term.',
    'outliers("t")': 'For counts that vary too much, use "negative-binomial" or a group term.',
    "sigma()": "The family sets how the spread follows the mean.",
    "lo()": "For a curve, write s().",
    "boxcox(x)": "For a curve, write s().",
    "ar1()": "For rows that are alike in time, add a smooth of time or a group term.",
}
_WIDEST_OFFSET, _LARGEST_OFFSET = 30, 100  # that the log of an exposure could be
_WIDE_OFFSET = 5


def gaussian_only(feature: str, family: Family) -> BmaError:
    """The refusal of a feature under another family."""
    return BmaError(
        f"{feature} needs a Gaussian response, but the family is {family.name}. "
        f"{_GAUSSIAN_ONLY[feature]}"
    )


def check_family(design: Design) -> None:
    """Refuse the terms that the response's family cannot have."""
    if not design.family.conjugate and (refused := design.features & _GAUSSIAN_ONLY.keys()):
        raise gaussian_only(min(refused), design.family)
    if design.strata is not None and design.times is None:
        raise BmaError(
            f"strata() gives each level a baseline hazard, so it needs {argument('cox')} and a "
            "Surv() response. Otherwise write the factor as a term, or as (1 | f)."
        )


def check_offset(values: np.ndarray, node: Node) -> list[str]:
    """Under a link, refuse or warn of an offset that looks like an exposure, and not its log."""
    if "log(" in node.text or values.min() < 0:
        return []
    message = (
        f"The offset {node.label} runs from {values.min():g} to {values.max():g}, and is added on "
        f"the link's scale. If it is an exposure, write offset(log({node.text}))."
    )
    if np.ptp(values) > _WIDEST_OFFSET or values.max() > _LARGEST_OFFSET:
        raise BmaError(message)
    return [message] if np.ptp(values) >= _WIDE_OFFSET and (values % 1 == 0).all() else []


def review(
    design: Design, by_term: list[tuple[int, ...]], variables: Variables, rows: slice
) -> list[str]:
    """Errors, and warnings, of a design that has these `rows` of the variables."""
    for term, own in zip(design.terms, by_term, strict=True):
        if isinstance(term.special, Group) and not variables.is_fold:
            _check_repeats(design, term)
        elif isinstance(term.special, Serial):
            _check_times(design, term, variables.rows[rows])
        elif term.parameter == "sigma" and term.special is None:
            read = {variables.labels[v]: variables.values[v][rows] for v in own}
            _check_spread(design, term, read)
    return _tied(design) + _within_strata(design) + check_collinearity(design)


def _check_repeats(design: Design, term: Term) -> None:
    assert isinstance(term.special, Group)
    if design.family.conjugate and len(term.special.levels) == len(design.y):
        raise BmaError(
            f"In {term.label}: every level of {term.special.factor} has one row, so its "
            "effects cannot be told from the errors. Leave the term out."
        )


def _check_times(design: Design, term: Term, rows: pd.Index) -> None:
    places = design.x[:, term.start : term.stop]
    order = np.lexsort(places.T)
    if (same := ~np.diff(places[order], axis=0).any(axis=1)).any():
        first, second = rows[order[same.argmax() :][:2]]
        in_series = places.shape[1] > 1
        remedy = "Average such rows" if in_series else "For several series, write ar1(t | g)"
        raise BmaError(
            f"In {term.label}: the rows {first} and {second} have the same time"
            f"{' in the same series' * in_series}, but a series has one row at each. {remedy}."
        )


def _check_spread(design: Design, term: Term, read: dict[str, np.ndarray | Factor]) -> None:
    """A level whose responses are all alike would have a spread of 0, and an unbounded weight."""
    cells = {}
    for label, value in read.items():
        if not isinstance(value, Factor) and (value.ndim > 1 or len(np.unique(value)) > 2):
            return
        cells[label] = value.labels() if isinstance(value, Factor) else value
    found = pd.Series(design.y).groupby(list(cells.values())).agg(["size", "min", "max"])
    alike = found[(found["size"] > 1) & (found["min"] == found["max"])]
    if len(alike):
        levels = zip(cells, np.atleast_1d(np.array(alike.index[0], dtype=object)), strict=True)
        where = " and ".join(f"{label} is {level_name(level)!r}" for label, level in levels)
        raise BmaError(
            f"In {term.label}: all {alike['size'].iloc[0]} responses are {alike['min'].iloc[0]:g} "
            f"where {where}, so their spread would be 0. Leave out those rows or that term, or "
            "merge the level with another."
        )


def _tied(design: Design) -> list[str]:
    y = design.y
    if design.outliers is None or 2 * (tied := (y == np.sort(y)[len(y) // 2]).sum()) < len(y):
        return []
    return [
        f"{tied} of the {len(y)} responses are equal, so outliers() may fit that value exactly, "
        "with sigma near 0, and discount all other rows. Such a fit means nothing: leave "
        "outliers() out."
    ]


def _within_strata(design: Design) -> list[str]:
    if design.strata is None:
        return []
    _, first, stratum = np.unique(design.strata, return_index=True, return_inverse=True)
    varies = (design.x != design.x[first[stratum]]).any(axis=0)
    return [
        f"{term.label} is constant within each stratum, so the data say nothing of its effect. "
        "Leave it out."
        for term in design.terms
        if not (varies[term.start : term.stop].any() or term.offered)
    ]
