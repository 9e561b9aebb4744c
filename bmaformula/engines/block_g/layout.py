"""The blocks of one linear predictor, side by side in one basis."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmaformula import limits
from bmaformula.engines.block_g.kernels.gram import Rows
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Design
from bmaformula.inference.series import Links
from bmaformula.terms.bases import Entries, Levels, Plane, Product
from bmaformula.terms.blocks import Block, TermRows
from bmaformula.terms.linear import linear_block


class Placed(NamedTuple):
    """A block of the design's term `term`, whose functions are those from `start` on."""

    term: int
    block: Block
    start: int

    @property
    def functions(self) -> slice:
        return slice(self.start, self.start + self.block.basis.size)


class Grouping(NamedTuple):
    """The group terms that share their levels, with each one's basis.

    Unless it is the largest, its functions are those from `start` on, level after level.
    """

    terms: list[int]
    bases: list[Product]
    levels: Levels
    start: int = 0

    @property
    def effects(self) -> int:
        return sum(basis.right.size for basis in self.bases)

    @property
    def size(self) -> int:
        return self.levels.count * self.effects

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's level, and the values that its effects multiply."""
        values = [x[:, :0], *(basis.right.at(x).values for basis in self.bases)]
        return self.levels.at(x).places[:, 0], np.hstack(values)


@dataclass(frozen=True)
class Layout:
    """Function 0 is the intercept. The largest of the `groupings` is first, and outside `size`."""

    placed: list[Placed]
    groupings: list[Grouping]
    size: int

    def rows(self, x: np.ndarray, y: np.ndarray) -> Rows:
        """For rows of the design, whose responses are (response, row)."""
        parts = [(Entries.dense(np.ones((len(x), 1))), 0)]
        parts += [(one.block.basis.at(x), one.start) for one in self.placed]
        for grouping in self.groupings[1:]:
            level, z = grouping.at(x)
            places = level[:, None] * grouping.effects + np.arange(grouping.effects)
            parts.append((Entries(z, places), grouping.start))
        count, done = sum(entries.values.shape[1] for entries, _ in parts), 0
        values, places = np.empty((count, len(x))), np.empty((count, len(x)), np.uint16)
        reach, ends = np.empty((count, 2), np.int64), [*(start for _, start in parts), self.size]
        for (entries, start), stop in zip(parts, ends[1:], strict=True):
            own = slice(done, done := done + entries.values.shape[1])
            values[own], places[own] = entries.values.T, entries.places.T + start
            is_dense = entries.values.shape[1] == stop - start
            reach[own] = np.arange(start, stop)[:, None] + [0, 1] if is_dense else [start, stop]
        level, z = self.groupings[0].at(x) if self.groupings else (np.arange(0), x[:, :0])
        y, z = (np.array(table, order="C") for table in (y, z))
        return Rows(values, places, y, level.copy(), z, reach)

    def dense(self, rows: Rows, which: np.ndarray | slice) -> np.ndarray:
        """(row, function)."""
        values, places = rows.values[:, which].T, rows.places[:, which].T.astype(np.intp)
        table = np.zeros((len(values), self.size))
        np.put_along_axis(table, places, values, axis=1)
        return table


def lay_out(
    design: Design, parameter: str, knots: Mapping[int, np.ndarray], links: Links | None
) -> Layout:
    """Of the terms for this parameter. `knots` has the candidates of each plain smooth."""
    placed, size, weights = [], 1, design.weights / design.weights.sum()
    groupings: list[Grouping] = []
    for position, term in enumerate(design.terms):
        if term.parameter != parameter:
            continue
        parents = [design.terms[parent] for parent in term.parents]
        given = np.array([j for one in parents for j in range(one.start, one.stop)], dtype=int)
        own = np.arange(term.start, term.stop)
        is_time = links is not None and links.follows(design.x[:, term.start])
        rows = TermRows(design.x, weights, own, given, knots.get(position), is_time)
        for block in term.special.blocks(rows) if term.special else [linear_block(rows)]:
            if block.effects:
                _join(groupings, position, block, design.x)
            else:
                placed.append(Placed(position, block, size))
                size += block.basis.size
    groupings.sort(key=lambda grouping: -grouping.size)
    if groupings and links:
        groupings = _whole_series_first(groupings, design.x, links.previous)
    for g, grouping in enumerate(groupings[1:], 1):
        groupings[g] = grouping._replace(start=size)
        size += grouping.size
    layout = Layout(placed, groupings, size)
    _check_size(layout, design)
    return layout


def _whole_series_first(
    groupings: list[Grouping], x: np.ndarray, previous: np.ndarray
) -> list[Grouping]:
    """Under `ar1()`, only levels that hold whole series can be summed out one at a time.

    If no grouping has such levels, an empty one takes the place of the largest.
    """
    for g, grouping in enumerate(groupings):
        codes = x[:, grouping.levels.column]
        if np.array_equal(codes, codes[previous]):
            return [grouping, *groupings[:g], *groupings[g + 1 :]]
    return [Grouping([], [], Levels(groupings[0].levels.column, 0)), *groupings]


def _join(groupings: list[Grouping], term: int, block: Block, x: np.ndarray) -> None:
    basis = block.basis
    assert isinstance(basis, Product) and isinstance(basis.left, Levels)
    assert isinstance(basis.right, Plane)
    for grouping in groupings:
        if np.array_equal(x[:, grouping.levels.column], x[:, basis.left.column]):
            break
    else:
        groupings.append(grouping := Grouping([], [], basis.left))
    grouping.terms.append(term)
    grouping.bases.append(basis)


def _check_size(layout: Layout, design: Design) -> None:
    smaller = layout.groupings[1:]
    if (crossed := sum(grouping.size for grouping in smaller)) > limits.FURTHER_GROUP_EFFECTS:
        labels = listing(design.terms[term].label for one in smaller for term in one.terms)
        whose = " whose levels hold whole series" * ("ar1()" in design.features)
        raise BmaError(
            f"Beside the largest grouping factor{whose}, {labels} have {crossed:,} effects in "
            f"all; the limit is {limits.FURTHER_GROUP_EFFECTS:,}. Use fewer group terms or levels."
        )
    largest = layout.groupings[0].size if layout.groupings else 0
    if layout.size > limits.BLOCK_FUNCTIONS or largest * layout.size > limits.SAMPLER_CELLS:
        sizes = np.bincount(
            [one.term for one in layout.placed], [one.block.basis.size for one in layout.placed]
        )
        most = min(limits.BLOCK_FUNCTIONS, limits.SAMPLER_CELLS // max(largest, 1))
        raise BmaError(
            f"Under the block g prior the terms have {layout.size:,} columns, and the limit here "
            f"is {most:,}. The widest term is {design.terms[int(sizes.argmax())].label}. Use "
            "fewer terms, levels or knots."
        )
