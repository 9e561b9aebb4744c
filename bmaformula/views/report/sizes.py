"""The direction and size of a term's effect, in the response's own terms."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.predictors.ordered import Ordered
from bmaformula.predictors.zeros import WithZeros
from bmaformula.results import grids
from bmaformula.results.contents import Contents
from bmaformula.results.effects import effect_table
from bmaformula.results.evidence import shares
from bmaformula.results.groups import group_terms
from bmaformula.results.ordinal import levels_of
from bmaformula.results.panels.settings import Setting, set_to, settings_of
from bmaformula.results.parameters import parameter_draws
from bmaformula.results.query import Query, without_groups
from bmaformula.results.row_draws import Draws, average, draws_of, held, read_kind
from bmaformula.terms.group import Group
from bmaformula.terms.pairs import Remainder
from bmaformula.views.summary.layout import clean, estimates

_MOST_ROWS = 1000  # over which predictions are averaged
_MOST_INTERACTING_ROWS = 200  # each of which takes far longer
_BEND = 0.1  # of a curve's range: by so much must a peak or trough stand out from the ends


class Measure(NamedTuple):
    """What is averaged over the rows: its name in `words`, and how two averages are compared."""

    words: str
    draws: Draws
    is_ratio: bool = False


def size_in_words(contents: Contents, term: int) -> str:
    """A sentence, or nothing for a term that has no one size."""
    own, parameters = contents.design.terms[term], partial(parameter_draws, contents)
    if isinstance(own.special, Group):
        return _of_group(contents, term)
    if isinstance(own.special, Remainder):
        share = shares(contents)[term]
        return f"What pairs of variables cannot give makes up {share:.0%} of the fit's variance."
    if own.parameter == "rho":
        return f"Errors one step apart have a correlation of {_interval(parameters()['rho'])}."
    settings, measure = settings_of(contents, term), _measure(contents, own.parameter)
    if own.parameter == "zero" and not settings:
        return f"Extra zeros make up {_interval(100 * parameters()['zero_share'])} in 100 rows."
    if own.parameter == "sigma":
        return _of_spread(contents, term, settings[0]) if len(settings) == 1 else ""
    if len(settings) == 1:
        return _of_variable(contents, measure, settings[0])
    if len(settings) == 2:
        return _of_pair(contents, measure, *sorted(settings, key=lambda one: not one.is_number))
    return "It joins too many variables to have one size: see its plot."


def _measure(contents: Contents, parameter: str) -> Measure:
    design, predictor = contents.design, contents.draws.predictor
    response = clean(design.response, 60)
    if isinstance(predictor, WithZeros) and parameter == "zero":
        return Measure(
            f"chance of {'an extra' if design.family.discrete else 'a'} zero", predictor.chance
        )
    if isinstance(predictor, Ordered):  # at the cut that splits the rows most evenly
        below = np.bincount(design.y.astype(int), design.weights).cumsum() / design.weights.sum()
        cut = int(np.abs(below[:-1] - 0.5).argmin())
        return Measure(
            f"probability that {response} is above {clean(levels_of(contents)[cut], 40)!r}",
            lambda rows: design.family.mean(predictor.links(rows) - predictor.thresholds[:, cut]),
        )
    if design.times is not None:
        return Measure("hazard", predictor.centers, is_ratio=True)
    kind = read_kind(contents, None, "response")
    words = f"{kind} of {response}"
    if design.success is not None:
        words = f"probability that {response} is {clean(design.success, 40)!r}"
    elif design.family.has_trials:
        words = f"probability of success in {response}"
    return Measure(words, held(contents, kind, draws_of(contents, kind)))


def _averages(
    contents: Contents, measure: Measure, setting: Setting, fixed: dict[str, Any]
) -> np.ndarray:
    """(value, draw): the average over the rows, whose other columns stay; or for ratios its log."""

    most = _MOST_INTERACTING_ROWS if "interactions()" in contents.design.features else _MOST_ROWS

    def at(value: Any) -> np.ndarray:
        rows, weights = set_to(contents, {**fixed, setting.name: value}, most)
        if _has_group_slopes(contents, setting):
            every = Query(pd.RangeIndex(len(rows)), np.ones(len(rows), dtype=bool), rows)
            rows = without_groups(contents, every).rows
        return average(contents, measure.draws, rows, weights)

    found = np.array([at(value) for value in setting.values])
    return np.log(found) if measure.is_ratio else found


def _ends(setting: Setting, heights: np.ndarray) -> list[int]:
    """The places to compare: a number's ends with any peak and trough, or the extreme levels."""
    last, extremes = len(heights) - 1, [int(heights.argmin()), int(heights.argmax())]
    if not setting.is_number:
        return extremes if last > 1 and np.ptp(heights) else [0, last]
    margin = _BEND * np.ptp(heights)
    turns = [i for i in extremes if np.abs(heights[i] - heights[[0, last]]).min() > margin]
    return [0, *sorted(turns), last]


def _of_variable(contents: Contents, measure: Measure, setting: Setting) -> str:
    draws = _averages(contents, measure, setting, {})
    heights = draws.mean(axis=1)
    places = _ends(setting, heights)
    changes = [draws[stop] - draws[start] for start, stop in pairwise(places)]
    extremes = " These are the extreme levels." * (len(heights) > 2 and not setting.is_number)
    if measure.is_ratio:
        parts = [
            f"{_interval(np.exp(change))} times as large where {clean(setting.name, 60)} is "
            f"{setting.quoted(stop)} as where it is {setting.quoted(start)}"
            for (start, stop), change in zip(pairwise(places), changes, strict=True)
        ]
        return f"{_subject(contents, measure, setting)} is {', and '.join(parts)}.{extremes}"
    precision = min(np.ptp(heights) or np.inf, *(np.ptp(_points(one)) or np.inf for one in changes))
    levels = estimates(heights[places].tolist(), precision, 2)
    name, steps = clean(setting.name, 60), []
    for (start, stop), level, change in zip(pairwise(places), levels[1:], changes, strict=True):
        verb = ("rises to " if heights[stop] >= heights[start] else "falls to ") * setting.is_number
        steps.append(f"{verb}{level} where it is {setting.quoted(stop)}")
        if contents.draws.predictor.has_coefficients:  # the windows of lo() have no joint draws
            steps[-1] += f", a difference of {_interval(change, precision, signed=True)}"
    return (
        f"{_subject(contents, measure, setting)} is {levels[0]} where {name} is "
        f"{setting.quoted(places[0])}, and {'. It then '.join(steps)}.{extremes}"
    )


def _of_pair(contents: Contents, measure: Measure, first: Setting, second: Setting) -> str:
    """The change along the first variable, where the second makes it least and greatest."""

    def said(change: np.ndarray) -> str:
        if measure.is_ratio:
            return f"a factor of {_interval(np.exp(change))}"
        return _interval(change, signed=True)

    places = _ends(first, np.median(_averages(contents, measure, first, {}), axis=1))[:2]
    first = first._replace(values=[first.values[place] for place in places])
    if second.is_number:
        low, *middle, high = second.values
        second = second._replace(values=[low, *middle[len(middle) // 2 :][:1], high])
    draws = [_averages(contents, measure, first, {second.name: value}) for value in second.values]
    changes = [high - low for low, high in draws]
    parts = [
        f"{said(changes[place])} where {clean(second.name, 60)} is {second.quoted(place)}"
        for place in _ends(second._replace(is_number=False), np.median(changes, axis=1))
    ]
    return (
        f"{_subject(contents, measure, first)} changes, as {clean(first.name, 60)} goes from "
        f"{first.quoted(0)} to {first.quoted(1)}, by {', and by '.join(parts)}."
    )


def _subject(contents: Contents, measure: Measure, setting: Setting) -> str:
    start = "In a typical group, the" if _has_group_slopes(contents, setting) else "The"
    return f"{start} {measure.words}"


def _has_group_slopes(contents: Contents, setting: Setting) -> bool:
    """An average over the fitted groups would hide how little is known of their population."""
    return any(setting.name in (grids.sources(contents, t) or ()) for t in group_terms(contents))


def _points(draws: np.ndarray) -> np.ndarray:
    return np.quantile(draws, [0.5, 0.025, 0.975])


def _interval(draws: np.ndarray, precision: float = 0.0, signed: bool = False) -> str:
    """The median, or of a `signed` difference the mean as in `contrast()`, and its interval."""
    values = _points(draws)
    values[0] = draws.mean() if signed else values[0]
    middle, lower, upper = estimates(values.tolist(), precision or np.ptp(values), 2)
    return f"{'+' * bool(signed and values[0] > 0)}{middle} ({lower} to {upper})"


def _of_spread(contents: Contents, term: int, setting: Setting) -> str:
    at = pd.DataFrame({setting.name: setting.values})
    logs = effect_table(contents, term, 0.95, at=at)["fit"].to_numpy()
    low, high = logs.argmin(), logs.argmax()
    return (
        f"The errors are about {np.exp(logs[high] - logs[low]):.2g} times as large where "
        f"{clean(setting.name, 60)} is {setting.quoted(high)} as where it is {setting.quoted(low)}."
    )


def _of_group(contents: Contents, term: int) -> str:
    own, design = contents.design.terms[term], contents.design
    group: Any = own.special
    start = f"group_sd[{own.label}"
    sds = [draws for name, draws in parameter_draws(contents).items() if name.startswith(start)]
    parts = [
        f"{_interval(draws)} in {'level' if name == 'Intercept' else f'the slope of {name}'}"
        for name, draws in zip(group.effects, sds, strict=True)
    ]
    scale = f", on the {design.family.link} scale" * (not design.family.conjugate)
    scale += ", on the Box-Cox scale" * bool(design.boxcox)
    return (
        f"The {len(group.levels):,} values of {clean(group.factor, 60)} differ with a standard "
        f"deviation of {' and '.join(parts)}{scale}."
    )
