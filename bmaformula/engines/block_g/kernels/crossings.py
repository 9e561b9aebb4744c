"""Crossings between taking a few rows for outliers, and for a feature of a curve.

Neither the rows nor the knots can change first, so both change at once. A cluster's first row turns
from ordinary to outlying or back, and the others are drawn as they have been beside its new state.
The rows' log weights get there in even steps, between which the nearby knots are updated by a move
that is reversible under the weights of the moment. The whole path is accepted by the product of the
ratios of evidence over its steps, each at the knots which it found (Nilmeier and others, 2011).
Given σ, with the coefficients summed out, the evidence of weights W is

    |W|^(1/2) |L|⁻¹ exp(-(y'Wy - t't) / 2σ²).
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import Factor, factorize
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, reweigh
from bmaformula.engines.block_g.kernels.knots import set_knots
from bmaformula.engines.block_g.kernels.leaps import Leaps
from bmaformula.engines.block_g.kernels.moves import set_term, update_block
from bmaformula.engines.block_g.kernels.outliers import Robust
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.inference.error_prior import ErrorPrior
from bmaformula.jit.compiled import ZERO, below, by_reference, choose, copy, kernel
from bmaformula.jit.vectors import dot

_STEPS = np.array([8, 8, 8, 8, 16, 16, 32])  # each length of path gets the same time


@by_reference
class Clusters(NamedTuple):
    """Cluster c moves the knots of `blocks[c]`, among the candidates in the range `windows[c]`.

    It has the first `sizes[c]` of `rows[c]`. Row k is proposed as an outlier with the probability
    `chances[c, 1, k]` if the first is to be one, and else `chances[c, 0, k]`. A row that becomes an
    outlier gets state j with the log probability `logs[c, k, j - 1]`. An iteration tries one
    cluster with the probability `rate`.

    `states` and `knots` are scratch: the rows' proposed states, and the knots to return to. The
    clusters also give the directions of `leaps`.
    """

    rate: float
    blocks: np.ndarray
    windows: np.ndarray
    sizes: np.ndarray
    rows: np.ndarray
    chances: np.ndarray
    logs: np.ndarray
    states: np.ndarray
    knots: np.ndarray
    leaps: Leaps


@kernel
def _evidence(factor: Factor, products: np.ndarray) -> float:
    """Its log, but for |W|."""
    point, t = factor.point[0], factor.response[0]
    total = (dot(t, t, ZERO, point.columns) - products[point.response, point.response]) / (
        2 * point.variance
    )
    for a in range(point.columns):
        total -= np.log(factor.lower[a, a])
    return total


@kernel
def cross(
    rng: np.random.Generator,
    state: State,
    gram: Gram,
    rows: Rows,
    prior: ErrorPrior,
    robust: Robust,
    clusters: Clusters,
) -> None:
    """Try one cluster, under a mixture of errors and with no group terms."""
    factor, opened, sets, terms = state.factor, state.opened, state.sets, state.terms
    c, errors, states = below(rng, len(clusters.blocks)), robust.errors, clusters.states
    b, members, outliers = (
        clusters.blocks[c],
        clusters.rows[c][: clusters.sizes[c]],
        errors.outliers[0],
    )
    log_odds, ratio = np.log(robust.share[0] / (1 - robust.share[0])), 0.0
    side = int(errors.state[members[0]] > 0)
    for k, i in enumerate(members):
        states[k], logs, was = errors.state[i], clusters.logs[c, k], errors.state[i] > 0
        there, back = clusters.chances[c, 1 - side, k], clusters.chances[c, side, k]
        will = rng.random() < there
        ratio += np.log((back if was else 1 - back) / (there if will else 1 - there))
        if will != was:
            states[k] = 0 if errors.state[i] else 1 + choose(rng, logs, len(logs))
            wide, sign = states[k] + errors.state[i], 1 if states[k] else -1
            ratio += sign * (log_odds + prior.log_weights[wide] - logs[wide - 1])
            outliers += sign
    if outliers > prior.most:
        return
    block = factor.blocks[b]
    inside, width, log_tau = factor.inside[b], block.width, block.log_tau
    included, first = terms.included[block.term], block.first_knot
    copy(clusters.knots, sets.chosen, first, first + width)
    block.low, block.high = clusters.windows[c, 0], clusters.windows[c, 1]
    steps = _STEPS[below(rng, len(_STEPS))]
    for step in range(steps):
        if step:
            update_block(rng, state, gram.products, b, None, None)
        ratio -= _evidence(factor, gram.products)
        for k, i in enumerate(members):
            goal, left = prior.precisions[states[k]], 1 - (step + 1) / steps
            robust.weights[i] = robust.base[i] * goal * (errors.precision[i] / goal) ** left
        reweigh(gram, rows, robust.weights)
        factorize(factor, opened, gram.products)
        ratio += _evidence(factor, gram.products)
    block.low, block.high = 0, block.knots
    if np.log(rng.random()) < ratio:
        errors.outliers[0] = outliers
        for k, i in enumerate(members):
            errors.state[i], errors.precision[i] = states[k], prior.precisions[states[k]]
        return
    factor.inside[b], block.log_tau = inside, log_tau
    set_term(terms, block.term, included)
    copy(sets.saved, clusters.knots, first, first + width)
    set_knots(factor, sets, b, width)
    for i in members:
        robust.weights[i] = robust.base[i] * errors.precision[i]
    reweigh(gram, rows, robust.weights)
    factorize(factor, opened, gram.products)
