"""The probabilities of an ordinal response's levels."""

from dataclasses import replace

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.predictors.ordered import Ordered
from bmaformula.results.contents import Contents
from bmaformula.results.ordinal import levels_of
from bmaformula.results.panels import picking, rows
from bmaformula.results.panels.base import GROUPS, MARKERS, Axis, Layer, Panel, Wanted, text
from bmaformula.results.panels.settings import Setting, set_to, settings_of

_MOST_PANELS = 6
_MOST_ROWS = 300  # over which probabilities are averaged
_MOST_DRAWS = 200
_MOST_LISTED = 10
_NOTE = "Probabilities are averages over the rows, each given that value and keeping its others."
_SHARES_NOTE = "Points are shares of the fitted rows above a level; lines are the model's."


def probabilities(contents: Contents, wanted: Wanted) -> list[Panel]:
    """Stacked, along the variable of each term that is named, or else of the most probable."""
    if wanted.term is None:
        ranked = picking.effects_to_show(contents, len(contents.labels))[0]
        terms = sorted([t for t in ranked if len(settings_of(contents, t)) == 1][:_MOST_PANELS])
    else:
        terms = picking.named_terms(contents, wanted.term)
    found = [(term, settings_of(contents, term)) for term in terms]
    if not found or any(len(settings) != 1 for _, settings in found):
        raise BmaError("Probabilities are drawn along a term of one variable. Name one in term=.")
    return [_stacked(contents, term, settings[0]) for term, settings in found]


def _stacked(contents: Contents, term: int, setting: Setting) -> Panel:
    from matplotlib import colormaps, colors

    predictor, names = _ordered(contents), levels_of(contents)
    parts = (set_to(contents, {setting.name: value}, _MOST_ROWS) for value in setting.values)
    table = np.array(
        [shares @ predictor.probabilities(some).mean(axis=1) for some, shares in parts]
    )
    edges = np.pad(table.cumsum(axis=1), ((0, 0), (1, 0)))
    x, along = np.array(setting.values), Axis(text(setting.name), column=setting.name)
    if setting.is_number and x.dtype == object:
        x = x.astype("datetime64[us]")
    elif not setting.is_number:  # a band for each level would join them, so each is a plateau
        places = np.arange(len(x))
        x, edges = (places[:, None] + [-0.4, -0.4, 0.4, 0.4]).ravel(), edges.repeat(4, axis=0)
        edges *= np.tile([0, 1, 1, 0], len(places))[:, None]
        along = Axis(along.label, levels=[setting.said(place) for place in places.tolist()])
    shades, step = (
        colormaps["cividis_r"](np.linspace(0, 0.9, len(names))),
        len(names) // _MOST_LISTED + 1,
    )
    layers = [
        Layer(
            "band",
            x,
            edges[:, k],
            y2=edges[:, k + 1],
            color=colors.to_hex(shade),
            legend=text(name, 16) * (k % step == 0),
        )
        for k, (name, shade) in enumerate(zip(names, shades, strict=True))
    ]
    title, remark = picking.heading(contents, term)
    legend = text(contents.design.response, 16)
    return Panel(title, along, Axis("Probability", (0, 1)), layers, remark, legend, (_NOTE,))


def shares_above(contents: Contents) -> Panel:
    """In bins of the linear predictor. Points that stray show effects that differ by level."""
    predictor, names, shown = _ordered(contents), levels_of(contents), rows.sample(contents)
    seen = contents.observed[shown]
    links = predictor.links(seen).mean(axis=1)
    edges = np.quantile(
        links, np.linspace(0, 1, 6)[1:-1], weights=seen.weights, method="inverted_cdf"
    )
    place = np.searchsorted(edges, links)
    bins = (place == np.unique(place)[:, None]) * seen.weights
    bins /= bins.sum(axis=1, keepdims=True)
    expected = 1 - bins @ predictor.probabilities(seen).mean(axis=1).cumsum(axis=1)
    cuts = np.unique(np.linspace(0, len(names) - 2, len(GROUPS)).round().astype(int))
    x, layers = bins @ links, []
    for cut, color, marker in zip(cuts, GROUPS, MARKERS, strict=False):
        layers.append(Layer("line", x, expected[:, cut], color=color, name="expected"))
        points = Layer("points", x, bins @ (seen.y > cut), color=color, size=4.5, style=marker)
        layers.append(replace(points, legend=text(names[cut], 16), name="observed"))
    axes = (
        Axis(f"Linear predictor{rows.share(contents, shown)}"),
        Axis("Share of the rows", (-0.02, 1.02)),
    )
    return Panel("Calibration", *axes, layers, legend="above", notes=(_SHARES_NOTE,))


def _ordered(contents: Contents) -> Ordered:
    predictor = contents.thinned(_MOST_DRAWS)
    assert isinstance(predictor, Ordered)
    return predictor
