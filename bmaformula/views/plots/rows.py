"""Which rows a plot shows as points, and which of them it marks as outliers."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bmaformula.results.contents import Contents
from bmaformula.views.plots.style import VERMILION, text

if TYPE_CHECKING:
    from bmaformula.fit import Fit

MOST_ROWS = 2000
OUTLIER_PROBABILITY = 0.5
OUTLIER_WEIGHT = 0.25  # under Student errors, which give no probability
_EXTREMES = 20
_MOST_NAMES = 5
_SIDES = {(1, 0): ("left", "center"), (-1, 0): ("right", "center"), (0, 1): ("center", "bottom")}


def sample(contents: Contents) -> np.ndarray:
    """The positions of all rows, or of a random sample that is the same each time."""
    count = len(contents.rows)
    return np.sort(np.random.default_rng(0).choice(count, min(count, MOST_ROWS), replace=False))


def shown(fit: "Fit") -> np.ndarray:
    """The sample, and the extreme rows that it would miss."""
    contents = fit._contents
    rows, y = sample(contents), contents.design.y
    if len(rows) == len(y):
        return rows
    extremes = [y.argmin(), y.argmax(), *outlying(contents)[:_EXTREMES]]
    if contents.design.boxcox is None:  # otherwise each fitted value is a median over the draws
        sizes = np.abs(fit.residuals.to_numpy()) * np.sqrt(contents.design.weights)
        extremes += list(np.argsort(sizes)[-_EXTREMES:])
    return np.union1d(rows, extremes)


def share(contents: Contents, rows: np.ndarray) -> str:
    """What an axis label must add when only these rows are shown."""
    count = len(contents.rows)
    return f" ({len(rows):,} of {count:,} rows)" if len(rows) < count else ""


def restricted(contents: Contents, rows: np.ndarray) -> Contents:
    """The same posterior, with these rows as its data."""
    design, frame = contents.design, contents.frame
    columns = {name: column.take(rows) for name, column in frame.columns.items()}
    return replace(
        contents,
        design=replace(design, x=design.x[rows], y=design.y[rows], weights=design.weights[rows]),
        frame=replace(frame, index=frame.index[rows], columns=columns, offset=frame.offset[rows]),
    )


def outlying(contents: Contents) -> np.ndarray:
    """The positions of the rows to mark, the most outlying first."""
    states = contents.draws.rows
    if states is None:
        return np.empty(0, dtype=int)
    if states.probability is None:
        order = np.argsort(states.weight, kind="stable")
        return order[states.weight[order] < OUTLIER_WEIGHT]
    order = np.lexsort((states.weight, -states.probability))
    return order[states.probability[order] > OUTLIER_PROBABILITY]


def outlier_notes(contents: Contents) -> tuple[str, ...]:
    """What the marks mean, if there are any."""
    states = contents.draws.rows
    if states is None or not len(outlying(contents)):
        return ()
    if states.probability is None:
        return (f"Diamonds are rows with a weight below {OUTLIER_WEIGHT}.",)
    return (f"Diamonds are rows with an outlier probability above {OUTLIER_PROBABILITY}.",)


def mark_outliers(ax: Axes, contents: Contents, rows: np.ndarray, x: Any, y: np.ndarray) -> None:
    """Mark the outliers among `rows`, which lie at (x, y), and name the worst."""
    worst = outlying(contents)
    places = np.searchsorted(rows, worst[np.isin(worst, rows)])
    if not len(places):
        return
    x, y = np.asarray(x)[places], y[places]
    size, many = (4.5, False) if len(places) <= 30 else (2.5, len(places) > 1000)
    ax.plot(x, y, "D", ms=size, mew=0, color=VERMILION, zorder=4, rasterized=many, label="_outlier")
    name_points(ax, contents.rows[rows[places]], x, y, VERMILION)


def name_points(ax: Axes, labels: pd.Index, x: np.ndarray, y: np.ndarray, color: str) -> None:
    """Name the first few points, each on a side where it covers no other point or name."""
    points = np.column_stack([np.asarray(ax.convert_xunits(x), dtype=float), y])
    ax.autoscale_view()
    # Rough boxes, as shares of a small panel: the middle, then half the width and height.
    spots = ax.transLimits.transform(points)
    boxes = np.column_stack([spots, np.full(spots.shape, 0.012)])
    for label, point, spot in zip(labels[:_EXTREMES], points, spots, strict=False):
        if len(boxes) == len(points) + _MOST_NAMES:
            return
        name = _row_name(label)
        half = np.array([0.013 * len(name), 0.025])
        for (across, up), (ha, va) in _SIDES.items():
            middle = spot + np.array([across, up]) * (half + 0.02)
            covers = (np.abs(boxes[:, :2] - middle) < boxes[:, 2:] + half).all(axis=1).any()
            if not covers and (np.abs(middle - 0.5) + half < (0.5, 0.54)).all():
                boxes = np.vstack([boxes, [*middle, *half]])
                ax.annotate(
                    name,
                    tuple(point),
                    (4 * across, 3 * up),
                    textcoords="offset points",
                    ha=ha,
                    va=va,
                    fontsize="x-small",
                    color=color,
                    in_layout=False,
                )
                break


def _row_name(label: object) -> str:
    if isinstance(label, pd.Timestamp):
        label = f"{label:%Y-%m-%d %H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")
    return text(", ".join(map(str, label)) if isinstance(label, tuple) else label, 20)
