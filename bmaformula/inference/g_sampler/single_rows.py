"""Updates of one row's variance factor at a time, with the coefficients summed out.

When a row of residual r and leverage h gains the weight δ, RSS gains δr²/(1 + δh). SST changes
likewise, as the RSS of the flat columns alone.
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
from bmaformula.jit.compiled import choose, copy, fill, inlined, kernel, log_sum_exp
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.errors import STUDENT_DOF

_ALWAYS_WEIGHED = 0.02  # a row less likely than this to be an outlier is mostly passed over


class RowRegression(NamedTuple):
    """A fit in terms of the basis: a row b has coordinates b·`onto` and residuals `rest`·b.

    The current row has the coordinates `z`, the `leverage[0]`, and by power a `residual`. `squares`
    is each power's residual sum of squares in a trial.
    """

    onto: np.ndarray
    rest: np.ndarray
    z: np.ndarray
    leverage: np.ndarray
    residual: np.ndarray
    squares: np.ndarray


def empty_regression(basis: int, columns: int, powers: int) -> RowRegression:
    """With room for so many columns."""
    onto, rest = np.zeros((basis, columns)), np.zeros((powers, basis))
    return RowRegression(onto, rest, *map(np.zeros, (columns, 1, powers, powers)))


class Projection(NamedTuple):
    """The fits of the `model` and of its `flat` columns, and the current row's `weight[0]`."""

    model: RowRegression
    flat: RowRegression
    weight: np.ndarray
    logs: np.ndarray


@kernel
def _project(f: QR, flat: int, mapping: Mapping, p: Projection) -> None:
    """Express the current fits in terms of the basis."""
    k, onto = f.at[0].size, p.model.onto
    for j in range(len(onto)):
        fill(onto[j], 0.0, 0, k)
    for m in range(k):
        for e in range(mapping.edges[f.order[m]], mapping.edges[f.order[m] + 1]):
            onto[mapping.places[e], m] = mapping.values[e]
    for j in range(len(onto)):
        forward_substitute(f, onto[j], 0)
        copy(p.flat.onto[j], onto[j], 0, flat)
    _set_residuals(f, k, mapping, p.model)
    _set_residuals(f, flat, mapping, p.flat)


@kernel
def _set_residuals(f: QR, k: int, mapping: Mapping, fit: RowRegression) -> None:
    for power in range(len(f.rss)):
        c = len(f.position) + power
        for j in range(len(fit.onto)):
            fit.rest[power, j] = -dot(fit.onto[j], f.t[c], 0, k)
        for e in range(mapping.edges[c], mapping.edges[c + 1]):
            fit.rest[power, mapping.places[e]] += mapping.values[e]


@inlined
def _look_at(
    fit: RowRegression, k: int, values: np.ndarray, index: np.ndarray, weight: float
) -> None:
    """Set a row's leverage and residuals."""
    fill(fit.z, 0.0, 0, k)
    for a in range(len(values)):
        add_scaled(fit.z, values[a], fit.onto[index[a]], 0, k)
    fit.leverage[0] = min(dot(fit.z, fit.z, 0, k), 1.0 / weight)
    for power in range(len(fit.residual)):
        fit.residual[power] = row_dot(values, index, fit.rest[power])


@kernel
def _growth(old: float, new: float, leverage: float) -> float:
    """1 + δh, which rounding must not take below its least possible value."""
    return max(1.0 + (new - old) * leverage, min(new / old, 1.0), 1e-15)


@inlined
def _evidence_at(f: QR, target: Target, p: Projection, weight: float) -> float:
    """The log evidence if the row had this weight, but for its own factor √weight."""
    at, old, rss, sst = f.at[0], p.weight[0], p.model.squares, p.flat.squares
    change, total = weight - old, _growth(old, weight, p.flat.leverage[0])
    gain = change / _growth(old, weight, p.model.leverage[0])
    for power in range(len(rss)):
        rss[power] = max(f.rss[power] + gain * p.model.residual[power] ** 2, 1e-16 * f.rss[power])
        sst[power] = max(f.sst[power] + change / total * p.flat.residual[power] ** 2, rss[power])
    return log_evidence(target, at.g, at.log1p_g, at.size, sst, rss) - np.log(total) / 2


@kernel
def _reweigh(f: QR, target: Target, p: Projection, weight: float) -> bool:
    """Give the row this weight. Returns whether so many digits cancelled that a refresh is due."""
    at, old = f.at[0], p.weight[0]
    at.evidence = _evidence_at(f, target, p, weight)
    at.evidence += np.log(_update(p.flat, target.flat, old, weight)) / 2
    worn = not 1e-4 < _update(p.model, at.size, old, weight) < 1e4
    for power in range(len(f.rss)):
        worn |= p.model.squares[power] < 1e-4 * f.rss[power]
        f.rss[power], f.sst[power] = p.model.squares[power], p.flat.squares[power]
    return worn


@kernel
def _update(fit: RowRegression, k: int, old: float, new: float) -> float:
    """Change the current row's weight in the fit, and return 1 + δh."""
    growth = _growth(old, new, fit.leverage[0])
    shrink = (new - old) / (growth + np.sqrt(growth))
    for j in range(len(fit.onto)):
        pull = dot(fit.onto[j], fit.z, 0, k)
        add_scaled(fit.onto[j], -shrink * pull, fit.z, 0, k)
        for power in range(len(fit.residual)):
            fit.rest[power, j] -= pull * (new - old) / growth * fit.residual[power]
    return growth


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
    held, leverage, g = p.weight[0], p.model.leverage[0], f.at[0].g
    _evidence_at(f, target, p, 0.0)
    power = 0
    for other in range(len(f.rss)):
        power = other if target.logs[other] > target.logs[power] else power
    growth = _growth(held, 0.0, leverage)
    square = p.model.residual[power] ** 2 / (growth * (growth + weight * leverage))
    deviation = p.flat.residual[power] / _growth(held, 0.0, p.flat.leverage[0])
    variance = (p.flat.squares[power] + g * p.model.squares[power]) / target.dof
    distance = weight * (g * square + deviation**2) / variance
    old = held / weight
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
    _project(f, target.flat, data.mapping, p)
    for place in range(start, len(chosen)):
        i = chosen[place]
        weight, old = rows.weights[i], errors.precision[i]
        p.weight[0] = weight * old
        _look_at(p.model, f.at[0].size, rows.values[i], rows.places[i], weight * old)
        _look_at(p.flat, target.flat, rows.values[i], rows.places[i], weight * old)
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
