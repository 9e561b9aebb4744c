"""Crossings between modes: a stretch of a curve, and the rows near it, return to an earlier state.

A few rows may be outliers or a feature of a curve, and two sets of knots may fit alike while all
between them fit badly. No one knot or row can then change first. So one of the draws so far is
picked, and gives the curve its blocks, and its knots within a window. Each log τ is drawn around
that draw's, and each row is an outlier with the chance that it had there.

The proposal's density is a sum over the draws that have the same blocks and knots, so only a state
that is among them can be left in this way. All coefficients are summed out, given σ.
"""

import math
from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import factorize
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, reweigh
from bmaformula.engines.block_g.kernels.knots import set_knots
from bmaformula.engines.block_g.kernels.moves import set_term, term_odds
from bmaformula.engines.block_g.kernels.outliers import Robust
from bmaformula.engines.block_g.kernels.scales import log_prior
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.inference.error_prior import ErrorPrior
from bmaformula.jit.compiled import ZERO, below, by_reference, choose, kernel
from bmaformula.jit.vectors import dot
from bmaformula.priors.block_g import KNOT_RATIO


@by_reference
class Sites(NamedTuple):
    """Site c has the candidates in the range `windows[c]` of `blocks[c]`, and `sizes[c]` `rows[c]`.

    By draw, these are whether each candidate was one of the `knots`; each block's `log_tau`, or
    NaN; and the `chances[c]` of the rows' being outliers. The first two have a last row of scratch.
    `keys[c]` tell the draws' blocks and knots apart: they are sums of random `codes`, of which the
    candidates' come first.

    A proposed log τ has its block's `spreads`. A row k that becomes an outlier gets state j with
    the log probability `rungs[c, k, j - 1]`. `states` is scratch.
    """

    blocks: np.ndarray
    windows: np.ndarray
    sizes: np.ndarray
    rows: np.ndarray
    knots: np.ndarray
    log_tau: np.ndarray
    chances: np.ndarray
    keys: np.ndarray
    codes: np.ndarray
    spreads: np.ndarray
    rungs: np.ndarray
    states: np.ndarray


@kernel
def _note(state: State, sites: Sites, c: int) -> int:
    """Write the curve's present state in the scratch rows. Returns its key."""
    factor, now, key = state.factor, len(sites.knots) - 1, ZERO
    curve = factor.blocks[sites.blocks[c]]
    for knot in range(curve.knots):
        sites.knots[now, curve.first_knot + knot] = False
    for slot in range(curve.width):
        knot = state.sets.chosen[curve.first_knot + slot]
        sites.knots[now, curve.first_knot + knot] = True
        if sites.windows[c, 0] <= knot < sites.windows[c, 1]:
            key += sites.codes[curve.first_knot + knot]
    for b in range(curve.first, curve.last):
        sites.log_tau[now, b] = factor.blocks[b].log_tau if factor.inside[b] else np.nan
        key += sites.codes[sites.knots.shape[1] + b] * factor.inside[b]
    return key


@kernel
def _log_proposal(state: State, robust: Robust, sites: Sites, c: int, key: int) -> float:
    """The density of the present state, which has this key."""
    factor, keys, total = state.factor, sites.keys[c], 0.0
    curve, states = factor.blocks[sites.blocks[c]], robust.errors.state
    for draw in range(len(keys)):
        if keys[draw] == key:
            density, squares = 1.0, 0.0
            for b in range(curve.first, curve.last):
                if factor.inside[b]:
                    away = (sites.log_tau[draw, b] - factor.blocks[b].log_tau) / sites.spreads[b]
                    squares += away**2
                    density /= np.sqrt(2 * np.pi) * sites.spreads[b]
            for k in range(sites.sizes[c]):
                chance = sites.chances[c, draw, k]
                density *= chance if states[sites.rows[c, k]] else 1 - chance
            total += density * np.exp(-squares / 2)
    total = np.log(total)
    for k in range(sites.sizes[c]):
        rung = states[sites.rows[c, k]]
        if rung:
            total += sites.rungs[c, k, rung - 1]
    return total


@kernel
def _log_posterior(
    state: State, products: np.ndarray, prior: ErrorPrior, robust: Robust, sites: Sites, c: int
) -> float:
    """All that the site has a part in, but for the model prior."""
    factor = state.factor
    point, t, curve = factor.point[0], factor.response[0], factor.blocks[sites.blocks[c]]
    total = dot(t, t, ZERO, point.columns) - products[point.response, point.response]
    total /= 2 * point.variance
    for a in range(point.columns):
        total -= np.log(factor.lower[a, a])
    for b in range(curve.first, curve.last):
        block = factor.blocks[b]
        if factor.inside[b]:
            total += block.beside + log_prior(block.log_tau, state.grid)
            total -= block.width * block.log_tau / 2
    count = curve.width
    if count:
        total += np.log((1 / KNOT_RATIO - 1) / (1 - KNOT_RATIO**curve.knots))
        total += count * np.log(KNOT_RATIO) + math.lgamma(count + 1)
        total += math.lgamma(curve.knots - count + 1) - math.lgamma(curve.knots + 1)
    for k in range(sites.sizes[c]):
        rung = robust.errors.state[sites.rows[c, k]]
        if rung:
            total += np.log(robust.share[0] / (1 - robust.share[0])) + prior.log_weights[rung]
    return total


@kernel
def _set_curve(
    rng: np.random.Generator, state: State, sites: Sites, c: int, draw: int, spread: float
) -> bool:
    """From this draw. False if that and the knots outside the window make no state together."""
    factor, now, count = state.factor, len(sites.knots) - 1, ZERO
    curve, is_in = factor.blocks[sites.blocks[c]], False
    for knot in range(curve.knots):
        is_within = sites.windows[c, 0] <= knot < sites.windows[c, 1]
        if sites.knots[draw if is_within else now, curve.first_knot + knot]:
            state.sets.saved[curve.first_knot + count] = knot
            count += 1
    set_knots(factor, state.sets, sites.blocks[c], count)
    for b in range(curve.first, curve.last):
        factor.inside[b] = not np.isnan(sites.log_tau[draw, b])
        if factor.inside[b]:
            change = spread * sites.spreads[b] * rng.standard_normal()
            factor.blocks[b].log_tau, is_in = sites.log_tau[draw, b] + change, True
    set_term(state.terms, curve.term, is_in)
    return curve.width == count and factor.inside[sites.blocks[c]] == (count > 0)


@kernel
def _exchange_rows(
    gram: Gram, rows: Rows, prior: ErrorPrior, robust: Robust, sites: Sites, c: int
) -> None:
    """Their states and those in `sites.states`. The sums follow."""
    errors = robust.errors
    for k in range(sites.sizes[c]):
        i, new = sites.rows[c, k], sites.states[k]
        errors.outliers[0] += int(new > 0) - int(errors.state[i] > 0)
        sites.states[k], errors.state[i] = errors.state[i], new
        errors.precision[i] = prior.precisions[new]
        robust.weights[i] = robust.base[i] * errors.precision[i]
    if sites.sizes[c]:
        reweigh(gram, rows, robust.weights)


@kernel
def cross(
    rng: np.random.Generator,
    state: State,
    products: np.ndarray,
    gram: Gram,
    rows: Rows,
    prior: ErrorPrior,
    robust: Robust,
    sites: Sites,
) -> None:
    """Try one site. If it has rows, the `products` must be those of `gram`."""
    c, now = below(rng, len(sites.blocks)), len(sites.knots) - 1
    draw, key, terms = below(rng, now), _note(state, sites, c), state.terms
    is_new = sites.keys[c, draw] != key
    for k in range(sites.sizes[c]):
        old, rungs = robust.errors.state[sites.rows[c, k]], sites.rungs[c, k]
        sites.states[k] = old
        if (rng.random() < sites.chances[c, draw, k]) != (old > 0):
            sites.states[k], is_new = 0 if old else 1 + choose(rng, rungs, len(rungs)), True
    ratio = _log_proposal(state, robust, sites, c, key) if is_new else -np.inf
    if ratio == -np.inf:
        return
    curve = state.factor.blocks[sites.blocks[c]]
    odds = curve.alone - curve.beside + term_odds(state.space, terms, curve.term)
    was_in = terms.included[curve.term]
    ratio -= _log_posterior(state, products, prior, robust, sites, c)
    if _set_curve(rng, state, sites, c, draw, 1.0):
        _exchange_rows(gram, rows, prior, robust, sites, c)
        factorize(state.factor, state.opened, products)
        ratio += _log_posterior(state, products, prior, robust, sites, c)
        ratio -= _log_proposal(state, robust, sites, c, sites.keys[c, draw])
        if terms.included[curve.term] != was_in:
            ratio += -odds if was_in else odds
        if np.log(rng.random()) < ratio and robust.errors.outliers[0] <= prior.most:
            return
    else:
        for k in range(sites.sizes[c]):
            sites.states[k] = robust.errors.state[sites.rows[c, k]]
    _set_curve(rng, state, sites, c, now, 0.0)
    _exchange_rows(gram, rows, prior, robust, sites, c)
    factorize(state.factor, state.opened, products)
