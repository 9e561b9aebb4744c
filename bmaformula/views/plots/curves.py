"""The marks of an effect: a line and band, or points and intervals, for each group of its grid."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bmaformula.views.plots import style
from bmaformula.views.plots.style import text

_MOST_TICKS = 30
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "os^vPX"


def level_names(levels: pd.Index, digits: int = 6) -> list[str]:
    """Short labels that tell the levels apart."""
    if levels.dtype.kind != "f":
        return [text(level, 20) for level in levels.astype(str)]
    whole = np.log10(max(np.abs(levels).max(), 1)) + 1
    names = [f"{level:.{max(digits, min(int(whole), 6))}g}" for level in levels]
    return names if len(set(names)) == len(names) else [str(level) for level in levels]


def lines(ax: Axes, x: np.ndarray, curve: pd.DataFrame, groups: np.ndarray) -> list[Line2D]:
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


def intervals(ax: Axes, x: np.ndarray, curve: pd.DataFrame, groups: np.ndarray) -> list[Line2D]:
    """More groups than colours are drawn alike."""
    if groups.max() >= len(style.GROUPS):
        groups = np.zeros_like(groups)
    handles, size = [], 4.5 if len(x) <= 15 else 3
    for group in range(groups.max() + 1):
        at, part, color = x[groups == group], curve[groups == group], style.GROUPS[group]
        ax.vlines(at, part["lower"], part["upper"], color=color, linewidth=size / 3)
        ax.plot(at, part[["lower", "upper"]], "_", color=color, ms=2 * size, mew=size / 4)
        handles += ax.plot(at, part["fit"], _MARKERS[group], color=color, ms=size, label="_effect")
    return handles


def level_axis(ax: Axes, label: str, levels: pd.Index) -> None:
    """Label the positions 0, 1, ... with as many of the levels as can be read."""
    step = -(-len(levels) // _MOST_TICKS)
    names = level_names(levels)[::step]
    ax.set_xticks(np.arange(len(levels))[::step], names)
    if len(names) > 15:
        ax.tick_params(axis="x", labelrotation=90, labelsize="xx-small")
    elif len(names) * (max(map(len, names)) + 1) > 36:
        for tick in ax.get_xticklabels():
            tick.set(rotation=35, ha="right", rotation_mode="anchor", fontsize="x-small")
    ax.set(xlabel=label, xlim=(-0.6, len(levels) - 0.4))


def legend(ax: Axes, handles: list[Line2D], labels: list[str], names: list[str]) -> None:
    """The groups, under the `names` of the columns that make them."""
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
