"""What a panel consists of: two axes, and layers of a few kinds that both languages can draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION = "#0072B2", "#D55E00"
GROUPS = (BLUE, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
GREY, FAINT_INK, BLACK, WHITE = "#8C8C8C", "#555555", "#000000", "#FFFFFF"
DASHES = ("solid", "dashed", "dotdash", "dotted", "longdash", "twodash")
MARKERS = ("circle", "square", "up", "down", "plus", "cross")  # also diamond, tick and cap
HEIGHT = 2.7  # inches, of an ordinary panel


@dataclass(frozen=True)
class Layer:
    """Marks of one colour. Later layers cover earlier ones.

    line       through (x, y), with one of `DASHES` as its `style`
    band       between y and y2, along x
    area       inside the closed path (x, y)
    points     at (x, y), with one of `MARKERS` as their `style`
    segments   from y to y2, at x
    bars       with the corners (x, y) and (x2, y2)
    tiles      z[j, i] is true or false at (x[i], y[j]), which are whole numbers
    rule       a dotted line across the panel at x, or else at y
    labels     `texts` on the side of (x, y) that `style` names: "left" or "right"
    names      `texts` of the first few points, wherever there is room

    `size` is a line's width or a marker's, in points. A layer with a `legend` is listed under that
    text. `name` says what it shows, and is the label of matplotlib's artist after a "_".
    """

    kind: str
    x: Any = None
    y: Any = None
    x2: Any = None
    y2: Any = None
    z: Any = None
    texts: Sequence[str] = ()
    color: str = BLUE
    opacity: float = 1.0
    size: float = 1.0
    style: str = ""
    legend: str = ""
    name: str = ""


@dataclass(frozen=True)
class Axis:
    """`levels` label the positions 0, 1, ..., downwards on a y axis.

    A limit of NaN is left to the data. `whole` asks for ticks at whole numbers. `column` names the
    data's column along the axis, whose kind of date R restores.
    """

    label: str = ""
    limits: tuple[float, float] = (np.nan, np.nan)
    levels: Sequence[str] = ()
    ticks: Sequence[float] = ()
    log: bool = False
    whole: bool = False
    column: str = ""


@dataclass(frozen=True)
class Panel:
    """One pair of axes. The `remark` stands opposite the title, and `notes` under the figure."""

    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    remark: str = ""
    legend: str = ""  # its title
    notes: tuple[str, ...] = ()
    height: float = HEIGHT


Sections = list[list[Panel]]  # from top to bottom, each a grid of its own


class Wanted(NamedTuple):
    """The user's `term` and the `level` of bands, and what suits the page.

    A list has `room` for so many terms. Checks fill the overview to at `least` so many panels, and
    it has at `most` so many. Effects show the rows as `points`, and their own page has room
    for so many `effects`.
    """

    term: Any = None
    level: float = 0.95
    room: int = 60
    least: int = 3
    most: int = 18
    points: bool = True
    effects: int = 12


def shape(count: int) -> tuple[int, int]:
    """The rows and columns of a grid for this many panels."""
    columns = 2 if count == 4 else min(count, 3 if count <= 12 else 4)
    return -(-count // columns), columns


def text(name: object, most: int = 32) -> str:
    """A user's name on one line, cut in the middle if it is long."""
    line, half = " ".join(str(name).split()), (most - 1) // 2
    return line if len(line) <= most + 2 else f"{line[:half]}...{line[-half:]}"


def uniforms(count: int) -> np.ndarray:
    """The same each time. A small seed could repeat the numbers of a user's simulated data."""
    return np.random.default_rng(0x9E3779B97F4A7C15).random(count)


def rule(x: float | None = None, y: float | None = None) -> Layer:
    """A line of reference."""
    return Layer("rule", x, y, color=GREY, size=0.7)


def dots(x: Any, y: Any, color: str = GREY, among: int = 0) -> Layer:
    """Points that get smaller and fainter as they, or those that they are `among`, get many."""
    count = max(len(x), among, 1)
    size, opacity = np.interp(np.log10(count), [1.5, 3.5], [4, 2]), 0.7 if count < 300 else 0.4
    return Layer("points", x, y, color=color, opacity=opacity, size=size, name="rows")


def stems(x: np.ndarray, height: np.ndarray) -> list[Layer]:
    """Probabilities of single values."""
    size = 5 if len(x) <= 25 else 3
    heads = Layer("points", x, height, size=size, name="probability")
    return [Layer("segments", x, 0 * height, y2=height, size=size / 3), heads]


def density(draws: np.ndarray, peak: float | None = None) -> list[Layer]:
    """The density of the draws, less their farthest tails, scaled to `peak` if that is given."""
    from arviz_stats.base import array_stats

    low, high = np.quantile(draws, [0.001, 0.999], method="nearest")
    inner = draws[(draws >= low) & (draws <= high)]
    if len(np.unique(inner)) < 20:
        return [Layer("points", draws, 0 * draws, size=12, style="tick")]
    points, height, _ = array_stats.kde((inner - low) / (high - low), bw="silverman")
    points = low + (high - low) * points
    height = height / (high - low) if peak is None else height * peak / height.max()
    area = Layer("band", points, 0 * height, y2=height, opacity=0.25)
    return [area, Layer("line", points, height, size=1.4)]
