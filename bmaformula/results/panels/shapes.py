"""The shape of the curves: Box-Cox powers, knots, and the degree of local polynomials."""

from dataclasses import replace

import numpy as np

from bmaformula.common import checks
from bmaformula.errors import BmaError, listing
from bmaformula.results.contents import Contents
from bmaformula.results.panels import picking, rows
from bmaformula.results.panels.base import (
    GREY,
    Axis,
    Layer,
    Panel,
    Wanted,
    density,
    rule,
    stems,
    text,
)

_MOST_STEPS = 400
_KNOT_NOTE = "Stems are candidate knots; ticks are the data."
_BLUES = ("#DFECF7", "#91C3DE", "#3282BE", "#08306B")  # by degree


def powers(contents: Contents, wanted: Wanted) -> list[Panel]:
    """A panel for each transformed variable, which is named bare or as its term is written."""
    names = list(contents.draws.powers)
    if wanted.term is not None:
        bare = {part.label: part.variable for part in contents.design.terms}
        bare |= {f"boxcox({name})": name for name in names}
        asked = [bare.get(str(name), name) for name in picking.names(wanted.term)]
        names = [checks.choice("transformed variable", name, names) for name in asked]
    return [_power(contents, name) for name in names]


def _power(contents: Contents, name: str) -> Panel:
    power, x = contents.draws.powers[name], Axis("Power (0: log, 1: no change)")
    if power.grid is None or power.probability is None:
        layers, measure, mean = density(power.draws), "density", power.draws.mean()
    else:
        layers, measure = stems(power.grid, power.probability), "probability"
        mean = power.grid @ power.probability
        x = replace(x, ticks=power.grid.tolist() if len(power.grid) <= 9 else ())
    y = Axis(f"Posterior {measure}", (0, np.nan))
    return Panel(f"Power of {text(name, 16)}", x, y, layers, f"mean {mean:z.2f}")


def knots(contents: Contents, wanted: Wanted) -> list[Panel]:
    """A panel for each smooth that has candidate knots."""
    owners = contents.draws.parameters["knot_probability"].coords["knot_term"][1]
    smooths = labels = list(dict.fromkeys(owners))
    if wanted.term is not None:
        labels = [contents.labels[place] for place in picking.named_terms(contents, wanted.term)]
        if plain := [label for label in labels if label not in smooths]:
            raise BmaError(f"{plain[0]} has no knots. Choose from: {listing(smooths, 16)}.")
    return [_knots(contents, label) for label in labels]


def _knots(contents: Contents, label: str) -> Panel:
    found, term = contents.draws.parameters["knot_probability"], contents.term(label)
    own = np.asarray(found.coords["knot_term"][1]) == label
    chances = found.values[own]
    top = np.clip(1.2 * chances.max(), 0.25, 1)
    column = contents.design.x[:, contents.design.terms[term].start]
    data = np.unique([column.min(), column.max(), *column[rows.sample(contents)]])
    layers = stems(_as_given(contents, term, found.coords["knot_position"][1][own]), chances)
    at, below = _as_given(contents, term, data), np.full(len(data), -0.035 * top)
    layers.append(Layer("points", at, below, color=GREY, size=5, style="tick"))
    y = Axis("Probability of a knot", (-0.07 * top, 1.04 * top))
    remark = f"{chances.sum():.1f} knots on average"
    return Panel(text(label, 20), _along(contents, term), y, layers, remark, notes=(_KNOT_NOTE,))


def _along(contents: Contents, term: int) -> Axis:
    variable = contents.design.terms[term].variable
    return Axis(text(variable), column=variable)


def _as_given(contents: Contents, term: int, values: np.ndarray) -> np.ndarray:
    """Values of a term's variable, as dates if that is a column of dates."""
    sources = contents.recipe.variables[contents.recipe.terms[term][0]].sources
    column = contents.design.x[:, contents.design.terms[term].start]
    for source in map(contents.frame.columns.__getitem__, sources):
        if source.kind == "date" and np.array_equal(np.asarray(source.values), column):
            return np.round(values * 86_400e6).astype("int64").astype("datetime64[us]")
    return values


def degree(contents: Contents, wanted: Wanted) -> list[Panel]:
    """The degree along x, and then the choice of the window if that was cross-validated."""
    found = contents.draws.parameters["degree_probability"]
    x, chances = np.asarray(found.coords["x"]), found.values
    # Each window holds up to halfway to the next. Those too close to tell apart are averaged.
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    starts = np.arange(len(x))
    if len(x) > _MOST_STEPS:
        starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MOST_STEPS)))
    means = np.add.reduceat(chances, starts) / np.diff(starts, append=len(x))[:, None]
    steps = _as_given(contents, 0, np.append(edges[starts], x[-1])).repeat(2)[1:-1]
    shares = means.repeat(2, axis=0).T
    tops = shares.cumsum(axis=0)
    layers = [
        Layer("band", steps, tops[j] - shares[j], y2=tops[j], color=_BLUES[j], legend=str(power))
        for j, power in enumerate(found.coords["degree"])
    ]
    y = Axis("Probability, stacked", (0, 1))
    panel = Panel("Local degree", _along(contents, 0), y, layers)
    return [panel, _window(contents)] if "cv_error" in contents.draws.parameters else [panel]


def _window(contents: Contents) -> Panel:
    found = contents.draws.parameters["cv_error"]
    widths, errors = np.asarray(found.coords["w"]), found.values
    best = widths[errors.argmin()]
    layers = [rule(x=best), Layer("line", widths, errors), Layer("points", widths, errors, size=3)]
    x, y = Axis("w, distinct values to each side", log=True), Axis("Cross-validated error")
    return Panel("Choice of the window", x, y, layers, f"w = {best:,}")
