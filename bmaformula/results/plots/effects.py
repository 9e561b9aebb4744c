"""Each term's effect, with its band and partial residuals."""

import textwrap
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bmaformula.errors import BmaError
from bmaformula.results.effects import effect_table, partial_residuals
from bmaformula.results.plots import picking, rows, style
from bmaformula.results.plots.layout import Panel
from bmaformula.results.plots.style import text

if TYPE_CHECKING:
    from bmaformula.results.fit import Fit

_LEVEL = 0.95
_MOST_LEVELS = 60  # a numeric axis with more values than this is continuous
_MOST_TICKS = 30
_FARTHEST = 3  # in ranges of the response; a negative power can send a value to infinity
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "os^vPX"
_NOTE = "Effects are averaged over models, with 95% credible bands; dots are partial residuals."


def panels(fit: "Fit", term: Any = None, most: int = 12) -> list[Panel]:
    """One for each term that is named, or else for the `most` most probable, in formula order."""
    contents, shown = fit._contents, rows.shown(fit)
    notes = (_NOTE, *rows.outlier_notes(contents))
    if term is not None:
        terms = picking.named_terms(contents, term)
        return [Panel(partial(_draw, fit, position, shown), notes) for position in terms]
    terms, cut = picking.most_probable(contents.draws.inclusion, most)
    return [Panel(partial(_attempt, fit, place, shown), notes + cut) for place in sorted(terms)]


def _attempt(fit: "Fit", term: int, shown: np.ndarray, ax: Axes) -> None:
    """A term that was not asked for by name, and has no curve, does not cost the others theirs."""
    try:
        _draw(fit, term, shown, ax)
    except BmaError as error:
        reason = textwrap.fill(text(error, 300), 40)
        ax.text(
            0.5, 0.5, reason, ha="center", va="center", fontsize="small", transform=ax.transAxes
        )
        ax.set(xticks=[], yticks=[])


def _draw(fit: "Fit", term: int, shown: np.ndarray, ax: Axes) -> None:
    contents = fit._contents
    design, inclusion = contents.design, contents.draws.inclusion[term]
    selected = contents.draws.predictor.has_coefficients and not design.terms[term].keep
    style.heading(ax, text(contents.labels[term], 22), f"inclusion {inclusion:.2f}" * selected)
    column = design.x[:, design.terms[term].start]
    shown = np.union1d(shown, [column.argmin(), column.argmax()])
    curve, points = _tables(fit, term, shown)
    along, *others = sorted(curve.columns[:-3], key=lambda name: -curve[name].nunique())
    curve_group, point_group, labels = _groups(curve, points, others)
    label = text(along) + rows.share(contents, shown)
    if _is_continuous(curve[along]):
        grid, x = curve[along].to_numpy(), points[along].to_numpy()
        handles = _lines(ax, grid, curve, curve_group)
        style.x_axis(ax, label, grid)
    else:
        levels, step = pd.Index(curve[along].unique()), 0.7 / len(labels)
        offsets = step * (np.arange(len(labels)) - (len(labels) - 1) / 2)
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(points)) * step
        x = levels.get_indexer(points[along]) + offsets[point_group] + jitter
        grid = levels.get_indexer(curve[along]) + offsets[curve_group]
        handles = _intervals(ax, grid, curve, curve_group)
        _level_axis(ax, label, levels)
    y = points["residual"].to_numpy()
    if 1 < len(labels) <= len(style.GROUPS):
        for group, color in enumerate(style.GROUPS[: len(labels)]):
            style.dots(ax, x[point_group == group], y[point_group == group], color, len(x))
        _legend(ax, handles, labels, others)
    else:
        style.dots(ax, x, y)
        if others:
            ax.set_xlabel(
                f"{label}\nfor each of {len(labels):,} values of {text(', '.join(others))}"
            )
    style.reference(ax)
    ax.set_ylabel(f"Effect on {'median ' * bool(design.boxcox)}{text(design.response, 20)}")
    if design.boxcox:
        _cut_infinite(ax, np.append(y, curve[["lower", "upper"]]), _FARTHEST * np.ptp(design.y))
    rows.mark_outliers(ax, contents, shown, x, y)


def _tables(fit: "Fit", term: int, shown: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The curve, as `effect()` gives it, and the partial residuals of the rows shown."""
    contents = fit._contents
    curve = effect_table(contents, fit._functions, term, _LEVEL)
    if len(shown) == len(contents.rows):
        return curve, partial_residuals(contents, term)
    # These come centred over the sample, so move them as far as that centring moves the curve.
    sample = rows.restricted(contents, shown)
    moved = effect_table(replace(contents, design=sample.design), fit._functions, term, _LEVEL)
    points = partial_residuals(sample, term)
    points["residual"] += (curve["fit"] - moved["fit"]).median()
    return curve, points


def _is_continuous(values: pd.Series) -> bool:
    return values.dtype.kind in "fiM" and values.nunique() > _MOST_LEVELS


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


def _level_names(levels: pd.Index, digits: int = 6) -> list[str]:
    if levels.dtype.kind != "f":
        return [text(level, 16) for level in levels.astype(str)]
    whole = np.log10(max(np.abs(levels).max(), 1)) + 1
    names = [f"{level:.{max(digits, min(int(whole), 6))}g}" for level in levels]
    return names if len(set(names)) == len(names) else [str(level) for level in levels]


def _lines(ax: Axes, x: np.ndarray, curve: pd.DataFrame, groups: np.ndarray) -> list[Line2D]:
    """More groups than colours are drawn alike, and without bands."""
    count, handles = groups.max() + 1, []
    for group in range(count):
        at, part = x[groups == group], curve[groups == group]
        if count > len(style.GROUPS):
            ax.plot(at, part["fit"], color=style.BLUE, linewidth=0.7, alpha=0.6)
            continue
        color, alpha = style.GROUPS[group], 0.25 if count == 1 else 0.15
        ax.fill_between(at, part["lower"], part["upper"], color=color, alpha=alpha, lw=0, zorder=2)
        handles += ax.plot(at, part["fit"], color=color, ls=_DASHES[group], lw=1.6, label="_effect")
    return handles


def _intervals(ax: Axes, x: np.ndarray, curve: pd.DataFrame, groups: np.ndarray) -> list[Line2D]:
    if groups.max() >= len(style.GROUPS):
        groups = np.zeros_like(groups)
    handles, size = [], 5.5 if len(x) <= 15 else 3
    for group in range(groups.max() + 1):
        at, part, color = x[groups == group], curve[groups == group], style.GROUPS[group]
        ax.vlines(at, part["lower"], part["upper"], color=color, linewidth=size / 3)
        handles += ax.plot(at, part["fit"], _MARKERS[group], color=color, ms=size, label="_effect")
    return handles


def _level_axis(ax: Axes, label: str, levels: pd.Index) -> None:
    step = -(-len(levels) // _MOST_TICKS)
    names = _level_names(levels)[::step]
    ax.set_xticks(np.arange(len(levels))[::step], names)
    if len(names) * (max(map(len, names)) + 1) > 36:
        size = "small" if len(names) <= 15 else "xx-small"
        ax.tick_params(axis="x", labelrotation=90, labelsize=size)
    ax.set(xlabel=label, xlim=(-0.6, len(levels) - 0.4))


def _legend(ax: Axes, handles: list[Line2D], labels: list[str], names: list[str]) -> None:
    ax.legend(
        handles,
        [f" {label}" for label in labels],  # matplotlib may drop one that starts with "_"
        title=text(", ".join(names)),
        fontsize="x-small",
        title_fontsize="x-small",
        ncols=1 + (len(labels) > 3),
        loc="best",
        handletextpad=0.2,
        columnspacing=0.8,
        labelspacing=0.2,
        framealpha=0.7,
    )


def _cut_infinite(ax: Axes, values: np.ndarray, limit: float) -> None:
    """Keep values far beyond any response from flattening the rest."""
    if values.max() > limit:
        low = values.min()
        ax.set_ylim(low - 0.05 * (limit - low), limit)
        ax.set_ylabel(f"{ax.get_ylabel()}\n(axis cut at the top)")
