"""Panels, and their places on a figure."""

import textwrap
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmaformula.errors import BmaError
from bmaformula.results.panels.base import FAINT_INK, HEIGHT, Sections, shape
from bmaformula.views.plots.draw import draw, plain

_WIDTHS = {1: 6.0, 2: 9.0, 3: 10.2, 4: 12.4}  # of a figure, by its number of columns
_NOTE_LETTERS = 15  # per inch


def notes(sections: Sections) -> str:
    """What the panels' marks mean, each note once."""
    return " ".join(dict.fromkeys(n for part in sections for panel in part for n in panel.notes))


def on_figure(sections: Sections, figure: Figure, footnote: str = "") -> Figure:
    """Size an empty figure for the panels, and draw them."""
    shapes = [shape(len(panels)) for panels in sections]
    widest = max(columns for _, columns in shapes)
    least = HEIGHT if widest > 2 else 3.8 if widest == 1 else 3.2
    heights = [
        rows * max(least, *(panel.height for panel in panels))
        for (rows, _), panels in zip(shapes, sections, strict=True)
    ]
    lines = textwrap.wrap(plain(footnote), int(_WIDTHS[widest] * _NOTE_LETTERS))
    figure.set_size_inches(_WIDTHS[widest], sum(heights) + 0.16 * len(lines))
    figure.set_layout_engine("constrained", h_pad=0.07, w_pad=0.07)
    parts: Any = [figure]
    if len(sections) > 1:
        parts = figure.subfigures(len(sections), height_ratios=heights)
    for part, size, panels in zip(parts, shapes, sections, strict=True):
        grid = part.add_gridspec(*size)
        for place, panel in enumerate(panels):
            draw(panel, part.add_subplot(grid[place]))
    if lines:
        figure.supxlabel("\n".join(lines), fontsize=8, color=FAINT_INK)
    return figure


def on_axes(sections: Sections, ax: Any) -> Figure:
    """Draw on the user's Axes, in order. A lone Axes shares its place among the panels."""
    panels = [panel for section in sections for panel in section]
    axes = list(np.ravel(np.asarray(list(ax.values()) if isinstance(ax, dict) else ax, object)))
    if strangers := [item for item in axes if not isinstance(item, Axes)]:
        found = type(strangers[0]).__name__
        raise BmaError(f"ax must be a matplotlib Axes, or a list or array of them, not {found}.")
    if len(axes) == 1 < len(panels) and (place := axes[0].get_subplotspec()) is not None:
        grid = place.subgridspec(*shape(len(panels)))
        axes[0].set_subplotspec(grid[0])
        axes += [axes[0].figure.add_subplot(grid[i]) for i in range(1, len(panels))]
    if len(axes) < len(panels):
        raise BmaError(
            f"This plot has {len(panels)} panel(s), but ax holds {len(axes)} Axes. Give one for "
            "each panel, or leave ax out."
        )
    for panel, target in zip(panels, axes, strict=False):
        draw(panel, target)
    return axes[0].figure.figure  # the second step leads from a subfigure to the whole


def shown_once(figure: Figure) -> Figure:
    """Keep a notebook from showing the figure both as a cell's value and as an open figure."""
    if "inline" in matplotlib.get_backend():
        vars(figure)["_repr_mimebundle_"] = partial(_close, figure)
    return figure


def _close(figure: Figure, **_: Any) -> dict:
    """IPython calls this as it shows the figure, and goes on to its usual formats."""
    from matplotlib import pyplot

    pyplot.close(figure)
    return {}
