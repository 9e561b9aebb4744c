"""Moves of ρ, with σ and all coefficients summed out, the group effects among them.

Given the blocks, their τ, the power and the outliers, the likelihood of ρ is

    Π (1 - φ²)^(-1/2) |L|⁻¹ |S|^(-1/2) (y'Wy - t't)^(-dof/2)

over the rows that follow another, with the sums of sums.py, L and t as in factor.py, and S as in
groups.py. ρ is uniform where the term is in, and 0 where it is out. Among n links, arcsin ρ has a
standard error of about 1/√n whatever ρ is, so it takes steps of that size, and now and then longer.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import factorize
from bmaformula.engines.block_g.kernels.gaussian import Normal
from bmaformula.engines.block_g.kernels.gram import Rows, reweigh, sum_afresh
from bmaformula.engines.block_g.kernels.groups import sum_out
from bmaformula.engines.block_g.kernels.moves import set_term, term_odds
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.serial.sums import Series
from bmaformula.jit.compiled import ZERO, by_reference, copy, entry, kernel
from bmaformula.jit.vectors import add_scaled, dot

_STEP = 2.4  # in standard errors, as suits a random walk in one dimension
_REACH = 5.0  # likewise, how far from 0 the term may enter or leave
_ROUNDS = 2  # of a flip and a step
_SEARCH = 10  # the first iterations, which take steps of every length to find ρ among many rows
_MOST = 1 - 1e-7  # |ρ|, past which the sums lose their digits


@by_reference
class Whitening(NamedTuple):
    """One chain's `rho[0]`, and by kind of row φ and 1/√(1 - φ²).

    Without tables, the whitened `rows` are summed under `weights`. The influential rows' functions
    are `current` and `previous`, laid out as in `Robust`.
    """

    rho: np.ndarray
    phi: np.ndarray
    scale: np.ndarray
    rows: Rows
    weights: np.ndarray
    current: np.ndarray
    previous: np.ndarray


@kernel
def _mix(out: np.ndarray, tables: np.ndarray, own: Whitening) -> None:
    width = out.shape[1]
    for a in range(len(out)):
        copy(out[a], tables[0][a * width :], ZERO, width)
        for k in range(len(own.phi) - 1):
            factor = own.phi[k] * own.scale[k] ** 2
            add_scaled(out[a], factor * own.phi[k], tables[2 * k + 1][a * width :], ZERO, width)
            add_scaled(out[a], -factor, tables[2 * k + 2][a * width :], ZERO, width)


@kernel
def _whiten(
    out: np.ndarray, current: np.ndarray, previous: np.ndarray, kind: np.ndarray, own: Whitening
) -> None:
    for a in range(len(out)):
        for i in range(np.uintp(len(kind))):
            k = np.uintp(kind[i])
            out[a, i] = (current[a, i] - own.phi[k] * previous[a, i]) * own.scale[k]


@kernel
def _set_sums(series: Series, own: Whitening, normal: Normal, rho: float) -> None:
    """Bring the mean's sums, and its rows if it holds them, to this ρ."""
    gram, rows, robust = normal.gram, own.rows, normal.robust
    for k in range(len(series.gaps)):
        phi = rho ** series.gaps[k]
        own.phi[k] = phi if abs(phi) > 1e-30 else 0.0  # smaller ones would slow the arithmetic
        own.scale[k] = 1 / np.sqrt(1 - own.phi[k] ** 2)
    if not len(series.kind):
        _mix(gram.products, series.tables.products, own)
        _mix(gram.own, series.tables.own, own)
        _mix(gram.cross, series.tables.cross, own)
        return
    current, previous, kind = series.current, series.previous, series.kind
    _whiten(rows.values, current.values, previous.values, kind, own)
    _whiten(rows.y, current.y, previous.y, kind, own)
    for effect in range(rows.z.shape[1]):
        for i in range(len(kind)):
            difference = current.z[i, effect] - own.phi[kind[i]] * previous.z[i, effect]
            rows.z[i, effect] = difference * own.scale[kind[i]]
    for place in range(len(robust.influential)):
        k = kind[robust.influential[place]]
        for a in range(len(robust.dense)):
            difference = own.current[a, place] - own.phi[k] * own.previous[a, place]
            robust.dense[a, place] = difference * own.scale[k]
    sum_afresh(gram, rows, own.weights)


@kernel
def _log_likelihood(
    state: State, groups: Any, normal: Normal, series: Series, own: Whitening
) -> float:
    """At the present sums. It leaves L and t up to date."""
    factor, products, total = state.factor, normal.gram.products, 0.0
    if groups is not None:
        sum_out(groups, normal.gram, state.terms.included)
        products, root = groups.products, groups.largest.root
        for i in range(len(root)):
            total -= np.log(root[i, i % root.shape[1]])
    factorize(factor, state.opened, products)
    point, t = factor.point[0], factor.response[0]
    for a in range(point.columns):
        total -= np.log(factor.lower[a, a])
    for k in range(len(series.gaps)):
        total += series.counts[k] * np.log(own.scale[k])
    whole = products[point.response, point.response]
    left = max(whole - dot(t, t, ZERO, point.columns), 1e-15 * whole)
    return total - normal.powers.dof / 2 * np.log(left)


@kernel
def _propose(
    rng: np.random.Generator, state: State, series: Series, rho: float, length: float
) -> tuple[float, float]:
    """A step of this length, or with none a flip. Returns ρ, and the ratio but for likelihoods."""
    inside = state.terms.included[series.term]
    if length:
        angle = np.arcsin(rho) + length * rng.standard_normal()
        if not inside or abs(angle) > np.arcsin(_MOST):
            return rho, -np.inf
        return np.sin(angle), np.log(np.cos(angle) / np.sqrt(1 - rho**2))
    reach = min(_REACH * _error(series), _MOST)
    odds = term_odds(state.space, state.terms, series.term) + np.log(reach)
    if inside:
        return 0.0, -odds if abs(rho) < reach else -np.inf
    return reach * (2 * rng.random() - 1), odds


@kernel
def _error(series: Series) -> float:
    links = 1
    for count in series.counts:
        links += count
    return 1 / np.sqrt(links)


@entry
def update_rho(
    rng: np.random.Generator,
    state: State,
    groups: Any,
    normal: Normal,
    series: Series,
    own: Whitening,
    iterations: int,
) -> None:
    """One iteration, or none. Before the mean's first, only the sums are set."""
    terms, precision, error = state.terms, normal.robust.errors.precision, _error(series)
    iteration, term = state.factor.point[0].iteration, series.term
    if not iterations:
        return
    copy(own.weights, precision, ZERO, len(precision))
    if not iteration:
        _set_sums(series, own, normal, own.rho[0])
    else:
        reweigh(normal.gram, own.rows, own.weights)
        now, accepted = _log_likelihood(state, groups, normal, series, own), True
        searching = int(-np.log2(error)) if iteration < min(_SEARCH, state.plan.tuning) else 0
        for move in range(-searching, 2 * _ROUNDS):
            length = _STEP * error ** (1 - rng.random() ** 4) * (move % 2)
            if move < 0:
                length = error * 2.0**-move
            rho, ratio = _propose(rng, state, series, own.rho[0], length)
            if ratio > -np.inf:
                _set_sums(series, own, normal, rho)
                new = _log_likelihood(state, groups, normal, series, own)
                accepted = np.log(rng.random()) < ratio + new - now
                if accepted:
                    own.rho[0], now = rho, new
                    set_term(terms, term, terms.included[term] == (length > 0))
        if not accepted:
            _set_sums(series, own, normal, own.rho[0])
            _log_likelihood(state, groups, normal, series, own)
    terms.chances[term] += terms.included[term]
