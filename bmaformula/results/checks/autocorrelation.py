"""Whether residuals that are neighbours in time are alike."""

from typing import NamedTuple

import numpy as np

from bmaformula.results.checks.base import Check, Subject, normal_bound
from bmaformula.results.checks.series import Series, time_indexes

_MATTERS = 0.2  # a trend's standard deviation is then a fifth larger than it seems


class Clearest(NamedTuple):
    """The series whose `correlation` at one step is clearest, among so many `tries`."""

    series: Series
    correlation: float
    tries: int


def clearest(subject: Subject) -> Clearest | None:
    """None if there is no time index."""
    if subject.design.times is not None or (subject.repeats != 1).any():
        return None
    found = time_indexes(subject.contents, subject.variables)
    each = [Clearest(one, _correlation(subject, one), len(found)) for one in found]
    return max(each, key=lambda one: one.correlation**2 * len(one.series.later), default=None)


def autocorrelation(subject: Subject) -> Check | None:
    """The correlation at a lag of one step. Under `ar1()`, it is that of the shocks."""
    if (found := clearest(subject)) is None:
        return None
    series, value, tries = found
    bound = min(normal_bound(tries) / np.sqrt(len(series.later)), 1.0)
    where = f"along {series.time.name}"
    if series.within:
        where += f" within {' and '.join(one.name for one in series.within)}"
    harm = "too narrow and terms enter too easily" if value > 0 else "too wide"
    advice = (
        f"Neighbouring residuals {where} have a correlation of {value:.2f}, so intervals are "
        f"probably {harm}. {_remedy(subject, series)}"
    )
    measure = f"correlation {where}"
    return Check("autocorrelation", measure, value, -bound, bound, advice, value > _MATTERS)


def _correlation(subject: Subject, series: Series) -> float:
    """The residuals of an exact fit are far below their variance of 1, and count as none."""
    if isinstance(subject.positions, slice):
        earlier, later = subject.scores[series.earlier], subject.scores[series.later]
    else:
        used, places = np.unique([series.earlier, series.later], return_inverse=True)
        earlier, later = subject.scores_of(subject.contents.observed[used])[places.reshape(2, -1)]
    variance = np.maximum((earlier**2 + later**2).mean(axis=0) / 2, 1)
    return float(((earlier * later).mean(axis=0) / variance).mean())


def _remedy(subject: Subject, series: Series) -> str:
    time = series.time
    smooth = f"s({time.written})"
    if any(term.parameter == "rho" for term in subject.design.terms):
        return "That is after ar1(), which does not suffice: the model may lack a curve or a cycle."
    if not subject.family.conjugate:
        return f"If that is a time, a smooth such as {smooth} or a group term may take it up."
    within = " | " * bool(series.within) + ":".join(one.written for one in series.within)
    steps = "" if time.kind == "date" or not (time.values % 1).any() else ", counted in whole steps"
    return (
        f"If that is a time, add ar1({time.written}{within}) to the formula{steps}. A curve "
        "that the model lacks has the same symptom."
    )
