"""`zero()` enters or leaves with all of its terms at once.

Extra zeros in some rows alone, and no extra zeros at all, can both fit well while the states
between do not. So ζ is proposed whole, under a stand-in q that is centred on its anchor: a set of
blocks, each τ in turn as in lineages.py, and the coefficients. The counts' coefficients and effects
gain their regression on -log(1 - π), which keeps the response's mean. That is done by moving their
working response while their standardized noise stays, so their prior is the ratio of the evidence
under their stand-in to its value.
"""

import numpy as np

from bmaformula.engines.block_g.kernels.factor import (
    add_columns,
    back_solve,
    factorize,
    project,
    set_coefficients,
)
from bmaformula.engines.block_g.kernels.gram import fit_rows, sum_responses
from bmaformula.engines.block_g.kernels.groups import Groups, sum_out
from bmaformula.engines.block_g.kernels.lineages import flip_block
from bmaformula.engines.block_g.kernels.moves import set_term, term_odds
from bmaformula.engines.block_g.kernels.stand_in import Likelihood, fit_state
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.kernels.zeros import NEVER, joint_density
from bmaformula.jit.compiled import ZERO, Int, copy, entry, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot


@kernel
def _follow(
    state: State, groups: Groups, counts: Likelihood, change: np.ndarray, sign: float
) -> float:
    """Add the regression on sign · change. Returns the log prior, up to a constant."""
    factor, size, values = state.factor, len(counts.trial), counts.shift
    columns, t, y = factor.point[0].columns, factor.response[0], counts.rows.y[0]
    if sign:
        add_scaled(y, sign, change, ZERO, len(y))
        sum_responses(counts.gram, counts.rows)
        sum_out(groups, counts.gram, state.terms.included)
        copy(values, t, ZERO, columns)
        project(factor, groups.products, size, Int(1), factor.response)
        add_scaled(values, -1.0, t, ZERO, columns)
        back_solve(factor.lower, values, columns)
        add_columns(factor, values, -1.0, counts.coefficients)
        fit_state(counts, groups)
    total = dot(t, t, ZERO, columns) - groups.products[size, size]
    for i in range(len(y)):
        total += counts.gram.weights[i] * (counts.eta[i] - y[i]) ** 2
    return total / 2


@kernel
def _flip_all(
    rng: np.random.Generator,
    state: State,
    term: int,
    logit: Likelihood,
    chances: np.ndarray,
    chosen: np.ndarray,
) -> float:
    """The log of the prior and evidence under q, over the proposal, for the state that is in."""
    factor, terms, products = state.factor, state.terms, logit.gram.products
    leaving, count = terms.included[term], len(factor.blocks)
    copy(logit.rows.y[0], logit.anchor, ZERO, len(logit.anchor))
    sum_responses(logit.gram, logit.rows)
    factorize(factor, state.opened, products)
    total = (
        factor.response[0, 0] ** 2 / 2 - np.log(factor.lower[0, 0]) - factor.blocks[0].log_tau / 2
    )
    if not leaving:
        total += term_odds(state.space, terms, term)
        set_term(terms, term, np.bool_(True))
    for b in range(1, count):
        chosen[b] = factor.inside[b] if leaving else rng.random() < chances[b]
        total -= np.log(chances[b] if chosen[b] else 1 - chances[b])
    for step in range(1, count):
        b = count - step if leaving else step
        if chosen[b] and np.isfinite(total):
            total += (1 - 2 * leaving) * flip_block(rng, state, products, b, None)
    return total + term_odds(state.space, terms, term) if leaving else total


@entry
def leap(
    rng: np.random.Generator,
    state: State,
    term: int,
    logit: Likelihood,
    chances: np.ndarray,
    chosen: np.ndarray,
    change: np.ndarray,
    mean: State,
    groups: Groups,
    counts: Likelihood,
) -> None:
    """`state` is ζ's, whose blocks are proposed with these `chances`. The next two are scratch.

    The counts must be as their last iteration left them.
    """
    factor, standing, leaving = state.factor, counts.standing[0], state.terms.included[term]
    ratio, accepted = _flip_all(rng, state, term, logit, chances, chosen), False
    logit.standing[0].stretched = 1
    if np.isfinite(ratio):
        if not leaving:
            for a in range(factor.point[0].columns):
                logit.drawn[a] = rng.standard_normal()
            set_coefficients(factor, logit.drawn, logit.coefficients)
            fit_rows(logit.rows, logit.coefficients, logit.drawn, logit.eta)
        sign, inflated, weights = -1.0 if leaving else 1.0, 0.0, counts.gram.weights
        for i, zeta in enumerate(logit.eta):
            ratio += logit.gram.weights[i] * zeta * (zeta / 2 - logit.anchor[i])
            change[i] = np.logaddexp(0.0, zeta)
            inflated += weights[i] * change[i]
        ratio, theta, level = sign * ratio, standing.dispersion, logit.coefficients[0]
        if standing.constant:  # a share of the change that would keep the variance
            kept = np.exp(-sign * rng.random() * 2 * inflated / weights.sum())
            theta = 1 / ((1 + 1 / theta) * kept - 1)
            ratio += np.log(kept * theta / standing.dispersion) if theta > 0 else -np.inf
        if ratio > -np.inf:
            ratio -= joint_density(counts, logit, level if leaving else NEVER, standing.dispersion)
            ratio -= _follow(mean, groups, counts, change, 0.0)
            ratio += _follow(mean, groups, counts, change, sign)
            ratio += joint_density(counts, logit, NEVER if leaving else level, theta)
            accepted = np.log(rng.random()) < ratio
            if accepted:
                standing.dispersion = theta
            else:
                _follow(mean, groups, counts, change, -sign)
    inside = leaving != accepted
    set_term(state.terms, term, inside)
    for b in range(1, len(factor.blocks)):
        if chosen[b]:
            factor.inside[b] = inside
            set_term(state.terms, factor.blocks[b].term, inside)
            factor.blocks[b].width *= inside or not factor.blocks[b].knots
    if not inside:  # as the moves of zeros.py expect
        fill(logit.coefficients, 0.0, ZERO, len(logit.coefficients))
        fill(logit.eta, 0.0, ZERO, len(logit.eta))
