"""Reduces a design, once, to what all chains share."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bmaformula.engines.block_g.allocation import Template, empty_gram, template
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, add_rows
from bmaformula.engines.block_g.layout import Layout, lay_out
from bmaformula.engines.block_g.serial.sums import Series, sum_series
from bmaformula.formula.design import Design
from bmaformula.inference.error_prior import MIXTURE, NORMAL, ErrorPrior, error_prior
from bmaformula.inference.knots import Knots
from bmaformula.inference.responses import Responses, centred_responses
from bmaformula.inference.series import links_of
from bmaformula.inference.trimmed import trimmed_fit
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.priors.block_g import FAMILY_SCALE, MOST_FAMILY_TAU, MOST_G
from bmaformula.priors.space import Space

_NO_PART = ("mean", "rho")  # parameters that have no further predictor
_PILOT_ROWS = 2000
_PILOT_KNOTS = 6
_MOST_INFLUENTIAL = 60
_HIGH_LEVERAGE = 0.15
_LEAST_CORRELATION = 0.6


@dataclass(frozen=True)
class Part:
    """One linear predictor. `gram` is under the user's weights, scaled to a mean of 1.

    `rows` is empty where sampling needs only `gram`. `pairs` are blocks that are alike.
    """

    template: Template
    rows: Rows
    gram: Gram
    pairs: np.ndarray

    @property
    def layout(self) -> Layout:
        return self.template.layout


@dataclass(frozen=True)
class Problem:
    """`further` has the other predictors, by name. A family has the raw y as its one response.

    With outliers, `suspicion` is each row's squared standardized residual from a high-breakdown
    fit, and `influential` lists the open rows of highest leverage.
    """

    design: Design
    knots: list[Knots]
    space: Space
    responses: Responses
    errors: ErrorPrior
    mean: Part
    further: dict[str, Part]
    suspicion: np.ndarray
    influential: np.ndarray
    wide: Any = None  # the `Wide` blocks, which are updated given the rest
    series: Series | None = None

    @property
    def parts(self) -> dict[str, Part]:
        """Every linear predictor, the mean first."""
        return {"mean": self.mean} | self.further

    def is_linked(self, part: Part) -> bool:
        """Whether its likelihood is not Gaussian."""
        return part is not self.mean or not self.design.family.conjugate

    def taus(self, part: Part) -> tuple[float, float]:
        """The bound on its log τ, and the scale of τ's prior."""
        if self.is_linked(part):
            return float(np.log(MOST_FAMILY_TAU)), FAMILY_SCALE
        return float(np.log(MOST_G / len(self.design.y))), 1.0


def pose(
    design: Design,
    knots: list[Knots],
    space: Space,
    rng: np.random.Generator,
    shifting: bool = False,
) -> Problem:
    """`knots` are the candidates of the plain smooths. A step may be `shifting` the mean."""
    positions = {one.term: one.low + one.span * one.inner for one in knots}
    errors = error_prior(design.outliers, len(design.y))
    errors = errors._replace(open=np.unique(errors.open))
    if design.family.conjugate:
        responses = centred_responses(design)
    else:
        responses = Responses(design.y[None], np.zeros(1), np.ones(1), np.zeros(1))
    others = dict.fromkeys(
        term.parameter for term in design.terms if term.parameter not in _NO_PART
    )
    held = shifting or bool(others) or errors.kind != NORMAL or not design.family.conjugate
    links = links_of(design)
    layout, series, summed = lay_out(design, "mean", positions, links), None, None
    if links:
        series, summed = sum_series(design, links, layout, responses.y)
    mean = _part(design, layout, responses.y, held, summed)
    further = {
        name: _part(design, lay_out(design, name, positions, links), responses.y[:1], True)
        for name in others
    }
    suspicion, influential = np.zeros(mean.rows.values.shape[1]), np.arange(0)
    if errors.kind != NORMAL:
        suspicion = _suspicion(mean, design.weights / design.weights.mean(), rng)
    if errors.kind == MIXTURE and not mean.layout.groupings:
        influential = _influential(mean, errors.open, design.weights / design.weights.mean())
    if series:
        mean.template.blocks["band"] = mean.template.blocks["size"]  # a row meets any other knots
    robust = suspicion, influential
    return Problem(design, knots, space, responses, errors, mean, further, *robust, series=series)


def _part(
    design: Design, layout: Layout, y: np.ndarray, held: bool, summed: Gram | None = None
) -> Part:
    """Rows that are already `summed` are read only if they are to be `held`."""
    read = len(design.y) if held or summed is None else 1
    weights, gram = design.weights / design.weights.mean(), empty_gram(layout, len(y), 0)
    # A chunk stays in the processor's cache, and is summed soon enough for Ctrl-C to be heard.
    parts = chunks(read, min(layout.size, 4 * len(layout.placed) + 4), 400_000)
    pieces = []
    for part, rows in _ahead(lambda part: layout.rows(design.x[part], y[:, part]), list(parts)):
        add_rows(gram, rows, weights[part])
        pieces.append(rows if held else _emptied(rows))
    values, places, y, level, z, reach = zip(*pieces, strict=True)
    by_column = (np.concatenate(parts, axis=1) for parts in (values, places, y))
    rows = Rows._make([*by_column, np.concatenate(level), np.concatenate(z), reach[0]])
    shared, gram = template(layout), summed or gram
    return Part(shared, rows, gram, _like_pairs(shared.blocks, gram.products))


def _ahead(read: Callable[[slice], Rows], parts: list[slice]) -> Iterator[tuple[slice, Rows]]:
    """Each part with its rows. While one is in use, another thread reads the next."""
    rows = read(parts[0])
    with ThreadPoolExecutor(1) as thread:
        for part, following in pairwise(parts):
            coming = thread.submit(read, following)
            yield part, rows
            rows = coming.result()
    yield parts[-1], rows


def _emptied(rows: Rows) -> Rows:
    none = rows.values[:, :0], rows.places[:, :0], rows.y[:, :0], rows.level[:0], rows.z[:0]
    return Rows._make([*(array.copy() for array in none), rows.reach])


def _like_pairs(blocks: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Each block of one column, with the one that is most like it."""
    single = np.flatnonzero((blocks["size"] == 1) & (blocks["term"] >= 0))
    if len(single) < 2:
        return np.zeros((0, 2), dtype=np.int64)
    own = products[np.ix_(*[blocks["start"][single]] * 2)]
    alike = np.abs(own) / np.sqrt(np.outer(np.diag(own), np.diag(own))) - 2 * np.eye(len(own))
    apart = np.where(np.equal.outer(*[blocks["term"][single]] * 2), 0, alike)
    found = [
        np.column_stack([single, single[table.argmax(axis=1)]])[
            table.max(axis=1) > _LEAST_CORRELATION
        ]
        for table in (alike, apart)
    ]
    return np.unique(np.sort(np.concatenate(found), axis=1), axis=0)


def even_candidates(count: int, total: int) -> np.ndarray:
    """The positions of up to `count` of a block's candidates, evenly spread."""
    return np.unique(((np.arange(count) + 0.5) * total / max(count, 1)).astype(int))


def _modest_columns(part: Part, room: int) -> np.ndarray:
    """(column, function): at most `room` columns. Lines come first, then a few knots each."""
    layout, blocks = part.layout, part.template.blocks
    plain = [np.arange(layout.size)[one.functions] for one in layout.placed if one.block.straight]
    chosen = np.concatenate([[0], *plain])[: max(room, 1)]
    found, curves = [np.equal.outer(chosen, np.arange(layout.size))], blocks[blocks["knots"] > 0]
    each = min(_PILOT_KNOTS, max(room - len(chosen), 0) // max(len(curves), 1))
    for block in curves:
        knots = even_candidates(each, block["knots"])
        columns = np.zeros((len(knots), layout.size))
        own = part.template.candidates[block["first_knot"] + knots, : block["size"]]
        columns[:, block["start"] : block["start"] + block["size"]] = own
        found.append(columns)
    return np.vstack(found).astype(float)


def _times(rows: Rows, coefficients: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", rows.values, coefficients.take(rows.places))


def _suspicion(part: Part, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    rows, sample = part.rows, slice(None, None, max(1, len(weights) // _PILOT_ROWS))
    dense = part.layout.dense(rows, sample)
    columns = _modest_columns(part, len(dense) // 4)
    fit = trimmed_fit(dense @ columns.T, rows.y[:, sample], weights[sample], rng)
    residuals = rows.y[fit.power] - _times(rows, fit.coefficients @ columns)
    return weights * (residuals / fit.scale) ** 2


def _influential(part: Part, candidates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """All open rows if they are few; else those of high leverage when every function is free."""
    if len(candidates) <= _MOST_INFLUENTIAL:
        return candidates
    size = part.layout.size
    inverse = np.linalg.inv(part.gram.products[:size, :size] + 0.1 * np.eye(size))
    leverage = np.empty(len(candidates))
    for some in chunks(len(candidates), size):
        dense = part.layout.dense(part.rows, candidates[some])
        leverage[some] = ((dense @ inverse) * dense).sum(axis=1) * weights[candidates[some]]
    highest = np.argsort(-leverage)[:_MOST_INFLUENTIAL]
    return np.sort(candidates[highest[leverage[highest] > _HIGH_LEVERAGE]])
