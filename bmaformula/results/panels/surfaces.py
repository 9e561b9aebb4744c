"""A surface in two variables as contours, left blank far from the data."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.results import grids
from bmaformula.results.contents import Contents
from bmaformula.results.panels import picking, rows
from bmaformula.results.panels.base import BLACK, FAINT_INK, Axis, Layer, Panel, dots, text

_FARTHEST = 0.1  # from the nearest row, where both ranges are 1
_SLIGHT = 0.2  # of the response's spread, or on a link's scale; a lower surface stays pale
_LABEL_SIZE = (0.16, 0.08)
_MOST_ROWS = 50_000
_BELOW, _ABOVE = "#3D9BD0", "#E8843C"
NOTE = (
    "Contours give a surface's effect, with its two curves: orange above zero and blue below. "
    "Regions far from the rows are blank."
)


def panel(contents: Contents, term: int, surface: pd.DataFrame) -> Panel:
    """`surface` is the term's `effect()`: a full grid of two columns."""
    from contourpy import contour_generator
    from matplotlib.ticker import MaxNLocator
    from scipy.spatial import KDTree

    names = list(surface.columns[:2])
    axes = [surface[name].drop_duplicates().to_numpy() for name in names]
    data = [
        grids.plain(contents.frame.columns[name]).to_numpy()
        for name in grids.sources(contents, term) or ()
    ]
    # Everything is worked out on the unit square, so that dates need no arithmetic of their own.
    seen = np.column_stack(
        [(v - at[0]) / (at[-1] - at[0]) for v, at in zip(data, axes, strict=True)]
    )
    u, v = np.meshgrid(*(np.linspace(0, 1, len(at)) for at in axes), indexing="ij")
    distance = KDTree(seen[contents.sample(_MOST_ROWS)]).query(np.dstack([u, v]))[0]
    height = np.ma.masked_array(surface["fit"].to_numpy().reshape(u.shape), distance > _FARTHEST)

    def placed(points: np.ndarray) -> list[np.ndarray]:
        return [at[0] + (at[-1] - at[0]) * t for t, at in zip(points.T, axes, strict=True)]

    lines: Any = contour_generator(u, v, height, line_type="Separate", fill_type="OuterOffset")
    steps = np.asarray(MaxNLocator(8).tick_values(height.min(), height.max()))
    unit = contents.design.y.std() if contents.design.family.conjugate else 1.0
    deepest = max(np.abs(steps).max(), _SLIGHT * unit)
    fills, contours, labels = [], [], []
    taken: list[np.ndarray] = []
    for low, high in pairwise(steps):
        middle = (low + high) / 2
        color, depth = _ABOVE if middle > 0 else _BELOW, abs(middle) / deepest
        for points, starts in zip(*lines.filled(low, high), strict=True):
            x, y = placed(_with_holes(points, starts))
            fills.append(Layer("area", x, y, color=color, opacity=0.85 * depth))
        paths = lines.lines(high)
        for path in paths:
            x, y = placed(path)
            contours.append(Layer("line", x, y, color=FAINT_INK, size=0.6, name="contour"))
        if paths and (spot := _free_spot(np.vstack(paths), taken)) is not None:
            taken.append(spot)
            x, y = placed(spot[None])
            labels.append(Layer("labels", x, y, texts=[f"{high:z.6g}"], color=BLACK, style="right"))
    shown = rows.sample(contents)
    marks = replace(dots(data[0][shown], data[1][shown], FAINT_INK), size=1.5, opacity=0.4)
    x_axis = Axis(text(names[0]) + rows.share(contents, shown), column=names[0])
    title, remark = picking.heading(contents, term)
    layers = [*fills, marks, *contours, *labels]
    return Panel(
        title, x_axis, Axis(text(names[1]), column=names[1]), layers, remark, notes=(NOTE,)
    )


def _free_spot(points: np.ndarray, taken: list[np.ndarray]) -> np.ndarray | None:
    """The most central of a contour's points at which a label covers no other."""
    for other in taken:
        points = points[(np.abs(points - other) > _LABEL_SIZE).any(axis=1)]
    return points[((points - 0.5) ** 2).sum(axis=1).argmin()] if len(points) else None


def _with_holes(points: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """One path for a region's closed rings, which returns to its first point after each."""
    return np.insert(points, starts[1:].astype(int), points[0], axis=0)
