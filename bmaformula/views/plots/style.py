"""Colours, text and small marks that the panels share."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION = "#0072B2", "#D55E00"
GROUPS = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
GREY, FAINT_INK = "#8C8C8C", "#555555"


def text(name: object, most: int = 32) -> str:
    """A user's name as matplotlib must get it: on one line, cut in the middle, and not as math."""
    line = " ".join(str(name).split())
    if len(line) > most:
        line = f"{line[: most // 2]}…{line[-((most - 1) // 2) :]}"
    return line.replace("$", r"\$")


def heading(ax: Axes, title: str, remark: str = "") -> None:
    """The title on the left, and a figure or two on the right."""
    ax.set_title(title, loc="left", fontsize="medium")
    ax.set_title(remark, loc="right", fontsize="small", color=FAINT_INK)


def reference(ax: Axes, y: float = 0.0) -> None:
    """A level line behind the data."""
    ax.axhline(y, color=GREY, linewidth=0.7, linestyle=":", zorder=0.5)


def dots(ax: Axes, x: Any, y: Any, color: str = GREY, among: int = 0) -> None:
    """Points that get smaller and fainter as they, or those that they are `among`, get many."""
    count = max(len(x), among, 1)
    size, alpha = np.interp(np.log10(count), [1.5, 3.5], [4, 2]), 0.7 if count < 300 else 0.4
    ax.plot(x, y, "o", ms=size, mew=0, color=color, alpha=alpha, zorder=1, rasterized=count > 1000)


def x_axis(ax: Axes, label: str, values: Any) -> None:
    """Label a continuous axis, with few enough ticks for a small panel."""
    ax.set_xlabel(label)
    if np.asarray(values).dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        ax.locator_params(axis="x", nbins=5)
        ax.ticklabel_format(axis="x", scilimits=(-4, 6))


def density(ax: Axes, draws: np.ndarray, peak: float | None = None) -> None:
    """The density of the draws, less their farthest tails, scaled to `peak` if that is given."""
    from arviz_stats.base import array_stats

    low, high = np.quantile(draws, [0.001, 0.999], method="nearest")
    inner = draws[(draws >= low) & (draws <= high)]
    if len(np.unique(inner)) < 20:
        ax.plot(draws, np.zeros(len(draws)), "|", color=BLUE, markersize=12)
        return
    points, height, _ = array_stats.kde((inner - low) / (high - low), bw="silverman")
    points = low + (high - low) * points
    height = height / (high - low) if peak is None else height * peak / height.max()
    ax.fill_between(points, height, color=BLUE, alpha=0.25, linewidth=0)
    ax.plot(points, height, color=BLUE, linewidth=1.4)
