"""An effect as curves or intervals, by group, over the rows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.results.contents import Contents
from bmaformula.results.panels import rows
from bmaformula.results.panels.base import (
    BLACK,
    DASHES,
    GROUPS,
    MARKERS,
    Axis,
    Layer,
    Panel,
    dots,
    rule,
    text,
    uniforms,
)

_MOST_LEVELS = 60
_FRINGE = 0.025  # the share of the points at each end that may be far out
_FARTHEST = 3  # in ranges of the response; a negative power can send a value to infinity


def panel(
    contents: Contents, curve: pd.DataFrame, points: pd.DataFrame, shown: np.ndarray, y_label: str
) -> Panel:
    """A curve or intervals, by group, over the `points`; without residuals, those are ticks."""
    along, *others = sorted(curve.columns[:-3], key=lambda name: -curve[name].nunique())
    curve_group, point_group, labels = _groups(curve, points, others)
    x_axis = Axis(text(along) + rows.share(contents, shown), column=along)
    if _is_continuous(curve[along]):
        x = points[along].to_numpy()
        marks = _lines(curve[along].to_numpy(), curve, curve_group, labels)
    else:
        levels, step = pd.Index(curve[along].unique()), 0.7 / len(labels)
        offsets = step * (np.arange(len(labels)) - (len(labels) - 1) / 2)
        jitter = 0.6 * step * (uniforms(len(points)) - 0.5)
        x = levels.get_indexer(points[along]) + offsets[point_group] + jitter
        grid = levels.get_indexer(curve[along]) + offsets[curve_group]
        marks = _intervals(grid, curve, curve_group, labels)
        x_axis = Axis(x_axis.label, levels=_level_names(levels))
    if "residual" in points:
        y = points["residual"].to_numpy()
        y, y_axis, arrows = _within_view(contents, curve, shown, x, y, y_label)
    else:
        low, high = curve["lower"].min(), curve["upper"].max()
        y, y_axis, arrows = np.full(len(x), low - 0.05 * (high - low)), Axis(y_label), []
    scatter, legend = [dots(x, y)], text(", ".join(others))
    if len(labels) > len(GROUPS):
        label = f"{x_axis.label}\nfor each of {len(labels):,} values of {legend}"
        x_axis = replace(x_axis, label=label)
    elif len(labels) > 1:
        own = [point_group == group for group in range(len(labels))]
        scatter = [dots(x[i], y[i], color, len(x)) for i, color in zip(own, GROUPS, strict=False)]
    if "residual" not in points:
        scatter = [replace(layer, style="tick", size=5) for layer in scatter]
    else:
        arrows += rows.outlier_marks(contents, shown, x, y)
    layers = [rule(y=0), *scatter, *marks, *arrows]
    return Panel("", x_axis, y_axis, layers, legend=legend)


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
    contents: Contents,
    curve: pd.DataFrame,
    shown: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    label: str,
) -> tuple[np.ndarray, Axis, list[Layer]]:
    """Points so far out that they would flatten the curve go to the edge, beside an arrowhead."""
    design = contents.design
    ordinary = y[~np.isin(shown, rows.outlying(contents))]
    ordinary = np.sort(ordinary if len(ordinary) else y)
    fringe = min(math.ceil(_FRINGE * len(ordinary)), len(ordinary) // 4)
    bulk = ordinary[[fringe, -1 - fringe]]
    core = np.append(curve[["lower", "upper"]], bulk)
    cap = _FARTHEST * np.ptp(design.y) if design.boxcox else np.inf
    low, high = core.min(), min(core.max(), max(cap, core.min()))
    span, beyond_core = high - low, max(low - y.min(), y.max() - high)
    held = np.clip(y, low - span / 2, high + span / 2) if beyond_core > span else y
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
