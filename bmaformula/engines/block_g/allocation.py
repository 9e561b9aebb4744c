"""The arrays in which one chain holds one linear predictor."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import BLOCK, POINT, Factor, Opened
from bmaformula.engines.block_g.kernels.gram import Gram
from bmaformula.engines.block_g.kernels.groups import EFFECT, GROUPING, Groups, Levels
from bmaformula.engines.block_g.kernels.knots import BAND, KnotSets
from bmaformula.engines.block_g.kernels.records import Output
from bmaformula.engines.block_g.kernels.scales import lattice
from bmaformula.engines.block_g.kernels.state import Plan, State, Sums, Terms
from bmaformula.engines.block_g.layout import Layout
from bmaformula.priors.space import Space

_MOST_STARTING_KNOTS = 40


class Template(NamedTuple):
    """What the chains of one linear predictor share. `blocks` are all out, but for the groups.

    Block 0 is the intercept, then come those that the layout placed, then its smaller groupings.
    """

    layout: Layout
    blocks: np.ndarray
    candidates: np.ndarray
    measure: np.ndarray


def template(layout: Layout) -> Template:
    """The blocks' table, with their prior odds."""
    placed, smaller = layout.placed, layout.groupings[1:]
    table = np.zeros(1 + len(placed) + len(smaller), BLOCK)
    table["term"], table["size"], table["log_tau"] = -1, 1, np.inf
    sets = [one.block.candidates for one in placed if one.block.candidates]
    shape = sum(len(one.columns) for one in sets), max((len(s.measure) for s in sets), default=0)
    candidates, measure, knots = np.zeros(shape), np.zeros((layout.size, shape[1])), 0
    owners = np.array([-1, *(one.term for one in placed)])
    chances = np.array([0.5, *(one.block.probability for one in placed)])
    for row, (term, block, start) in zip(table[1:], placed, strict=False):
        size, (first, last) = block.basis.size, np.searchsorted(owners, [term, term + 1])
        none = np.prod(1 - chances[first:last])
        row["term"], row["first"], row["last"], row["start"], row["size"] = (
            term,
            first,
            last,
            start,
            size,
        )
        row["beside"] = np.log(block.probability / (1 - block.probability))
        row["alone"] = row["beside"] + np.log(none / (1 - none))
        if block.candidates:
            columns, products = block.candidates
            row["first_knot"], row["knots"], row["trials"] = (
                knots,
                len(columns),
                8 + len(columns) // 2,
            )
            row["band"] = size if layout.groupings else BAND
            candidates[knots : (knots := knots + len(columns)), :size] = columns
            measure[start : start + size, :size] = products
    for g, (row, grouping) in enumerate(zip(table[1 + len(placed) :], smaller, strict=True), 1):
        row["grouping"], row["start"], row["size"] = g, grouping.start, grouping.size
    table["width"] = np.where(table["knots"] > 0, 0, table["size"])
    return Template(layout, table, candidates, measure)


def empty_gram(layout: Layout, responses: int, rows: int) -> Gram:
    """Sums of no rows. The weights are NaN, so that they differ from any."""
    size, largest = layout.size + responses, layout.groupings[:1]
    effects, count = (largest[0].size, largest[0].effects) if largest else (0, 0)
    tables = np.zeros((size, size)), np.zeros((effects, count)), np.zeros((effects, size))
    one_row = np.zeros(size), np.zeros(size, np.uint16)
    return Gram(*tables, np.full(rows, np.nan), np.zeros(size), *one_row)


def allocate(
    shared: Template,
    space: Space,
    terms: Terms,
    plan: Plan,
    taus: tuple[float, float],
    height: int,
    knots_each: int,
    rng: np.random.Generator,
) -> State:
    """At a start where the terms that are in have all of their blocks, with τ = 1.

    Smooths get up to `knots_each` knots, since dropping knots is easier than finding a curve.
    `taus` are the bound on log τ and the prior's scale. `height` is the most rows that are
    projected at once besides a block's.
    """
    layout, blocks, (knots, reach) = shared.layout, shared.blocks.copy(), shared.candidates.shape
    inside = (blocks["term"] < 0) | np.append(terms.included, True)[blocks["term"]]
    blocks["log_tau"][blocks["term"] >= 0] = 0.0
    saved = np.zeros(knots, dtype=np.int64)
    for b in np.flatnonzero(inside & (blocks["knots"] > 0)):
        first, total = blocks["first_knot"][b], blocks["knots"][b]
        count = blocks["width"][b] = max(min(knots_each, total // 2, _MOST_STARTING_KNOTS), 1)
        blocks["usual_width"][b] = count
        saved[first : first + count] = (np.arange(count) + rng.random()) * total / count
    size, widest = layout.size, int(blocks["size"].max())
    point = np.zeros(1, POINT)
    point["response"], point["variance"] = size, 1.0
    places = np.zeros((2, size), dtype=np.int64)
    factor = Factor(
        blocks, inside, np.zeros((knots, reach)), np.zeros((size, size)),
        places[0].copy(), places[1].copy(), np.zeros((1, size)), point,
    )  # fmt: skip
    opened = Opened(
        z=np.zeros((max(widest, height), size)),
        across=np.zeros((size, max(widest, height))),
        cross=np.zeros((reach, size)),
        **{name: np.zeros(size + 1) for name in ("turning", "image", "explained")},
        **{name: np.zeros((widest, widest)) for name in ("schur", "root")},
        **{name: np.zeros(widest) for name in ("rest", "m", "t")},
    )
    sets = KnotSets(
        shared.candidates, shared.measure, saved.copy(), np.zeros((knots, reach)), saved,
        np.zeros(size), np.zeros(size), np.zeros((2, size)), np.zeros((2, size)),
    )  # fmt: skip
    effects = layout.groupings[0].size if layout.groupings else 0
    sums = Sums(np.zeros(knots), np.zeros(size), np.zeros(effects))
    return State(factor, opened, sets, lattice(*taus, widest), space, terms, plan, sums)


def allocate_groups(layout: Layout, responses: int, rng: np.random.Generator) -> Groups:
    """At random variances near 1, and no correlations."""
    groupings = np.zeros(len(layout.groupings), GROUPING)
    members: list[tuple[int, int, int]] = []
    for g, grouping in enumerate(layout.groupings):
        groupings[g] = grouping.levels.count, len(members), grouping.effects, grouping.start
        for term, basis in zip(grouping.terms, grouping.bases, strict=True):
            first, count = len(members), basis.right.size
            members += [(term, first, first + count)] * count
    shape = len(members), int(groupings["count"].max(initial=0))
    gram, start = empty_gram(layout, responses, 0), np.zeros(shape)
    start[:, :1] = rng.normal(-0.5, 0.5, (len(members), min(shape[1], 1)))
    effects = len(gram.own)
    return Groups(
        groupings=groupings,
        members=np.array(members, dtype=EFFECT),
        shape=start,
        **{name: np.zeros(shape) for name in ("saved", "root", "precision")},
        largest=Levels(gram.own, np.zeros(effects), gram.own.copy(), np.zeros(effects)),
        noise=np.zeros(effects),
        effects=np.zeros(effects),
        products=gram.products,
        plain=np.zeros((layout.size, shape[1])),
        inverse=np.zeros((shape[1], shape[1])),
        solved=np.zeros((shape[1], len(gram.products))),
        held=np.zeros(layout.size),
        proposed=np.zeros(layout.size),
    )


def allocate_output(state: State, groups: Groups | None, draws: int) -> Output:
    """Room for this many draws."""
    blocks, root = len(state.factor.blocks), groups.root.shape if groups else (0, 0)
    return Output(
        np.zeros((draws, len(state.terms.included)), dtype=bool),
        np.zeros((draws, len(state.sums.coefficients))),
        np.zeros((draws, blocks), dtype=np.int32),
        np.zeros((draws, blocks), dtype=np.float32),
        np.zeros((draws, len(state.sums.knots)), dtype=bool),
        np.zeros((draws, len(state.sums.effects)), dtype=np.float32),
        np.zeros((draws, *root)),
    )
