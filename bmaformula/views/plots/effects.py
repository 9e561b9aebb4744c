"""Each term's effect, with its band and partial residuals."""

import textwrap
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.effects import effect_table, partial_residuals
from bmaformula.views.plots import curves, picking, rows, style
from bmaformula.views.plots.layout import Panel
from bmaformula.views.plots.style import text

if TYPE_CHECKING:
    from bmaformula.fit import Fit

_LEVEL = 0.95
_NEGLIGIBLE = 1e-4  # as the probability of an interaction
_MOST_LEVELS = 60
_FARTHEST = 3  # in ranges of the response; a negative power can send a value to infinity
_NOTE = "Effects are averaged over models, with 95% credible bands; dots are partial residuals."
_PARENT_NOTE = "A main effect holds where the columns that it interacts with are zero."
_INTERACTION_NOTE = "The panel of an interaction includes its main effects."


def panels(fit: "Fit", term: Any = None, most: int = 12) -> list[Panel]:
    """One for each term that is named, or else for the `most` most probable, in formula order."""
    contents, shown = fit._contents, rows.shown(fit)
    notes = (_NOTE, *rows.outlier_notes(contents))
    # Alone, the parent of an interaction shows only the effect where its partner is zero. That may
    # lie far from the data, where even an improbable interaction bends it a long way.
    inclusion, parts = contents.draws.inclusion, contents.design.terms
    within = {
        parent for t in np.flatnonzero(inclusion > _NEGLIGIBLE) for parent in parts[t].parents
    }
    if term is not None:
        terms = picking.named_terms(contents, term)
        notes += (_PARENT_NOTE,) * bool(within.intersection(terms))
        return [Panel(partial(_draw, fit, position, shown), notes) for position in terms]
    rest = [place for place in range(len(parts)) if place not in within]
    chances = [inclusion[[t, *within.intersection(parts[t].parents)]].max() for t in rest]
    best, cut = picking.most_probable(np.round(chances, 2), most, "effects")
    notes += (_INTERACTION_NOTE,) * bool(within) + cut
    return [Panel(partial(_attempt, fit, rest[i], shown), notes) for i in sorted(best)]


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
        handles = curves.lines(ax, grid, curve, curve_group)
        style.x_axis(ax, label, grid)
    else:
        levels, step = pd.Index(curve[along].unique()), 0.7 / len(labels)
        offsets = step * (np.arange(len(labels)) - (len(labels) - 1) / 2)
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(points)) * step
        x = levels.get_indexer(points[along]) + offsets[point_group] + jitter
        grid = levels.get_indexer(curve[along]) + offsets[curve_group]
        handles = curves.intervals(ax, grid, curve, curve_group)
        curves.level_axis(ax, label, levels)
    ax.set_ylabel(f"Effect on {'median ' * bool(design.boxcox)}{text(design.response, 20)}")
    y = _within_view(ax, contents, curve, shown, x, points["residual"].to_numpy())
    if 1 < len(labels) <= len(style.GROUPS):
        for group, color in enumerate(style.GROUPS[: len(labels)]):
            style.dots(ax, x[point_group == group], y[point_group == group], color, len(x))
        curves.legend(ax, handles, labels, others)
    else:
        style.dots(ax, x, y)
        if others:
            ax.set_xlabel(
                f"{label}\nfor each of {len(labels):,} values of {text(', '.join(others))}"
            )
    style.reference(ax)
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
    """Whole numbers are the levels of something like factor(year), unless they are very many."""
    whole = values.dtype.kind in "fi" and (values % 1 == 0).all()
    return values.dtype.kind in "fiM" and values.nunique() > (_MOST_LEVELS if whole else 12)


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
        labels = [(*label, level) for label in labels for level in curves.level_names(levels, 3)]
    return of_curve, of_points, [", ".join(label) for label in labels]


def _within_view(
    ax: Axes, contents: Contents, curve: pd.DataFrame, shown: np.ndarray, x: Any, y: np.ndarray
) -> np.ndarray:
    """Points so far out that they would flatten the curve go to the edge, beside an arrowhead."""
    ordinary = y[~np.isin(shown, rows.outlying(contents))]
    bulk = np.quantile(ordinary if len(ordinary) else y, [0.01, 0.99], method="nearest")
    core = np.append(curve[["lower", "upper"]], bulk)
    cap = _FARTHEST * np.ptp(contents.design.y) if contents.design.boxcox else np.inf
    low, high = core.min(), min(core.max(), max(cap, core.min()))
    span, beyond_core = high - low, max(low - y.min(), y.max() - high)
    held = np.clip(y, low - span, high + span) if beyond_core > 2.5 * span else y
    if (held != y).any() or core.max() > high:
        bottom, top = min(low, held.min()), max(high, held.max())
        step = 0.035 * (top - bottom)
        for beyond, edge, arrow in ((y > held, top + step, "^"), (y < held, bottom - step, "v")):
            at = np.asarray(x)[beyond]
            ax.plot(at, np.full(len(at), edge), arrow, color="black", ms=3, mew=0, label="_beyond")
        ax.set_ylim(bottom - 2 * step, top + 2 * step)
        ax.set_ylabel(f"{ax.get_ylabel()}\n(cut; arrowheads lie beyond)")
    return held
