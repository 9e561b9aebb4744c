"""The shape of the curves: Box-Cox powers, knots, and the degree of local polynomials."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from bmaformula import checks
from bmaformula.errors import BmaError, listing
from bmaformula.results.contents import Contents
from bmaformula.views.plots import picking, rows, style
from bmaformula.views.plots.layout import Panel
from bmaformula.views.plots.style import text

if TYPE_CHECKING:
    from bmaformula.fit import Fit

_MOST_STEPS = 400
_KNOT_NOTE = "Stems are candidate knots; ticks are the data."


def powers(fit: "Fit", term: Any = None) -> list[Panel]:
    """A panel for each transformed variable, which `term` names bare or as its term is written."""
    contents = fit._contents
    names = list(contents.draws.powers)
    if term is not None:
        bare = {part.label: part.variable for part in contents.design.terms}
        bare |= {f"boxcox({name})": name for name in names}
        asked = [bare.get(str(name), name) for name in picking.names(term)]
        names = [checks.choice("transformed variable", name, names) for name in asked]
    return [Panel(partial(_draw_power, contents, name)) for name in names]


def _draw_power(contents: Contents, name: str, ax: Axes) -> None:
    power = contents.draws.powers[name]
    style.x_axis(ax, "Box-Cox power (0 is the log, 1 no change)", power.draws)
    if power.grid is None or power.probability is None:
        style.density(ax, power.draws)
        ax.set_ylabel("Posterior density")
        mean = power.draws.mean()
    else:
        _stems(ax, power.grid, power.probability)
        if len(power.grid) <= 9:
            ax.set_xticks(power.grid, [f"{p:.2g}".replace("-", "−") for p in power.grid])
        ax.set_ylabel("Posterior probability")
        mean = power.grid @ power.probability
    ax.set_ylim(bottom=0)
    style.heading(ax, f"Power of {text(name, 16)}", f"mean {mean:z.2f}".replace("-", "−"))


def _stems(ax: Axes, x: np.ndarray, height: np.ndarray) -> None:
    size = 5 if len(x) <= 25 else 3
    ax.vlines(x, 0, height, color=style.BLUE, linewidth=size / 3)
    ax.plot(x, height, "o", color=style.BLUE, markersize=size, clip_on=False, label="_probability")


def knots(fit: "Fit", term: Any = None) -> list[Panel]:
    """A panel for each smooth that has candidate knots."""
    contents = fit._contents
    owners = contents.draws.parameters["knot_probability"].coords["knot_term"][1]
    smooths = labels = list(dict.fromkeys(owners))
    if term is not None:
        labels = [contents.labels[place] for place in picking.named_terms(contents, term)]
        if plain := [label for label in labels if label not in smooths]:
            raise BmaError(f"{plain[0]} has no knots. Choose from: {listing(smooths, 16)}.")
    return [Panel(partial(_draw_knots, contents, label), (_KNOT_NOTE,)) for label in labels]


def _draw_knots(contents: Contents, label: str, ax: Axes) -> None:
    found, term = contents.draws.parameters["knot_probability"], contents.term(label)
    own = np.asarray(found.coords["knot_term"][1]) == label
    positions = _as_given(contents, term, found.coords["knot_position"][1][own])
    chances = found.values[own]
    top = np.clip(1.2 * chances.max(), 0.25, 1)
    _stems(ax, positions, chances)
    column = contents.design.x[:, contents.design.terms[term].start]
    data = np.unique([column.min(), column.max(), *column[rows.sample(contents)]])
    below = np.full(len(data), -0.035 * top)
    ax.plot(_as_given(contents, term, data), below, "|", color=style.GREY, ms=5, mew=0.5)
    style.x_axis(ax, text(contents.design.terms[term].variable), positions)
    ax.set(ylim=(-0.07 * top, 1.04 * top), ylabel="Probability of a knot")
    style.heading(ax, text(label, 20), f"{chances.sum():.1f} knots on average")


def _as_given(contents: Contents, term: int, values: np.ndarray) -> np.ndarray:
    """Values of a term's variable, as dates if that is a column of dates."""
    sources = contents.recipe.variables[contents.recipe.terms[term][0]].sources
    column = contents.design.x[:, contents.design.terms[term].start]
    for source in map(contents.frame.columns.__getitem__, sources):
        if source.kind == "date" and np.array_equal(np.asarray(source.values), column):
            return np.round(values * 86_400e6).astype("int64").astype("datetime64[us]")
    return values


def degree(fit: "Fit") -> list[Panel]:
    """The degree along x, and then the choice of the window if that was cross-validated."""
    contents = fit._contents
    tuned = "cv_error" in contents.draws.parameters
    return [Panel(partial(draw, contents)) for draw in [_draw_degree] + [_draw_window] * tuned]


def _draw_degree(contents: Contents, ax: Axes) -> None:
    found = contents.draws.parameters["degree_probability"]
    x, chances = np.asarray(found.coords["x"]), found.values
    # Each window holds up to halfway to the next. Those too close to tell apart are averaged.
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    starts = np.arange(len(x))
    if len(x) > _MOST_STEPS:
        starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MOST_STEPS)))
    means = np.add.reduceat(chances, starts) / np.diff(starts, append=len(x))[:, None]
    edges = _as_given(contents, 0, np.append(edges[starts], x[-1]))
    ax.stackplot(
        edges,
        np.vstack([means, means[-1:]]).T,
        labels=[str(degree) for degree in found.coords["degree"]],
        colors=colormaps["Blues"](np.linspace(0.12, 1, 4)),
        step="post",
        linewidth=0,
    )
    ax.legend(
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        reverse=True,
        frameon=False,
        fontsize="small",
        handlelength=1,
        borderaxespad=0.1,
    )
    style.x_axis(ax, text(contents.design.terms[0].variable), edges)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1), ylabel="Probability, stacked")
    style.heading(ax, "Degree of the local polynomial")


def _draw_window(contents: Contents, ax: Axes) -> None:
    found = contents.draws.parameters["cv_error"]
    widths, errors = np.asarray(found.coords["w"]), found.values
    best = errors.argmin()
    ax.plot(widths, errors, "o-", color=style.BLUE, markersize=3, linewidth=1)
    ax.axvline(widths[best], color=style.GREY, linewidth=0.7, linestyle=":")
    ax.set(xscale="log", xlabel="w, distinct values to each side", ylabel="Cross-validated error")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if widths[-1] < 1000 else (1,)))
    ax.xaxis.set_minor_formatter("")
    style.heading(ax, "Choice of the window", f"w = {widths[best]:,}")
