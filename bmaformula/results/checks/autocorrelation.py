"""Whether residuals that are neighbours in time are alike."""

import numpy as np

from bmaformula.results.checks.base import Check, Subject, normal_bound
from bmaformula.results.checks.series import Series, time_indexes

_MATTERS = 0.2  # a trend's standard deviation is then a fifth larger than it seems


def autocorrelation(subject: Subject) -> Check | None:
    """The correlation at a lag of one step, along the time index where it is clearest."""
    if (subject.repeats != 1).any() or not (found := list(time_indexes(subject.variables))):
        return None
    correlations = [_correlation(subject, series) for series in found]
    roots = np.sqrt([len(series.later) for series in found])
    worst = int(np.argmax(np.abs(correlations) * roots))
    series, value = found[worst], correlations[worst]
    bound = min(normal_bound(len(found)) / roots[worst], 1.0)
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
    if not subject.family.conjugate:
        return f"If {time.name} is time, a smooth such as {smooth} or a group term may take it up."
    within = " | " * bool(series.within) + ":".join(one.written for one in series.within)
    steps = "" if time.kind == "date" or not (time.values % 1).any() else ", counted in whole steps"
    return (
        f"If {time.name} is time, add ar1({time.written}{within}) to the formula{steps}. A curve "
        "that the model lacks has the same symptom."
    )
