"""Which rows a plot shows as points, and which of them it marks as outliers."""

from typing import Any

import numpy as np
import pandas as pd

from bmaformula.inference.pooling import Imputed
from bmaformula.results.contents import Contents
from bmaformula.results.panels.base import VERMILION, Layer, text

MOST_ROWS = 2000
OUTLIER_PROBABILITY = 0.5
OUTLIER_WEIGHT = 0.25  # under Student errors, which give no probability
_EXTREMES = 20


def imputed_copies(contents: Contents) -> int:
    """How many copies of the table were fitted. The fitted rows are the first one's."""
    return 1 + len(contents.design.others) if isinstance(contents.design, Imputed) else 1


def sample(contents: Contents) -> np.ndarray:
    """The positions of the rows that stand for all."""
    return contents.sample(MOST_ROWS)


def shown(contents: Contents) -> np.ndarray:
    """The sample, and the extreme rows that it would miss."""
    rows, y = sample(contents), contents.design.y
    if len(rows) == len(y):
        return rows
    extremes = [y.argmin(), y.argmax(), *outlying(contents)[:_EXTREMES]]
    if contents.design.boxcox is None:  # otherwise each fitted value is a median over the draws
        sizes = np.abs(contents.observed.y - contents.fitted) * np.sqrt(contents.design.weights)
        extremes += list(np.argsort(sizes)[-_EXTREMES:])
    return np.union1d(rows, extremes)


def share(contents: Contents, rows: np.ndarray) -> str:
    """What an axis label must add when only these rows are shown."""
    count = len(contents.rows)
    return f" ({len(rows):,} of {count:,} rows)" if len(rows) < count else ""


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


def outlier_marks(contents: Contents, rows: np.ndarray, x: Any, y: np.ndarray) -> list[Layer]:
    """Mark the outliers among `rows`, which lie at (x, y), and name the worst."""
    worst = outlying(contents)
    places = np.searchsorted(rows, worst[np.isin(worst, rows)])
    x, y, size = x[places], y[places], 4.5 if len(places) <= 30 else 2.5
    marks = Layer("points", x, y, color=VERMILION, size=size, style="diamond", name="outlier")
    return [marks, names(contents.rows[rows[places]], x, y, VERMILION)]


def names(labels: pd.Index, x: np.ndarray, y: np.ndarray, color: str) -> Layer:
    """The labels of the rows at (x, y), the most important first."""
    return Layer("names", x, y, texts=list(map(row_name, labels[:_EXTREMES])), color=color)


def row_name(label: object) -> str:
    """A label of the data's index, or any other value, in a few letters."""
    if isinstance(label, pd.Timestamp):
        label = f"{label:%Y-%m-%d %H:%M:%S}".removesuffix(":00").removesuffix(" 00:00")
    return text(", ".join(map(str, label)) if isinstance(label, tuple) else label, 20)
