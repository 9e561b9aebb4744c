"""Each term's effect, with its band and partial residuals."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.effects import effect_table, partial_residuals
from bmaformula.results.panels import picking, rows
from bmaformula.results.panels.base import (
    BLACK,
    DASHES,
    GROUPS,
    MARKERS,
    Axis,
    Layer,
    Panel,
    Wanted,
    dots,
    rule,
    text,
)

_NEGLIGIBLE = 1e-4  # as the probability of an interaction
_MOST_LEVELS = 60
_FARTHEST = 3  # in ranges of the response; a negative power can send a value to infinity
_NOTE = "Effects are averaged over models, with {:g}% credible bands; dots are partial residuals."
_PARENT_NOTE = "A main effect holds where the columns that it interacts with are zero."
_INTERACTION_NOTE = "The panel of an interaction includes its main effects."


def panels(contents: Contents, wanted: Wanted, most: int = 12) -> list[Panel]:
    """One for each term that is named, or else for the `most` most probable, in formula order."""
    notes = (_NOTE.format(100 * wanted.level), *rows.outlier_notes(contents))
    # Alone, the parent of an interaction shows only the effect where its partner is zero. That may
    # lie far from the data, where even an improbable interaction bends it a long way.
    inclusion, parts = contents.draws.inclusion, contents.design.terms
    within = {
        parent for t in np.flatnonzero(inclusion > _NEGLIGIBLE) for parent in parts[t].parents
    }
    if wanted.term is not None:
        terms = picking.named_terms(contents, wanted.term)
        notes += (_PARENT_NOTE,) * bool(within.intersection(terms))
        return [replace(_panel(contents, term, wanted.level), notes=notes) for term in terms]
    rest = [place for place in range(len(parts)) if place not in within]
    chances = [inclusion[[t, *within.intersection(parts[t].parents)]].max() for t in rest]
    best, cut = picking.most_probable(np.round(chances, 2), most, "effects")
    notes += (_INTERACTION_NOTE,) * bool(within) + cut
    return [replace(_attempt(contents, rest[i], wanted.level), notes=notes) for i in sorted(best)]


def _attempt(contents: Contents, term: int, level: float) -> Panel:
    """A term that was not asked for by name, and has no curve, does not cost the others theirs."""
    try:
        return _panel(contents, term, level)
    except BmaError as error:
        reason = [textwrap.fill(text(error, 300), 40)]
        label = Layer("labels", [-0.5], [0], texts=reason, color=BLACK, style="right")
        return Panel(text(contents.labels[term], 22), Axis(levels=[""]), Axis(levels=[""]), [label])


def _panel(contents: Contents, term: int, level: float) -> Panel:
    design = contents.design
    column = design.x[:, design.terms[term].start]
    shown = np.union1d(rows.shown(contents), [column.argmin(), column.argmax()])
    curve, points = _tables(contents, term, level, shown)
    along, *others = sorted(curve.columns[:-3], key=lambda name: -curve[name].nunique())
    curve_group, point_group, labels = _groups(curve, points, others)
    x_axis = Axis(text(along) + rows.share(contents, shown), column=along)
    if _is_continuous(curve[along]):
        x = points[along].to_numpy()
        marks = _lines(curve[along].to_numpy(), curve, curve_group, labels)
    else:
        levels, step = pd.Index(curve[along].unique()), 0.7 / len(labels)
        offsets = step * (np.arange(len(labels)) - (len(labels) - 1) / 2)
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(points)) * step
        x = levels.get_indexer(points[along]) + offsets[point_group] + jitter
        grid = levels.get_indexer(curve[along]) + offsets[curve_group]
        marks = _intervals(grid, curve, curve_group, labels)
        x_axis = Axis(x_axis.label, levels=_level_names(levels))
    y, y_axis, arrows = _within_view(contents, curve, shown, x, points["residual"].to_numpy())
    scatter, legend = [dots(x, y)], text(", ".join(others))
    if len(labels) > len(GROUPS):
        label = f"{x_axis.label}\nfor each of {len(labels):,} values of {legend}"
        x_axis = replace(x_axis, label=label)
    elif len(labels) > 1:
        own = [point_group == group for group in range(len(labels))]
        scatter = [dots(x[i], y[i], color, len(x)) for i, color in zip(own, GROUPS, strict=False)]
    layers = [rule(y=0), *scatter, *marks, *arrows, *rows.outlier_marks(contents, shown, x, y)]
    selected = contents.draws.predictor.has_coefficients and not design.terms[term].keep
    remark = f"inclusion {contents.draws.inclusion[term]:.2f}" * selected
    return Panel(text(contents.labels[term], 22), x_axis, y_axis, layers, remark, legend)


def _tables(
    contents: Contents, term: int, level: float, shown: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The curve, as `effect()` gives it, and the partial residuals of the rows shown."""
    curve, points = effect_table(contents, term, level), partial_residuals(contents, term, shown)
    if len(shown) < len(contents.rows):
        # These come centred over the sample, so move them as far as that centring moves the curve.
        moved = effect_table(contents, term, level, over=shown)
        points["residual"] += (curve["fit"] - moved["fit"]).median()
    return curve, points


def _is_continuous(values: pd.Series) -> bool:
    """Whole numbers are the levels of something like factor(year), unless they are very many."""
    whole = values.dtype.kind in "fi" and (values % 1 == 0).all()
    return values.dtype.kind in "fiM" and values.nunique() > (_MOST_LEVELS if whole else 12)


def _level_names(levels: pd.Index, digits: int = 6) -> list[str]:
    """Short labels that tell the levels apart."""
    if levels.dtype.kind == "f":
        whole = np.log10(max(np.abs(levels).max(), 1)) + 1
        names = [f"{level:.{max(digits, min(int(whole), 6))}g}" for level in levels]
    else:
        names = [text(level, 24) for level in levels.astype(str)]
    return names if len(set(names)) == len(names) else [str(level) for level in levels]


def _groups(
    curve: pd.DataFrame, points: pd.DataFrame, names: list[str]
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The group of each grid point and of each row, and the groups' labels.

    A row goes with the nearest of the values at which a numeric column is held.
    """
    of_curve, of_points = np.zeros(len(curve), dtype=int), np.zeros(len(points), dtype=int)
    labels: list[tuple[str, ...]] = [()]
    for name in names:
        levels = pd.Index(curve[name].unique())
        method = "nearest" if levels.dtype.kind in "fiM" else None
        of_curve = of_curve * len(levels) + levels.get_indexer(curve[name])
        of_points = of_points * len(levels) + levels.get_indexer(points[name], method)
        labels = [(*label, level) for label in labels for level in _level_names(levels, 3)]
    return of_curve, of_points, [", ".join(label) for label in labels]


def _lines(x: Any, curve: pd.DataFrame, groups: np.ndarray, labels: list[str]) -> list[Layer]:
    """More groups than colours are drawn alike, and without bands."""
    bands, lines = [], []
    for group, label in enumerate(labels):
        at, (fit, lower, upper) = x[groups == group], curve[groups == group].iloc[:, -3:].T.values
        if len(labels) > len(GROUPS):
            lines.append(Layer("line", at, fit, size=0.7, opacity=0.6, name="effect"))
            continue
        line = Layer("line", at, fit, color=GROUPS[group], size=1.6, name="effect")
        lines.append(replace(line, style=DASHES[group], legend=label))
        opacity = 0.25 if len(labels) == 1 else 0.15
        bands.append(Layer("band", at, lower, y2=upper, color=line.color, opacity=opacity))
    return bands + lines


def _intervals(x: Any, curve: pd.DataFrame, groups: np.ndarray, labels: list[str]) -> list[Layer]:
    """More groups than colours are drawn alike."""
    if len(labels) > len(GROUPS):
        groups, labels = np.zeros_like(groups), [""]
    layers, size = [], 4.5 if len(x) <= 15 else 3
    for group, label in enumerate(labels):
        at, (fit, lower, upper) = x[groups == group], curve[groups == group].iloc[:, -3:].T.values
        point = Layer("points", at, fit, color=GROUPS[group], size=size)
        layers.append(Layer("segments", at, lower, y2=upper, color=point.color, size=size / 3))
        layers += [replace(point, y=end, size=2 * size, style="cap") for end in (lower, upper)]
        layers.append(replace(point, style=MARKERS[group], legend=label, name="effect"))
    return layers


def _within_view(
    contents: Contents, curve: pd.DataFrame, shown: np.ndarray, x: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, Axis, list[Layer]]:
    """Points so far out that they would flatten the curve go to the edge, beside an arrowhead."""
    design = contents.design
    label = f"Effect on {'median ' * bool(design.boxcox)}{text(design.response, 20)}"
    ordinary = y[~np.isin(shown, rows.outlying(contents))]
    bulk = np.quantile(ordinary if len(ordinary) else y, [0.01, 0.99], method="nearest")
    core = np.append(curve[["lower", "upper"]], bulk)
    cap = _FARTHEST * np.ptp(design.y) if design.boxcox else np.inf
    low, high = core.min(), min(core.max(), max(cap, core.min()))
    span, beyond_core = high - low, max(low - y.min(), y.max() - high)
    held = np.clip(y, low - span, high + span) if beyond_core > 2.5 * span else y
    if (held == y).all() and core.max() <= high:
        return y, Axis(label), []
    bottom, top = min(low, held.min()), max(high, held.max())
    step = 0.035 * (top - bottom)
    arrow = Layer("points", color=BLACK, size=3, name="beyond")
    arrows = [
        replace(arrow, x=x[beyond], y=np.full(beyond.sum(), edge), style=style)
        for beyond, edge, style in ((y > held, top + step, "up"), (y < held, bottom - step, "down"))
    ]
    limits = bottom - 2 * step, top + 2 * step
    return held, Axis(f"{label}\n(cut; arrowheads lie beyond)", limits), arrows
