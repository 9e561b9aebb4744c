"""The direction and size of a term's effect, in the response's own terms."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula.results import grids
from bmaformula.results.contents import Contents, counts
from bmaformula.results.effects import effect_table
from bmaformula.results.groups import group_terms
from bmaformula.results.parameters import parameter_draws
from bmaformula.results.query import Query, without_groups
from bmaformula.results.row_draws import average, draws_of, held, read_kind
from bmaformula.terms.group import Group
from bmaformula.views.summary.findings import row_label
from bmaformula.views.summary.layout import clean, estimates

_MOST_ROWS = 1000  # over which predictions are averaged
_POINTS = 9  # of a number, from its 10% to its 90% point
_MOST_LEVELS = 12  # the commonest
_BEND = 0.1  # of a curve's range: by so much must a peak or trough stand out from the ends


class Setting(NamedTuple):
    """A column of the data, and the values at which it is tried: in order if it is a number."""

    name: str
    values: list[Any]
    is_number: bool

    def said(self, place: int) -> str:
        value = self.values[place]
        if isinstance(value, float):
            return f"{value:,.10g}"
        return repr(clean(value, 40)) if isinstance(value, str) else row_label(value)


def size_in_words(contents: Contents, term: int) -> str:
    """A sentence, or nothing for a term that has no one size."""
    own = contents.design.terms[term]
    if isinstance(own.special, Group):
        return _of_group(contents, term)
    settings = [_setting(contents, *read) for read in (grids.sources(contents, term) or {}).items()]
    if len(settings) == 1 and own.parameter == "sigma":
        return _of_spread(contents, term, settings[0])
    if len(settings) == 1:
        return _of_variable(contents, settings[0])
    if len(settings) == 2 and own.parameter != "sigma":
        return _of_pair(contents, *sorted(settings, key=lambda one: not one.is_number))
    return ""


def _setting(contents: Contents, name: str, is_factor: bool) -> Setting:
    """Numbers are rounded as a reader would have them, to the second digit of their range."""
    column = grids.plain(contents.frame.columns[name])
    if is_factor or column.nunique() == 2:
        commonest = column.value_counts().loc[lambda count: count > 0].index[:_MOST_LEVELS]
        return Setting(name, commonest.sort_values().tolist(), is_number=False)
    values = column.quantile(np.linspace(0.1, 0.9, _POINTS), interpolation="nearest")
    if values.nunique() == 1:
        values = column.quantile([0, 1], interpolation="nearest")
    if values.dtype.kind == "f":
        rounded = values.round(1 - int(np.floor(np.log10(np.ptp(values)))))
        values = rounded.where(rounded.between(column.min(), column.max()), values)
    return Setting(name, values.drop_duplicates().tolist(), is_number=True)


def _averages(contents: Contents, setting: Setting, fixed: dict[str, Any]) -> np.ndarray:
    """(value, draw): the prediction, averaged over the rows, whose other columns stay."""
    some, kind = contents.sample(_MOST_ROWS), read_kind(contents, None, "response")
    shares = counts(contents.design, contents.design.weights[some])
    draws = held(contents, kind, draws_of(contents, kind))

    def at(value: Any) -> np.ndarray:
        given = {name: [one] * len(some) for name, one in {**fixed, setting.name: value}.items()}
        rows = grids.changed_rows(contents, some, given)
        if _has_group_slopes(contents, setting):
            rows = without_groups(contents, Query(contents.rows[some], some >= 0, rows)).rows
        return average(contents, draws, rows, shares)

    return np.array([at(value) for value in setting.values])


def _ends(setting: Setting, heights: np.ndarray) -> list[int]:
    """The places to compare: a number's ends with any peak and trough, or the extreme levels."""
    last, extremes = len(heights) - 1, [int(heights.argmin()), int(heights.argmax())]
    if not setting.is_number:
        return extremes if last > 1 and np.ptp(heights) else [0, last]
    margin = _BEND * np.ptp(heights)
    turns = [i for i in extremes if np.abs(heights[i] - heights[[0, last]]).min() > margin]
    return [0, *sorted(turns), last]


def _of_variable(contents: Contents, setting: Setting) -> str:
    draws = _averages(contents, setting, {})
    heights = np.median(draws, axis=1)
    places = _ends(setting, heights)
    changes = [draws[stop] - draws[start] for start, stop in pairwise(places)]
    precision = min(np.ptp(heights) or np.inf, *(np.ptp(_points(one)) or np.inf for one in changes))
    levels = estimates(heights[places].tolist(), precision, 2)
    name, steps = clean(setting.name, 60), []
    for (start, stop), level, change in zip(pairwise(places), levels[1:], changes, strict=True):
        verb = ("rises to " if heights[stop] >= heights[start] else "falls to ") * setting.is_number
        steps.append(f"{verb}{level} where it is {setting.said(stop)}")
        if contents.draws.predictor.has_coefficients:  # the windows of lo() have no joint draws
            steps[-1] += f", a difference of {_interval(change, precision, signed=True)}"
    extremes = " These are the extreme levels." * (len(heights) > 2 and not setting.is_number)
    return (
        f"{_subject(contents, setting)} is {levels[0]} where {name} is {setting.said(places[0])}, "
        f"and {'. It then '.join(steps)}.{extremes}"
    )


def _of_pair(contents: Contents, first: Setting, second: Setting) -> str:
    """The change along the first variable, where the second makes it least and greatest."""
    places = _ends(first, np.median(_averages(contents, first, {}), axis=1))[:2]
    first = first._replace(values=[first.values[place] for place in places])
    if second.is_number:
        second = second._replace(values=second.values[:: len(second.values) - 1])
    draws = [_averages(contents, first, {second.name: value}) for value in second.values]
    changes = [high - low for low, high in draws]
    parts = [
        f"{_interval(changes[place], signed=True)} where {clean(second.name, 60)} is "
        f"{second.said(place)}"
        for place in _ends(second._replace(is_number=False), np.median(changes, axis=1))
    ]
    return (
        f"{_subject(contents, first)} changes, as {clean(first.name, 60)} goes from "
        f"{first.said(0)} to {first.said(1)}, by {', and by '.join(parts)}."
    )


def _subject(contents: Contents, setting: Setting) -> str:
    design = contents.design
    response = clean(design.response, 60)
    start = "In a typical group, the" if _has_group_slopes(contents, setting) else "The"
    if design.success is not None:
        return f"{start} probability that {response} is {clean(design.success, 40)!r}"
    if design.family.has_trials:
        return f"{start} probability of success in {response}"
    return f"{start} {'median' if design.boxcox else 'mean'} of {response}"


def _has_group_slopes(contents: Contents, setting: Setting) -> bool:
    """An average over the fitted groups would hide how little is known of their population."""
    return any(setting.name in (grids.sources(contents, t) or ()) for t in group_terms(contents))


def _points(draws: np.ndarray) -> np.ndarray:
    return np.quantile(draws, [0.5, 0.025, 0.975])


def _interval(draws: np.ndarray, precision: float = 0.0, signed: bool = False) -> str:
    """The median and its 95% interval."""
    values = _points(draws)
    middle, lower, upper = estimates(values.tolist(), precision or np.ptp(values), 2)
    return f"{'+' * bool(signed and values[0] > 0)}{middle} ({lower} to {upper})"


def _of_spread(contents: Contents, term: int, setting: Setting) -> str:
    at = pd.DataFrame({setting.name: setting.values})
    logs = effect_table(contents, term, 0.95, at=at)["fit"].to_numpy()
    low, high = logs.argmin(), logs.argmax()
    return (
        f"The errors are about {np.exp(logs[high] - logs[low]):.2g} times as large where "
        f"{clean(setting.name, 60)} is {setting.said(high)} as where it is {setting.said(low)}."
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
