"""Draws a `Panel` on matplotlib's Axes. R/R/plot-layers.R does the same in base graphics."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from bmaformula.results.panels.base import DASHES, FAINT_INK, MARKERS, Axis, Layer, Panel

_PATTERNS = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
_DASHES: dict[str, Any] = dict(zip(DASHES, _PATTERNS, strict=True))
_MARKERS = dict(zip((*MARKERS, "diamond", "tick", "cap"), "os^vPXD|_", strict=True))
_MOST_TICKS = 30
_MOST_NAMES = 5
_TITLE_LETTERS = 12  # per inch of the Axes before they are laid out
_SIDES = {(1, 0): ("left", "center"), (-1, 0): ("right", "center"), (0, 1): ("center", "bottom")}


def draw(panel: Panel, ax: Axes) -> None:
    """Names come last, since the room for them depends on the limits."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    _heading(ax, panel.title, panel.remark)
    layers = [layer for layer in panel.layers if np.size(layer.x) and layer.kind != "names"]
    marks = [_mark(ax, layer, 1 + place / len(layers)) for place, layer in enumerate(layers)]
    _axis(ax, "x", panel.x, any(np.asarray(layer.x).dtype.kind == "M" for layer in layers))
    _axis(ax, "y", panel.y, any(np.asarray(layer.y).dtype.kind == "M" for layer in layers))
    if listed := [(mark, layer) for mark, layer in zip(marks, layers, strict=True) if layer.legend]:
        _legend(ax, listed, panel.legend)
    for layer in panel.layers:
        if layer.kind == "names" and layer.texts:
            _names(ax, layer)


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def _heading(ax: Axes, title: str, remark: str) -> None:
    """The title goes above the remark where both would not fit on one line."""
    room = _TITLE_LETTERS * ax.bbox.width / ax.figure.dpi
    above = "\n" * bool(remark and len(title) + 0.85 * len(remark) > room)
    size = "small" if len(title) > room else "medium"
    ax.set_title(plain(title) + above, loc="left", fontsize=size)
    ax.set_title(plain(remark), loc="right", fontsize="small", color=FAINT_INK)


def _mark(ax: Axes, layer: Layer, order: float) -> Any:
    x, y, size = layer.x, layer.y, layer.size
    look: dict[str, Any] = {"color": layer.color, "zorder": order, "label": f"_{layer.name}"}
    look["alpha"] = layer.opacity if layer.opacity < 1 else None
    match layer.kind:
        case "line":
            dash = _DASHES[layer.style or "solid"]
            return ax.plot(x, y, lw=size, ls=dash, solid_capstyle="butt", **look)[0]
        case "band":
            return ax.fill_between(x, y, layer.y2, linewidth=0, **look)
        case "area":
            return ax.fill(x, y, linewidth=0, **look)[0]
        case "points":
            edge = size / 8 * (layer.style in ("tick", "cap"))
            marker = _MARKERS[layer.style or "circle"]
            return ax.plot(x, y, marker, ms=size, mew=edge, rasterized=len(x) > 1000, **look)[0]
        case "segments":
            return ax.vlines(x, y, layer.y2, linewidth=size, **look)
        case "bars":
            return ax.bar(x, layer.y2 - y, layer.x2 - x, y, align="edge", ec="white", **look)
        case "tiles":
            colors, z = ListedColormap(["#EEEEEE", layer.color]), layer.z.astype(int)
            ax.spines[:].set_visible(False)
            edges = (np.append(at, at[-1] + 1) - 0.5 for at in (x, y))
            return ax.pcolormesh(*edges, z, cmap=colors, vmin=0, vmax=1, ec="white", lw=0.8)
        case "rule":
            line, at = (ax.axhline, y) if x is None else (ax.axvline, x)
            return line(at, linewidth=size, linestyle=":", **look)
        case "labels":
            side = (-1 if layer.style == "left" else 1, 0)
            for text, *point in zip(layer.texts, x, y, strict=True):
                _write(ax, text, point, side, layer.color)


def _write(ax: Axes, text: str, point: Any, side: tuple[int, int], color: str) -> None:
    (ha, va), shift = _SIDES[side], (4 * side[0], 3 * side[1] - 0.5)
    look: dict[str, Any] = {"ha": ha, "va": va, "fontsize": "x-small", "color": color}
    ax.annotate(plain(text), point, shift, textcoords="offset points", in_layout=False, **look)


def _axis(ax: Axes, name: Any, axis: Axis, dated: bool) -> None:
    drawn, limits = getattr(ax, f"{name}axis"), axis.limits
    drawn.set_label_text(plain(axis.label), fontsize="small")
    drawn.get_offset_text().set_fontsize("small")
    if axis.levels:
        step = 1 if name == "y" else -(-len(axis.levels) // _MOST_TICKS)
        names = [plain(level) for level in axis.levels[::step]]
        drawn.set_ticks(range(0, len(axis.levels), step), names)
        limits = (-0.6, len(axis.levels) - 0.4) if name == "x" else (len(names) - 0.5, -0.5)
        if name == "y":
            ax.tick_params(axis="y", length=0)
        elif len(names) > 15:
            ax.tick_params(axis="x", labelrotation=90, labelsize="xx-small")
        elif len(names) * (max(map(len, names)) + 1) > 36:
            for tick in ax.get_xticklabels():
                tick.set(rotation=45, ha="right", rotation_mode="anchor", fontsize="x-small")
    elif axis.ticks:
        drawn.set_ticks(axis.ticks, [f"{at:.2g}".replace("-", "−") for at in axis.ticks])
    elif dated:
        drawn.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        drawn.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif axis.log:
        ax.set(**{f"{name}scale": "log"})
        if np.ptp(np.log10(drawn.get_view_interval())) < 3:
            drawn.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            drawn.set_major_formatter("{x:,g}")
            drawn.set_minor_formatter("")
    else:
        ax.locator_params(axis=name, nbins=5 if name == "x" else "auto", integer=axis.whole)
        ax.ticklabel_format(axis=name, scilimits=(-4, 6))
    if not np.isnan(limits).all():
        getattr(ax, f"set_{name}lim")(*(None if np.isnan(end) else end for end in limits))


def _legend(ax: Axes, listed: list[tuple[Any, Layer]], title: str) -> None:
    """Stacked bands fill the panel, so their legend stands beside it."""
    place: dict[str, Any] = {"loc": "best", "ncols": 1 + (len(listed) > 3), "framealpha": 0.7}
    if listed[0][1].kind == "band":
        place = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "reverse": True}
        place |= {"frameon": False, "handlelength": 1, "borderaxespad": 0.1}
    place |= {"fontsize": "x-small", "title_fontsize": "x-small", "title": plain(title)}
    # matplotlib may drop a label that starts with "_".
    marks, labels = zip(*((mark, f" {plain(layer.legend)}") for mark, layer in listed), strict=True)
    ax.legend(marks, labels, handletextpad=0.2, columnspacing=0.8, labelspacing=0.2, **place)


def _names(ax: Axes, layer: Layer) -> None:
    """Name the first few points, each on a side where it covers no other point or name."""
    points = np.column_stack([np.asarray(ax.convert_xunits(layer.x), dtype=float), layer.y])
    ax.autoscale_view()
    # Rough boxes, as shares of a small panel: the middle, then half the width and height.
    spots = ax.transLimits.transform(points)
    boxes = np.column_stack([spots, np.full(spots.shape, 0.012)])
    for name, point, spot in zip(layer.texts, points, spots, strict=False):
        if len(boxes) == len(points) + _MOST_NAMES:
            return
        half = np.array([0.013 * len(name), 0.025])
        for side in _SIDES:
            middle = spot + np.array(side) * (half + 0.02)
            covers = (np.abs(boxes[:, :2] - middle) < boxes[:, 2:] + half).all(axis=1).any()
            if not covers and (np.abs(middle - 0.5) + half < (0.5, 0.54)).all():
                boxes = np.vstack([boxes, [*middle, *half]])
                _write(ax, name, tuple(point), side, layer.color)
                break
