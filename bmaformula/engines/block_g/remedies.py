"""Finds, in the draws so far, the further moves for a slow run: crossings and leaps."""

from functools import partial

import numpy as np
from scipy.special import logit, softmax

from bmaformula.engines.block_g.allocation import empty_gram
from bmaformula.engines.block_g.kernels.crossings import Sites
from bmaformula.engines.block_g.kernels.gaussian import Remedies
from bmaformula.engines.block_g.kernels.gram import add_rows
from bmaformula.engines.block_g.kernels.leaps import Leaps
from bmaformula.engines.block_g.problem import Part, Problem
from bmaformula.inference.chains import Arrays, Samples

_MOST_ROWS = 24
_TURNING = 0.3  # the least change in a row's chance of being an outlier, for it to join a site
_CLOSE = 0.6  # likewise, for the knots around it to move; far rows follow weakly, through σ
_RARE = 0.01  # the least chance of any proposal, since the draws so far are few
_MOST_DRAWS = 1500  # to which a crossing may return
_STRETCHES = 16  # of the draws, between which the use of a slow knot differs
_SLOW_KNOT = 3.0  # the variance of its use, times the iterations for which that persists
_MARGIN = 1  # candidates to each side of a site's rows, whose knots move with them


def can_turn_rows(problem: Problem) -> bool:
    """Whether the moves can take rows along."""
    return not (problem.mean.layout.groupings or problem.further or problem.series)


def slow_curves(part: Part, samples: Samples) -> np.ndarray:
    """The blocks whose knots differ most between stretches of the run, if any differ much."""
    curves = np.flatnonzero(part.template.blocks["knots"])
    stretches = np.array_split(samples.draws["chosen"], _STRETCHES)
    drift = np.var([some.mean(axis=0) for some in stretches], axis=0)
    drift = np.maximum.reduceat(drift, part.template.blocks["first_knot"][curves])
    least = _SLOW_KNOT / (len(stretches[0]) * samples.diagnostics.thin)
    return curves[drift >= max(drift.max() / 2, least)]


def find_remedies(
    problem: Problem, slow: np.ndarray, curves: np.ndarray, samples: Samples
) -> Remedies:
    """There is a site for each `slow` row; or if there are none, for each of the `curves`.

    A row's site has the rows that turn with it, and the curve that then differs most. Its
    direction for leaps is how the mean fit differs when the row is an outlier.
    """
    part, weights, draws = problem.mean, problem.design.weights, samples.draws
    if len(slow):
        flags, drawn = np.unpackbits(draws["sets"], 1, len(weights)), draws["coefficients"]
        on = flags[:, slow].T.astype(np.float32)
        contrasts = on / on.sum(axis=1)[:, None] - (1 - on) / (1 - on).sum(axis=1)[:, None]
        apart, directions = np.abs(contrasts @ flags), contrasts @ (drawn - drawn.mean(axis=0))
        rows = [np.argsort(-own)[: min((own > _TURNING).sum(), _MOST_ROWS)] for own in apart]
        close = [np.flatnonzero(own > _CLOSE) for own in apart]
        blocks = np.array(list(map(partial(_most_changed, part), directions, close)))
        windows = np.array(list(map(partial(_window, part), blocks, close)))
        precisions = 1 - (1 - problem.errors.precisions[1]) * samples.means["outlying"]
        leaps = leaps_along(part, directions, precisions * weights / weights.mean())
    else:
        blocks = curves
        rows, windows = (
            [slow] * len(blocks),
            np.outer(part.template.blocks["knots"][blocks], [0, 1]),
        )
        leaps = Leaps(*(np.zeros((0,) * axes) for axes in (2, 2, 1, 1, 1)))
    step = len(draws["sigma"]) // _MOST_DRAWS + 1
    some = {name: values[::step] for name, values in draws.items()}
    return Remedies(sites_at(problem, some, blocks, windows, rows), leaps)


def sites_at(
    problem: Problem, draws: Arrays, blocks: np.ndarray, windows: np.ndarray, rows: list[np.ndarray]
) -> Sites:
    """With the states that these draws had there."""
    table, knots, inside = problem.mean.template.blocks, draws["chosen"], draws["widths"] > 0
    codes = np.random.default_rng(0).integers(2**50, size=knots.shape[1] + len(table))
    sizes = np.array(list(map(len, rows)))
    shape = len(blocks), sizes.max()
    members, chances = np.zeros(shape, int), np.zeros((shape[0], len(knots), shape[1]))
    rungs, keys = np.zeros((*shape, len(problem.errors.precisions) - 1)), []
    for c, (curve, window, own) in enumerate(zip(table[blocks], windows, rows, strict=True)):
        near, term = slice(*(curve["first_knot"] + window)), slice(curve["first"], curve["last"])
        keys.append(knots[:, near] @ codes[near] + inside[:, term] @ codes[-len(table) :][term])
        if len(own):
            members[c, : len(own)] = own
            chances[c, :, : len(own)], rungs[c, : len(own)] = _row_states(problem, draws, own)
    by_draw = knots, np.where(inside, draws["log_tau"], np.nan).astype(float)
    knots, log_tau = (np.pad(values, [(0, 1), (0, 0)]) for values in by_draw)
    spreads = np.maximum(draws["widths"].mean(axis=0), 1) ** -0.5
    return Sites(
        blocks, windows, sizes, members, knots, log_tau, chances, np.array(keys), codes, spreads,
        rungs, np.zeros(shape[1], int),
    )  # fmt: skip


def _row_states(problem: Problem, draws: Arrays, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(draw, row): the chance of being an outlier; and (row, state): the log chances if it is."""
    part, prior, weights = problem.mean, problem.errors, problem.design.weights
    fitted = part.layout.dense(part.rows, rows) @ draws["coefficients"].T
    if problem.wide:
        fitted += problem.wide.fitted(draws, rows)
    errors = (part.rows.y[:, rows][draws["power"]] - fitted.T) / draws["sigma"][:, None]
    squares = errors**2 * weights[rows] / weights.mean()
    logs = prior.log_weights - squares[..., None] * prior.precisions / 2
    logs[..., 1:] += logit(draws["share"])[:, None, None]
    outlying = softmax(logs, axis=2)[..., 1:]
    seen = outlying.sum(axis=0)
    seen += _RARE * seen.sum(axis=1, keepdims=True) + 1e-9
    return outlying.sum(axis=2).clip(_RARE, 1 - _RARE), np.log(seen / seen.sum(axis=1)[:, None])


def _most_changed(part: Part, direction: np.ndarray, rows: np.ndarray) -> int:
    """The block of knots whose term the direction changes most at these rows."""
    changes, blocks = part.layout.dense(part.rows, rows) * direction, part.template.blocks
    curves = np.flatnonzero(blocks["knots"])
    starts, stops = (
        blocks["start"][blocks["first"][curves]],
        (blocks["start"] + blocks["size"])[curves],
    )
    sizes = [np.abs(changes[:, a:b].sum(axis=1)).sum() for a, b in zip(starts, stops, strict=True)]
    return int(curves[np.argmax(sizes)])


def leaps_along(part: Part, directions: np.ndarray, weights: np.ndarray) -> Leaps:
    """`directions` is (direction, function), to be projected under these weights of the rows."""
    size, gram = part.layout.size, empty_gram(part.layout, len(part.rows.y), 0)
    add_rows(gram, part.rows, weights)
    held = np.zeros(size + len(part.template.candidates))
    images = directions @ gram.products[:size, :size]
    return Leaps(gram.products, images, held, np.zeros(size), np.zeros(len(weights)))


def _window(part: Part, b: int, rows: np.ndarray) -> np.ndarray:
    """The candidates around these rows, or else all. B-spline j peaks at candidate j - 2."""
    block = part.template.blocks[b]
    values = part.layout.dense(part.rows, rows)[:, block["start"] :][:, : block["size"]]
    near = np.flatnonzero(values.any(axis=0)) - 2
    ends = (near[0] - _MARGIN, near[-1] + 1 + _MARGIN) if len(near) else (0, block["knots"])
    return np.clip(ends, 0, block["knots"])
