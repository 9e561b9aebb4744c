"""Updates of one row's variance factor at a time, with the coefficients summed out.

When a row of residual r and leverage h gains the weight δ, RSS gains δr²/(1 + δh). SST changes
likewise, as the RSS of the intercept alone.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.inference.error_prior import MIXTURE, ErrorPrior
from bmaformula.inference.g_sampler.data import Data
from bmaformula.inference.g_sampler.evidence import Target, log_evidence
from bmaformula.inference.g_sampler.gram import Mapping, add_row, row_dot
from bmaformula.inference.g_sampler.qr import QR, forward_substitute
from bmaformula.inference.row_errors import Errors
from bmaformula.inference.student import draw_precision
from bmaformula.jit.compiled import choose, fill, inlined, kernel, log_sum_exp
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.errors import STUDENT_DOF

ROW = np.dtype([("weight", "f8"), ("leverage", "f8"), ("share", "f8")])
_ALWAYS_WEIGHED = 0.02  # a row less likely than this to be an outlier is mostly passed over


class Projection(NamedTuple):
    """The fit in terms of the basis: a row b has coordinates b·`onto` and residuals `rest`·b.

    `row[0]` is a `ROW`: the current row's weight and leverage, and 1/Σw if the intercept is flat.
    By power: the response's `mean`, the row's `residual` and its `deviation` from that mean, and a
    trial's `rss` and `sst`.
    """

    onto: np.ndarray
    rest: np.ndarray
    z: np.ndarray
    row: np.ndarray
    mean: np.ndarray
    residual: np.ndarray
    deviation: np.ndarray
    rss: np.ndarray
    sst: np.ndarray
    logs: np.ndarray


@kernel
def project(f: QR, flat: int, mapping: Mapping, p: Projection) -> None:
    """Express the current fit in terms of the basis."""
    k, columns = f.at[0].size, len(f.position)
    for j in range(len(p.onto)):
        fill(p.onto[j], 0.0, 0, k)
    for m in range(k):
        for e in range(mapping.edges[f.order[m]], mapping.edges[f.order[m] + 1]):
            p.onto[mapping.places[e], m] = mapping.values[e]
    for j in range(len(p.onto)):
        forward_substitute(f, p.onto[j], 0)
    for power in range(len(f.rss)):
        c = columns + power
        for j in range(len(p.onto)):
            p.rest[power, j] = -dot(p.onto[j], f.t[c], 0, k)
        for e in range(mapping.edges[c], mapping.edges[c + 1]):
            p.rest[power, mapping.places[e]] += mapping.values[e]
        p.mean[power] = f.t[c, 0] / f.t[0, 0] if flat else 0.0
    p.row[0].share = 1.0 / f.t[0, 0] ** 2 if flat else 0.0


@inlined
def _look_at(p: Projection, k: int, values: np.ndarray, index: np.ndarray, y: np.ndarray) -> None:
    """Set a row's leverage, residuals and deviations."""
    fill(p.z, 0.0, 0, k)
    for a in range(len(values)):
        add_scaled(p.z, values[a], p.onto[index[a]], 0, k)
    p.row[0].leverage = min(dot(p.z, p.z, 0, k), 1.0 / p.row[0].weight)
    for power in range(len(y)):
        p.residual[power] = row_dot(values, index, p.rest[power])
        p.deviation[power] = y[power] - p.mean[power]


@kernel
def _growth(old: float, new: float, leverage: float) -> float:
    """1 + δh, which rounding must not take below its least possible value."""
    return max(1.0 + (new - old) * leverage, min(new / old, 1.0), 1e-15)


@inlined
def _evidence_at(f: QR, target: Target, p: Projection, weight: float) -> float:
    """The log evidence if the row had this weight, but for its own factor √weight."""
    at, row, rss, sst = f.at[0], p.row[0], p.rss, p.sst
    change, total = weight - row.weight, _growth(row.weight, weight, row.share)
    gain = change / _growth(row.weight, weight, row.leverage)
    for power in range(len(rss)):
        rss[power] = max(f.rss[power] + gain * p.residual[power] ** 2, 1e-16 * f.rss[power])
        sst[power] = max(f.sst[power] + change / total * p.deviation[power] ** 2, rss[power])
    return log_evidence(target, at.g, at.log1p_g, at.size, sst, rss) - np.log(total) / 2


@kernel
def _reweigh(f: QR, target: Target, p: Projection, weight: float) -> bool:
    """Give the row this weight. Returns whether so many digits cancelled that a refresh is due."""
    at, row = f.at[0], p.row[0]
    change, total = weight - row.weight, _growth(row.weight, weight, row.share)
    growth = _growth(row.weight, weight, row.leverage)
    at.evidence = _evidence_at(f, target, p, weight) + np.log(total) / 2
    worn = not 1e-4 < growth < 1e4
    for power in range(len(f.rss)):
        worn |= p.rss[power] < 1e-4 * f.rss[power]
        f.rss[power], f.sst[power] = p.rss[power], p.sst[power]
        p.mean[power] += change * row.share / total * p.deviation[power]
    row.share /= total
    shrink = change / (growth + np.sqrt(growth))
    for j in range(len(p.onto)):
        pull = dot(p.onto[j], p.z, 0, at.size)
        add_scaled(p.onto[j], -shrink * pull, p.z, 0, at.size)
        for power in range(len(f.rss)):
            p.rest[power, j] -= pull * change / growth * p.residual[power]
    return worn


@inlined
def _draw_state(
    rng: np.random.Generator,
    f: QR,
    target: Target,
    prior: ErrorPrior,
    p: Projection,
    weight: float,
    state: int,
    others: int,
) -> tuple[int, float]:
    """A Gibbs draw of a mixture state, and an unbiased estimate of the chance of an outlier."""
    if others >= prior.most:
        return 0, 0.0
    if prior.share > 0:
        odds = prior.share / (1.0 - prior.share)
    else:
        odds = (prior.a + others) / (prior.b + len(prior.open) - others - 1)
    bound = 1.0
    if state == 0:  # no outlier state fits better than leaving the row out
        best = _evidence_at(f, target, p, 0.0) - f.at[0].evidence
        bound = odds * np.sqrt(prior.precisions[1]) * np.exp(min(best, 100.0))
        bound = bound if bound < _ALWAYS_WEIGHED else 1.0
    u = rng.random()
    if u >= bound:
        return 0, 0.0
    states = len(prior.precisions)
    for j in range(states):
        p.logs[j] = _evidence_at(f, target, p, weight * prior.precisions[j])
        p.logs[j] += prior.log_weights[j]
    odds *= np.exp(min(log_sum_exp(p.logs[1:], states - 1) - p.logs[0], 100.0))
    chance = odds / (1.0 + odds)
    return (1 + choose(rng, p.logs[1:], states - 1) if u < chance else 0), chance / bound


@kernel
def _move_precision(
    rng: np.random.Generator, f: QR, target: Target, p: Projection, weight: float, dof: float
) -> float:
    """A Metropolis-Hastings draw of a Student precision, proposed from the deleted residual."""
    row, g = p.row[0], f.at[0].g
    _evidence_at(f, target, p, 0.0)
    power = 0
    for other in range(len(f.rss)):
        power = other if target.logs[other] > target.logs[power] else power
    growth = _growth(row.weight, 0.0, row.leverage)
    square = p.residual[power] ** 2 / (growth * (growth + weight * row.leverage))
    deviation = p.deviation[power] / _growth(row.weight, 0.0, row.share)
    variance = (p.sst[power] + g * p.rss[power]) / target.dof
    distance = weight * (g * square + deviation**2) / variance
    old = row.weight / weight
    new = draw_precision(rng, dof, distance)
    ratio = _evidence_at(f, target, p, weight * new) - f.at[0].evidence + distance * (new - old) / 2
    return new if np.log(rng.random()) < ratio else old


@kernel
def sweep_rows(
    rng: np.random.Generator,
    f: QR,
    target: Target,
    data: Data,
    prior: ErrorPrior,
    errors: Errors,
    outlying: np.ndarray,
    p: Projection,
    chosen: np.ndarray,
    start: int,
) -> tuple[int, bool]:
    """Update the `chosen` rows from `start` until a refresh is due or they end.

    Returns where to go on, and whether anything changed, which leaves `f.t` out of date. A sweep of
    all open rows adds their chances of being outliers to `outlying`.
    """
    rows, changed = data.rows, False
    project(f, target.flat, data.mapping, p)
    for place in range(start, len(chosen)):
        i = chosen[place]
        weight, old = rows.weights[i], errors.precision[i]
        p.row[0].weight = weight * old
        _look_at(p, f.at[0].size, rows.values[i], rows.places[i], data.y[:, i])
        if prior.kind == MIXTURE:
            state: Any = np.intp(errors.state[i])
            others = errors.outliers[0] - (state > 0)
            state, chance = _draw_state(rng, f, target, prior, p, weight, state, others)
            errors.state[i], errors.outliers[0] = state, others + (state > 0)
            outlying[i] += chance if len(chosen) == len(prior.open) else 0.0
            new = prior.precisions[state]
        else:
            new = _move_precision(rng, f, target, p, weight, STUDENT_DOF[errors.dof_place[0]])
        if abs(new - old) > 1e-14 * old:
            changed, errors.precision[i] = True, new
            add_row(data.gram, rows.values[i], rows.places[i], weight * (new - old))
            if _reweigh(f, target, p, weight * new):
                return place + 1, changed
    return len(chosen), changed
