"""Moves of ρ, with σ and all coefficients summed out, the group effects among them.

Given the blocks, their τ, the power and the outliers, the likelihood of ρ is

    Π (1 - φ²)^(-1/2) |L|⁻¹ |S|^(-1/2) (y'Wy - t't)^(-dof/2)

over the rows that follow another, with the sums of sums.py, L and t as in factor.py, and S as in
groups.py. ρ has the density 3(1 - ρ²)/4 where the term is in, and is 0 where it is out.

Among n links, arcsin ρ has a standard error of about 1/√n whatever ρ is, so it takes steps of that
size, and now and then longer. After the warm-up, most proposals are drawn from a normal fitted to
that instead.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import factorize
from bmaformula.engines.block_g.kernels.gaussian import Normal, refresh, update
from bmaformula.engines.block_g.kernels.gram import Rows, sum_afresh
from bmaformula.engines.block_g.kernels.groups import sum_out
from bmaformula.engines.block_g.kernels.moves import set_term, term_odds
from bmaformula.engines.block_g.kernels.records import Output
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.serial.sums import Series
from bmaformula.jit.compiled import ZERO, by_reference, copy, entry, kernel
from bmaformula.jit.vectors import add_scaled, dot

_STEP = 2.4  # in standard errors, as suits a random walk in one dimension
_REACH = 5.0  # likewise, how far from 0 the term may enter or leave
_MANY = 2000  # links, past which one flip and one step an iteration suffice; else two
_WALKING = 0.25  # the share of steps, after the warm-up, that start from where ρ is
_WIDER = 1.3  # the others' spread, over that of the warm-up
_SEARCH = 5  # the first iterations, which take steps of every length to find ρ among many rows
_MOST = 1 - 1e-7  # |ρ|, past which the sums lose their digits


# The `center` and `variance` of arcsin ρ are those of `count` iterations of the warm-up.
STANDING = np.dtype([(name, "f8") for name in ("rho", "center", "variance", "count")])


@by_reference
class Whitening(NamedTuple):
    """`at[0]` is a STANDING, and `error` is 1/√n. By kind of row, `phi` and 1/√(1 - φ²).

    Without tables, the whitened `rows` are summed under `weights`. The influential rows' functions
    are `current` and `previous`, laid out as in `Robust`.
    """

    at: np.ndarray
    error: float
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
def _move_to(
    state: State, groups: Any, normal: Normal, series: Series, own: Whitening, rho: float
) -> None:
    """Bring the sums, L and t to this ρ."""
    _set_sums(series, own, normal, rho)
    products = normal.gram.products
    if groups is not None:
        sum_out(groups, normal.gram, state.terms.included)
        products = groups.products
    factorize(state.factor, state.opened, products)


@kernel
def _log_likelihood(
    state: State, groups: Any, normal: Normal, series: Series, own: Whitening
) -> float:
    factor, products, total = state.factor, normal.gram.products, 0.0
    if groups is not None:
        products, root = groups.products, groups.largest.root
        for i in range(len(root)):
            total -= np.log(root[i, i % root.shape[1]])
    point, t = factor.point[0], factor.response[0]
    for a in range(point.columns):
        total -= np.log(factor.lower[a, a])
    for k in range(len(series.gaps)):
        total += series.counts[k] * np.log(own.scale[k])
    whole = products[point.response, point.response]
    left = max(whole - dot(t, t, ZERO, point.columns), 1e-15 * whole)
    return total - normal.powers.dof / 2 * np.log(left)


@kernel
def _flip(
    rng: np.random.Generator, state: State, series: Series, own: Whitening
) -> tuple[float, float]:
    """Propose that the term enter or leave. Returns ρ, and the log ratio but for likelihoods."""
    reach = min(_REACH * own.error, _MOST)
    inside = state.terms.included[series.term]
    rho = own.at[0].rho if inside else reach * (2 * rng.random() - 1)
    odds = term_odds(state.space, state.terms, series.term) + np.log(1.5 * (1 - rho**2) * reach)
    if inside:
        return 0.0, -odds if abs(rho) < reach else -np.inf
    return rho, odds


@kernel
def _step(rng: np.random.Generator, own: Whitening, length: float) -> tuple[float, float]:
    """Likewise another ρ: a step of this length, or with none a draw from around `center`."""
    at, normal = own.at[0], rng.standard_normal()
    old = np.arcsin(at.rho)
    new, ratio = old + length * normal, 0.0
    if not length:
        spread = _WIDER * max(own.error, np.sqrt(at.variance))
        new = at.center + spread * normal
        ratio = (normal**2 - ((old - at.center) / spread) ** 2) / 2
    if abs(new) > np.arcsin(_MOST):
        return at.rho, -np.inf
    return np.sin(new), ratio + 3 * np.log(np.cos(new) / np.cos(old))


@kernel
def _update_rho(
    rng: np.random.Generator,
    state: State,
    groups: Any,
    normal: Normal,
    series: Series,
    own: Whitening,
) -> None:
    """L and t must be up to date, and are left so."""
    terms, term, at = state.terms, series.term, own.at[0]
    iteration, accepted = state.factor.point[0].iteration, True
    tuning, now = iteration < state.plan.tuning, _log_likelihood(state, groups, normal, series, own)
    searching = int(-np.log2(own.error)) if tuning and iteration < _SEARCH else 0
    for move in range(-searching, 2 if own.error < _MANY**-0.5 else 4):
        flips = move >= 0 and move % 2 == 0
        if flips:
            rho, ratio = _flip(rng, state, series, own)
        elif not terms.included[term]:
            continue
        elif move < 0:
            rho, ratio = _step(rng, own, own.error * 2.0**-move)
        elif tuning or not at.count or rng.random() < _WALKING:
            rho, ratio = _step(rng, own, _STEP * own.error ** (1 - rng.random() ** 4))
        else:
            rho, ratio = _step(rng, own, float(ZERO))
        if ratio > -np.inf:
            _move_to(state, groups, normal, series, own, rho)
            new = _log_likelihood(state, groups, normal, series, own)
            accepted = np.log(rng.random()) < ratio + new - now
            if accepted:
                at.rho, now = rho, new
                set_term(terms, term, terms.included[term] != flips)
    if not accepted:
        _move_to(state, groups, normal, series, own, at.rho)
    terms.chances[term] += terms.included[term]
    if tuning and terms.included[term] and 2 * iteration >= state.plan.tuning:
        at.count += 1
        away = np.arcsin(at.rho) - at.center
        at.center += away / at.count
        at.variance += (away * (np.arcsin(at.rho) - at.center) - at.variance) / at.count


@entry
def iterate(
    rng: np.random.Generator,
    state: State,
    groups: Any,
    normal: Normal,
    keep: np.ndarray,
    out: Output,
    scalars: np.ndarray,
    precisions: np.ndarray,
    remedies: Any,
    series: Series,
    own: Whitening,
    rhos: np.ndarray,
) -> None:
    """As in gaussian.py, with the moves of ρ first."""
    draw, precision = ZERO, normal.robust.errors.precision
    for kept in keep:
        copy(own.weights, precision, ZERO, len(precision))
        if not state.factor.point[0].iteration:
            _set_sums(series, own, normal, own.at[0].rho)
        refresh(state, groups, normal)
        _update_rho(rng, state, groups, normal, series, own)
        update(rng, state, groups, normal, out, scalars, precisions, remedies, draw if kept else -1)
        if kept:
            rhos[draw] = own.at[0].rho
            draw += 1
