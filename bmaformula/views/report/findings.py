"""The few sentences with which a report opens."""

from typing import NamedTuple

import numpy as np

from bmaformula.errors import BmaError, listing
from bmaformula.results.contents import Contents
from bmaformula.results.evidence import bayes_factors
from bmaformula.results.panels import rows
from bmaformula.results.panels.picking import listed_terms
from bmaformula.results.tables import power_table
from bmaformula.views.report.sizes import size_in_words
from bmaformula.views.summary.findings import row_label
from bmaformula.views.summary.layout import clean, counted

# The least Bayes factor for each word, after Kass and Raftery (1995).
_GRADES = {"very strong": 150, "strong": 20, "moderate": 3}
_PROBABLE = 0.5
_MOST_EFFECTS = 12
_MOST_NAMED = 8
_MOST_POWERS = 5
KEY = (
    "Each size compares predictions with one variable set to two values, and the others as they "
    "are in the data. A number runs from about its 10% to its 90% point, and brackets hold 95% "
    "intervals. A Bayes factor is how many times the data multiplied the odds that a term belongs "
    "in the model. These are associations: they show causes only if the study's design does."
)


class Effect(NamedTuple):
    """A term, its direction and size, and the evidence for it."""

    term: str
    size: str
    evidence: str


def effects_in_words(contents: Contents) -> list[Effect]:
    """For the kept terms, and then those that the data support, the best supported first."""
    return [
        Effect(clean(contents.labels[term], 100), _size(contents, term), _evidence(contents, term))
        for term in _supported(contents)[:_MOST_EFFECTS]
    ]


def _supported(contents: Contents) -> list[int]:
    terms, inclusion = contents.design.terms, contents.draws.inclusion
    if not contents.draws.predictor.has_coefficients:
        return list(range(len(terms)))
    factors = bayes_factors(contents)
    order = sorted(range(len(terms)), key=lambda t: (not terms[t].keep, -inclusion[t].round(2)))
    return [t for t in order if inclusion[t] >= _PROBABLE and not factors[t] < _GRADES["moderate"]]


def _size(contents: Contents, term: int) -> str:
    try:
        return size_in_words(contents, term)
    except BmaError as error:  # the formula may refuse a value in other rows than its own
        return f"Its size cannot be given here. {clean(error, 300)}"


def _evidence(contents: Contents, term: int) -> str:
    if not contents.draws.predictor.has_coefficients:
        return ""
    if np.isnan(factor := bayes_factors(contents)[term]):
        return "It was kept in every model, so go by the interval."
    grade = next(word for word, least in _GRADES.items() if factor >= least)
    return f"The evidence for it is {grade} ({_odds(contents, term, 'Bayes factor ')})."


def _odds(contents: Contents, term: int, name: str = "") -> str:
    """A sampler's count of draws cannot tell one enormous factor from another."""
    factor, most = bayes_factors(contents)[term], _GRADES["very strong"]
    said = f"above {most}" if factor > most else f"{float(f'{factor:.2g}'):g}"
    if factor < 1 / most:
        said = f"below 1/{most}"
    return f"{name}{said}; probability {contents.draws.inclusion[term]:.2f}"


def _other_terms(contents: Contents) -> list[str]:
    factors, supported = bayes_factors(contents), _supported(contents)
    rest = sorted(set(listed_terms(contents)) - set(supported), key=lambda term: -factors[term])
    least = _GRADES["moderate"]
    verdicts = {
        "The data also support": supported[_MOST_EFFECTS:],
        "The data favour these, which were too unlikely beforehand to be probable now": [
            t for t in rest if factors[t] >= least
        ],
        "The data say little either way about": [t for t in rest if 1 / least < factors[t] < least],
        "The data speak against": [t for t in rest if factors[t] <= 1 / least],
    }
    found = []
    for verdict, terms in verdicts.items():
        named = [clean(contents.labels[term], 60) for term in terms]
        for place, term in enumerate(terms[:_MOST_NAMED]):
            if not np.isnan(factors[term]):
                named[place] += f" ({_odds(contents, term, 'Bayes factor ' * (not place))})"
        found += [f"{verdict}: {listing(named, _MOST_NAMED)}."] * bool(named)
    return found


def findings_in_words(contents: Contents) -> list[str]:
    """What the data say of the other terms, which rows are outliers, and which powers suit."""
    found = _other_terms(contents) if contents.draws.predictor.has_coefficients else []
    if contents.draws.rows is not None:
        outlying = contents.rows[rows.outlying(contents)].tolist()
        if outlying:
            names = listing(map(row_label, outlying), 10)
            count = counted(len(outlying), "row")
            found.append(f"Probable outliers, which count for less ({count}): {names}.")
        else:
            found.append("No row is a probable outlier.")
    if contents.draws.powers:
        for name, power in power_table(contents, 0.95).head(_MOST_POWERS).iterrows():
            found.append(
                f"The Box-Cox power of {clean(name, 60)} is about {power['mean']:z.2f} (95% "
                f"interval {power['lower']:z.2f} to {power['upper']:z.2f}), where 1 is no "
                "transformation and 0 the logarithm."
            )
    return found
