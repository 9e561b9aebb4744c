"""`Fit.plot()`: `layout` gives each panel its Axes, and `draw` fills them."""

from typing import Any

from matplotlib.figure import Figure

from bmaformula.common import checks
from bmaformula.results.contents import Contents
from bmaformula.results.panels.base import Wanted
from bmaformula.results.panels.catalogue import sections
from bmaformula.views.plots import layout


def plot(contents: Contents, kind: str | None, ax: Any, term: Any, points: bool = True) -> Figure:
    """Draw on `ax`, or else on a new pyplot figure."""
    parts = sections(contents, kind, Wanted(term, points=checks.flag("points", points)))
    if ax is not None:
        return layout.shown_once(layout.on_axes(parts, ax))
    from matplotlib import pyplot

    return layout.shown_once(layout.on_figure(parts, pyplot.figure(), layout.notes(parts)))
