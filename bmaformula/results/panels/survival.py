"""Survival curves, and the events against those that the model expects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.predictors.base import Rows, tails
from bmaformula.predictors.hazards import Hazards
from bmaformula.results.contents import Contents
from bmaformula.results.panels import picking, rows
from bmaformula.results.panels.base import DASHES, GROUPS, Axis, Layer, Panel, Wanted, text
from bmaformula.results.panels.settings import set_to, settings_of

_MOST_STEPS = 100
_MOST_ROWS = 200  # over which a curve is averaged
_MOST_DRAWS = 500
_THIRDS = ("low", "middle", "high")
_NOTE = "A survival curve is an average over rows, with its {:g}% credible band."
_SET_NOTE = "For a term, every row is given that value and keeps its others."
_EVENTS_NOTE = (
    "Steps count the events, and dashes those that the model expects, in the fitted rows."
)


def panels(contents: Contents, wanted: Wanted) -> list[Panel]:
    """By thirds of the fitted hazard ratio, or by the values of each term that is named."""
    if wanted.term is None:
        seen = contents.observed[contents.sample(3 * _MOST_ROWS)]
        parts = [(name, seen[own], seen.weights[own]) for name, own in _thirds(contents, seen)]
        return [_panel(contents, "Survival", "hazard", parts, wanted.level)]
    return [_of_term(contents, t, wanted.level) for t in picking.named_terms(contents, wanted.term)]


def _thirds(contents: Contents, seen: Rows) -> Iterator[tuple[str, np.ndarray]]:
    ratio = contents.thinned(_MOST_DRAWS).center(seen)
    third = np.searchsorted(np.quantile(ratio, [1 / 3, 2 / 3]), ratio)
    found = np.unique(third)
    names = {1: [""], 2: _THIRDS[::2], 3: _THIRDS}[len(found)]
    return zip(names, (third == one for one in found), strict=True)


def _of_term(contents: Contents, term: int, level: float) -> Panel:
    if len(settings := settings_of(contents, term)) != 1:
        raise BmaError(f"Curves need a term of one variable, which {contents.labels[term]} is not.")
    (one,), count = settings, len(settings[0].values)
    places = sorted({0, count // 2, count - 1}) if one.is_number else range(min(count, len(GROUPS)))
    parts = [
        (one.said(place), *set_to(contents, {one.name: one.values[place]}, _MOST_ROWS))
        for place in places
    ]
    title, remark = picking.heading(contents, term)
    panel = _panel(contents, title, text(one.name), parts, level)
    cut = (f"Shown are {len(places)} levels.",) * (not one.is_number and count > len(places))
    return replace(panel, remark=remark, notes=(*panel.notes, _SET_NOTE, *cut))


def _panel(
    contents: Contents,
    title: str,
    legend: str,
    parts: list[tuple[str, Rows, np.ndarray]],
    level: float,
) -> Panel:
    """Each part has a label, its rows, and their weights."""
    predictor, times = _hazards(contents), _times(contents)
    bands, lines = [], []
    for (label, some, weights), color, dash in zip(parts, GROUPS, DASHES, strict=False):
        ratios = predictor.centers(some)
        curves = [
            weights @ np.exp(-ratios * predictor.baseline(np.full(len(some), time), some.strata))
            for time in times
        ] / weights.sum()
        x, (y, lower, upper) = _steps(
            times, curves.mean(axis=1), *np.quantile(curves, tails(level), 1)
        )
        bands.append(Layer("band", x, lower, y2=upper, color=color, opacity=0.18))
        lines.append(
            Layer("line", x, y, color=color, size=1.6, style=dash, legend=label, name="survival")
        )
    axes = Axis("Time"), Axis("Probability of no event yet", (0, 1.02))
    return Panel(title, *axes, bands + lines, legend=legend, notes=(_NOTE.format(100 * level),))


def events(contents: Contents) -> Panel:
    """Up to each time, by thirds of the hazard ratio. Curves that part show that it changes."""
    predictor, times, shown = _hazards(contents), _times(contents), rows.sample(contents)
    seen, layers = contents.observed[shown], []
    assert seen.times is not None
    few = predictor.take(np.arange(0, len(predictor.cumulative), 10))
    expected = np.array(
        [few.expected(replace(seen, times=np.minimum(seen.times, at))).mean(axis=1) for at in times]
    )
    happened = seen.y * (seen.times[:, 1] <= times[:, None])
    for (label, own), color in zip(_thirds(contents, seen), GROUPS, strict=False):
        x, (y,) = _steps(times, happened @ (seen.weights * own))
        line = Layer("line", x, y, color=color, size=1.2, legend=label, name="observed")
        model = expected @ (seen.weights * own)
        layers += [
            line,
            replace(line, x=times, y=model, style="dashed", legend="", name="expected"),
        ]
    axes = Axis(f"Time{rows.share(contents, shown)}"), Axis("Events so far", (0, np.nan))
    return Panel("Calibration", *axes, layers, legend="hazard", notes=(_EVENTS_NOTE,))


def _hazards(contents: Contents) -> Hazards:
    predictor = contents.thinned(_MOST_DRAWS)
    assert isinstance(predictor, Hazards)
    return predictor


def _times(contents: Contents) -> np.ndarray:
    """From the first entry, through the events or evenly many of them, to the last exit."""
    design = contents.design
    assert design.times is not None
    start, stop = design.times.T
    events = np.quantile(stop[design.y > 0], np.linspace(0, 1, _MOST_STEPS), method="nearest")
    return np.unique([start.min() if np.isfinite(start.min()) else 0, *events, stop.max()])


def _steps(times: np.ndarray, *heights: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    return times.repeat(2)[1:], [one.repeat(2)[:-1] for one in heights]
