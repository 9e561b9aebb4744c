"""One sweep over the wide blocks, each given all else.

A block's function is Σ θᵢⱼ aᵢ bⱼ, for two sets of rows a and b of one table. Under fixed weights W
those products have the cross-products LL', and γ = L'θ is white. Each of the block's shapes is a
prior γ = E'β with β ~ N(0, τ), whose E is turned so that EE' is diagonal, with entries d.

If the log likelihood is Gaussian with the curvature sW, and has the slope g in γ, then
u = g + sγ is all that the data say. With m = Eu, a shape at τ has the Bayes factor
∏ (1 + τsd)^(-1/2) exp(τm² / 2(1 + τsd)), so out, the shapes and τ are drawn in one step.

For any other likelihood that draw is a *bold* proposal, whose reverse starts from the u of the new
γ. Where those are seldom accepted, most are damped: the curvature is taken as csW, with c > 1, and
u gains noise of variance (c - 1)s. The draw is then a proposal given u (Titsias and
Papaspiliopoulos, 2018, JRSS B 80, 749). Warm-up raises c until most of these are accepted.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.stand_in import rows_at
from bmaformula.jit.compiled import ZERO, choose, copy, entry, fill, kernel, log_sum_exp
from bmaformula.jit.elementary import log

_PLACES = "left lefts right rights start whitener first_shape shapes is_pair offered"
BLOCK = np.dtype([(name, "i8") for name in _PLACES.split()])
SHAPE = np.dtype([(name, "i8") for name in ("width", "first", "turn")])
# A block is `inside` or not; `fixed` says that it stays so. It may enter or leave in a share `rate`
# of the sweeps, and was in with the `chance` at the last of those. `damping` is c - 1, and
# `boldness` the share of bold proposals that were lately accepted.
_REALS = [(name, "f8") for name in ("rate", "chance", "damping", "boldness")]
STANDING = np.dtype([("inside", "?"), ("fixed", "?"), *_REALS], align=True)

_CHUNK = 2048  # rows, whose functions stay in the processor's cache
_FACTORS = 8  # whose product cannot overflow
_ACCEPTANCE = 0.7
_SELDOM = 0.15  # the least share of bold proposals, and of damped ones
_LEAST_DAMPING, _MOST_DAMPING = 0.02, 1e4
EAGERNESS = 20.0  # a block with this share of a chance is visited in every sweep


class Blocks(NamedTuple):
    """What all chains share. `table` is (function, row), in single precision.

    `whiteners` holds each pair's L⁻¹ and `turns` each of its E, by rows; any other block has L = I
    and a diagonal E. Row 0 of `taus` is the grid of τ for other blocks, and row 1 for pairs, with
    the prior's `log_masses`. An offered pair that joins k others has the prior `log_odds[k]`.
    `weight` is the mean of W.
    """

    table: np.ndarray
    blocks: np.ndarray
    shapes: np.ndarray
    whiteners: np.ndarray
    turns: np.ndarray
    sizes: np.ndarray
    taus: np.ndarray
    log_masses: np.ndarray
    log_odds: np.ndarray
    weight: float
    least_rate: float


class Sweep(NamedTuple):
    """One chain's state: each block's `standing`, γ in `white` and θ in `values`. Their changes
    by row are added to `fitted`. The likelihood is read at `eta`; a Gaussian one is
    -Σ precision · eta² / 2.

    The rest is for passing use: by row, and then by a block's functions and by its choices.
    """

    standing: np.ndarray
    white: np.ndarray
    values: np.ndarray
    fitted: np.ndarray
    eta: np.ndarray
    precision: np.ndarray
    heat: np.ndarray
    trial: np.ndarray
    slopes: np.ndarray
    trial_slopes: np.ndarray
    change: np.ndarray
    part: np.ndarray
    score: np.ndarray
    white_score: np.ndarray
    evidence: np.ndarray
    proposed: np.ndarray
    step: np.ndarray
    m: np.ndarray
    logs: np.ndarray
    products: np.ndarray


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = a[0] - a[0]  # in the precision of the arrays
    for i in range(np.uintp(len(a))):
        total += a[i] * b[i]
    return total


@kernel
def _add(a: np.ndarray, factor: Any, b: np.ndarray) -> None:
    for i in range(np.uintp(len(a))):
        a[i] += factor * b[i]


@kernel
def _add_dots(
    out: np.ndarray, table: np.ndarray, top: int, count: int, first: int, part: np.ndarray
) -> None:
    """out[:count] += table[top:, first:] @ part, four at a time, since loads take the time."""
    for j in range(0, count - 3, 4):
        a, b = table[top + j, first:], table[top + j + 1, first:]
        c, d = table[top + j + 2, first:], table[top + j + 3, first:]
        p = q = r = s = np.float32(0)
        for i in range(np.uintp(len(part))):
            p, q = p + a[i] * part[i], q + b[i] * part[i]
            r, s = r + c[i] * part[i], s + d[i] * part[i]
        out[j], out[j + 1] = out[j] + p, out[j + 1] + q
        out[j + 2], out[j + 3] = out[j + 2] + r, out[j + 3] + s
    for j in range(count - count % 4, count):
        out[j] += _dot(part, table[top + j, first:])


@kernel
def _set_sum(
    part: np.ndarray, factors: np.ndarray, table: np.ndarray, top: int, count: int, first: int
) -> None:
    """part = factors[:count] @ table[top:, first:], likewise."""
    for i in range(np.uintp(len(part))):
        part[i] = 0.0
    for j in range(0, count - 3, 4):
        a, b = table[top + j, first:], table[top + j + 1, first:]
        c, d = table[top + j + 2, first:], table[top + j + 3, first:]
        p, q = np.float32(factors[j]), np.float32(factors[j + 1])
        r, s = np.float32(factors[j + 2]), np.float32(factors[j + 3])
        for i in range(np.uintp(len(part))):
            part[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for j in range(count - count % 4, count):
        _add(part, np.float32(factors[j]), table[top + j, first:])


@kernel
def _set_score(shared: Blocks, sweep: Sweep, block: Any, slopes: np.ndarray) -> None:
    """g, from the slopes by row."""
    table, score, size = shared.table, sweep.score, block.lefts * block.rights
    fill(score, 0.0, ZERO, size)
    for first in range(0, len(slopes), _CHUNK):
        own = slopes[first : first + _CHUNK]
        part, last = sweep.part[: len(own)], first + len(own)
        for i in range(block.lefts):
            left = table[block.left + i, first:last]
            for row in range(np.uintp(len(own))):
                part[row] = left[row] * own[row]
            _add_dots(score[i * block.rights :], table, block.right, block.rights, first, part)
    for i in range(size):
        at = block.whitener + i * size
        is_white = not block.is_pair
        sweep.white_score[i] = (
            score[i] if is_white else _dot(shared.whiteners[at : at + i + 1], score[: i + 1])
        )


@kernel
def _set_change(shared: Blocks, sweep: Sweep, block: Any) -> None:
    """From γ to the `proposed` one: the `step` in θ, and the `change` by row."""
    table, step, size = shared.table, sweep.step, block.lefts * block.rights
    fill(step, 0.0, ZERO, size)
    for i in range(size):
        moved, at = sweep.proposed[i] - sweep.white[block.start + i], block.whitener + i * size
        if block.is_pair:
            _add(step[: i + 1], moved, shared.whiteners[at : at + i + 1])
        else:
            step[i] = moved
    for first in range(0, len(sweep.change), _CHUNK):
        change = sweep.change[first : first + _CHUNK]
        part, last = sweep.part[: len(change)], first + len(change)
        for row in range(np.uintp(len(change))):
            change[row] = 0.0
        for i in range(block.lefts):
            _set_sum(part, step[i * block.rights :], table, block.right, block.rights, first)
            left = table[block.left + i, first:last]
            for row in range(np.uintp(len(change))):
                change[row] += left[row] * part[row]


@kernel
def _evaluate(sweep: Sweep, likelihood: Any, eta: np.ndarray, slopes: np.ndarray) -> float:
    """The log likelihood, and its slope by row. A family's is divided by the `heat`."""
    if likelihood is None:
        total, precision = 0.0, sweep.precision
        for i in range(np.uintp(len(eta))):
            slopes[i] = slope = -precision[i] * eta[i]
            total += slope * eta[i] / 2
    else:
        coolness = 1 / sweep.heat[0]
        total, found = coolness * rows_at(likelihood, eta), likelihood.out[1]
        for i in range(np.uintp(len(eta))):
            slopes[i] = coolness * found[i]
    return total


@kernel
def _weigh_shapes(shared: Blocks, sweep: Sweep, block: Any, curvature: float) -> None:
    """Given u in `evidence`: each shape's m, and in `logs` its weight at each τ, against out."""
    size, taus, products = block.lefts * block.rights, shared.taus[block.is_pair], sweep.products
    points = np.uintp(len(taus))
    for k in range(block.shapes):
        shape, logs = shared.shapes[block.first_shape + k], sweep.logs[k * len(taus) :]
        for point in range(points):
            logs[point], products[point] = shared.log_masses[point] - np.log(block.shapes), 1.0
        for j in range(shape.width):
            own, at = shared.sizes[shape.first + j], shape.turn + j * size
            if block.is_pair:
                m = _dot(shared.turns[at : at + size], sweep.evidence[:size])
            else:
                m = np.sqrt(own) * sweep.evidence[j]
            sweep.m[k, j] = m
            for point in range(points):
                growth = 1.0 + taus[point] * curvature * own
                logs[point] += taus[point] * m * m / (2 * growth)
                products[point] *= growth
            if (shape.width - 1 - j) % _FACTORS == 0:
                for point in range(points):
                    logs[point], products[point] = logs[point] - log(products[point]) / 2, 1.0


@kernel
def _draw(
    rng: np.random.Generator, shared: Blocks, sweep: Sweep, block: Any, curvature: float
) -> None:
    """A shape, τ, and then the `proposed` γ."""
    size, taus = block.lefts * block.rights, shared.taus[block.is_pair]
    k, point = divmod(choose(rng, sweep.logs, block.shapes * len(taus)), len(taus))
    shape = shared.shapes[block.first_shape + k]
    for j in range(shape.width):
        own, at = shared.sizes[shape.first + j], shape.turn + j * size
        variance = 1 / (curvature * own + 1 / taus[point])
        beta = sweep.m[k, j] * variance + np.sqrt(variance) * rng.standard_normal()
        if block.is_pair:
            _add(sweep.proposed[:size], beta, shared.turns[at : at + size])
        else:
            sweep.proposed[j] = beta * np.sqrt(own)


@kernel
def _excess(sweep: Sweep, white: np.ndarray, size: int, scale: float, damping: float) -> float:
    """The log density of u at γ, less the log of the Gaussian that stood in for the likelihood."""
    total, curvature = 0.0, scale * (1 + damping)
    for i in range(size):
        u = sweep.evidence[i]
        total -= (u - sweep.white_score[i] - curvature * white[i]) ** 2 / (2 * damping * scale)
        total -= (u - curvature * white[i] / 2) * white[i]
    return total


@kernel
def _stand_in(sweep: Sweep, white: np.ndarray, size: int, scale: float) -> float:
    """The log of the Gaussian that stands in for the likelihood, at γ."""
    return _dot(sweep.evidence[:size], white) - scale * _dot(white[:size], white) / 2


@kernel
def _weigh(
    rng: np.random.Generator,
    shared: Blocks,
    sweep: Sweep,
    block: Any,
    white: np.ndarray,
    scale: float,
    damping: float,
) -> float:
    """Set u, from the score at γ. Returns the log Bayes factor for the block."""
    for i in range(block.lefts * block.rights):
        noise = np.sqrt(damping * scale) * rng.standard_normal() if damping else 0.0
        sweep.evidence[i] = sweep.white_score[i] + scale * (1 + damping) * white[i] + noise
    _weigh_shapes(shared, sweep, block, scale * (1 + damping))
    return log_sum_exp(sweep.logs, block.shapes * shared.taus.shape[1])


@entry
def sweep_blocks(
    rng: np.random.Generator,
    shared: Blocks,
    sweep: Sweep,
    likelihood: Any,
    scale: float,
    is_exact: bool,
    tuning: bool,
) -> None:
    """`likelihood` is None if it is Gaussian, and `is_exact` if its curvature is `scale` · W."""
    fit, pairs = _evaluate(sweep, likelihood, sweep.eta, sweep.slopes), 0
    for b in range(len(shared.blocks)):
        pairs += sweep.standing[b].inside * shared.blocks[b].offered
    for b in range(len(shared.blocks)):
        block, standing = shared.blocks[b], sweep.standing[b]
        is_free = not standing.fixed and rng.random() < standing.rate
        if not (is_free or standing.inside):
            continue
        is_bold = is_exact or rng.random() < min(max(2 * standing.boldness, _SELDOM), 1 - _SELDOM)
        size, damping = block.lefts * block.rights, 0.0 if is_bold else standing.damping
        white, curvature = sweep.white[block.start : block.start + size], scale * (1 + damping)
        _set_score(shared, sweep, block, sweep.slopes)
        others = pairs - standing.inside * block.offered
        odds = shared.log_odds[others] if block.offered else 0.0
        out = -odds if is_free else -np.inf
        evidence = _weigh(rng, shared, sweep, block, white, scale, damping)
        chance = 1 / (1 + np.exp(out - evidence))
        inside = rng.random() < chance
        if inside or standing.inside:
            fill(sweep.proposed, 0.0, ZERO, size)
            if inside:
                _draw(rng, shared, sweep, block, curvature)
            _set_change(shared, sweep, block)
            for i in range(np.uintp(len(sweep.eta))):
                sweep.trial[i] = sweep.eta[i] + sweep.change[i]
            new_fit, ratio = _evaluate(sweep, likelihood, sweep.trial, sweep.trial_slopes), 0.0
            if not is_exact:
                ratio = new_fit - fit
                if is_bold:
                    ratio += np.logaddexp(evidence, out)
                    ratio -= _stand_in(sweep, sweep.proposed, size, scale)
                    _set_score(shared, sweep, block, sweep.trial_slopes)
                    back = _weigh(rng, shared, sweep, block, sweep.proposed, scale, damping)
                    ratio += _stand_in(sweep, white, size, scale) - np.logaddexp(back, out)
                else:
                    ratio -= _excess(sweep, white, size, scale, damping)
                    _set_score(shared, sweep, block, sweep.trial_slopes)
                    ratio += _excess(sweep, sweep.proposed, size, scale, damping)
                accepted = np.exp(min(ratio, 0.0)) if ratio > -np.inf else 0.0
                if tuning and is_bold:
                    standing.boldness += (accepted - standing.boldness) / 8
                elif tuning:
                    damping *= np.exp(_ACCEPTANCE - accepted)
                    standing.damping = min(max(damping, _LEAST_DAMPING), _MOST_DAMPING)
            if np.log(rng.random()) < ratio:
                fit, standing.inside, pairs = new_fit, inside, others + inside * block.offered
                _adopt(sweep, block)
        if is_free:
            standing.chance = chance if is_exact else standing.inside
            if tuning:
                wanted = max(EAGERNESS * chance, 0.7 * standing.rate, shared.least_rate)
                standing.rate = min(wanted, 1.0)


@kernel
def _adopt(sweep: Sweep, block: Any) -> None:
    size, rows = block.lefts * block.rights, len(sweep.eta)
    copy(sweep.white[block.start :], sweep.proposed, ZERO, size)
    _add(sweep.values[block.start : block.start + size], 1.0, sweep.step[:size])
    copy(sweep.eta, sweep.trial, ZERO, rows)
    for i in range(np.uintp(rows)):
        sweep.fitted[i] += sweep.change[i]
        sweep.slopes[i] = sweep.trial_slopes[i]


@entry
def tally(shared: Blocks, sweep: Sweep, sums: np.ndarray, chances: np.ndarray, out: Any) -> None:
    """Add θ and the chances to their sums, and lay the θ of the blocks that are in along `out`."""
    done = 0
    for b in range(len(shared.blocks)):
        block, standing = shared.blocks[b], sweep.standing[b]
        chances[b] += standing.chance
        for i in range(block.start, block.start + block.lefts * block.rights * standing.inside):
            sums[i] += sweep.values[i]
            if done < len(out):
                out[done], done = sweep.values[i], done + 1
