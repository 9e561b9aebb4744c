"""`Fit.plot()`. Each kind of plot is a list of panels, which `layout` puts on Axes."""

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from bmaformula.views.plots import layout
from bmaformula.views.plots.catalogue import kinds, sections

if TYPE_CHECKING:
    from bmaformula.fit import Fit

__all__ = ["figure", "kinds", "plot"]


def plot(fit: "Fit", kind: str | None = None, ax: Any = None, term: Any = None) -> Figure:
    """Draw on `ax`, or else on a new pyplot figure."""
    parts = sections(fit, kind, term)
    if ax is not None:
        return layout.shown_once(layout.on_axes(parts, ax))
    from matplotlib import pyplot

    new = pyplot.figure()
    try:
        return layout.shown_once(layout.on_figure(parts, new))
    except BaseException:
        pyplot.close(new)
        raise


def figure(fit: "Fit", kind: str | None = None, term: Any = None) -> Figure:
    """The same plot on a figure unknown to pyplot: it opens no window and needs no closing."""
    return layout.on_figure(sections(fit, kind, term), Figure())
