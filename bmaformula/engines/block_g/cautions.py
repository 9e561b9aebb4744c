"""Warnings about a fit that the model cannot carry."""

import numpy as np

from bmaformula.engines.block_g.problem import Problem
from bmaformula.errors import listing
from bmaformula.families.separation import separating_columns
from bmaformula.inference.chains import Arrays
from bmaformula.predictors.linked import Linked
from bmaformula.terms.axes import BSplines

_NEAR_THE_BOUND = 1.0  # in log τ
_NARROW = 1e-4  # in u: knots within this width are collinear to rounding
_SAMPLED_ROWS = 5000
_SAMPLED_DRAWS = 100
_OVERDISPERSED = 1.3  # the least ratio of the variances that is worth a warning
_CLEAR = 4.0  # standard deviations


def exact_fit(problem: Problem, draws: Arrays) -> list[str]:
    """If a Gaussian block's τ presses on its bound."""
    own = problem.mean.template.blocks["term"] >= 0
    near = problem.taus(problem.mean)[0] - _NEAR_THE_BOUND
    pressing = (draws["log_tau"] > near) & (draws["widths"] > 0) & own
    if not problem.design.family.conjugate or pressing.any(axis=1).mean() < 0.25:
        return []
    apart = ", in the rows that are not outliers" if problem.design.outliers else ""
    return [
        f"The terms fit {problem.design.response} exactly, or to about a millionth of its spread"
        f"{apart}. The block g prior cannot resolve smaller errors, so sigma and the intervals may "
        'be too large. prior="hyper-g/n" can.'
    ]


def crowded_knots(problem: Problem) -> list[str]:
    """If far values squeeze a fifth of a curve's candidates into a sliver of its axis."""
    found = []
    for part in problem.parts.values():
        for position, block, _ in part.layout.placed:
            basis, term = getattr(block.basis, "left", block.basis), problem.design.terms[position]
            knots = basis.vector[4:-4] if isinstance(basis, BSplines) else np.zeros(0)
            fifth = max(len(knots) // 5, 2)
            if (knots[fifth:] - knots[:-fifth] < _NARROW).any():
                found.append(
                    f"Many knots of {term.label} lie within a ten-thousandth of its range, where "
                    "it may be unable to bend. Check its variable for far, wrong values, or smooth "
                    "its logarithm."
                )
    return found


def family_cautions(problem: Problem, fitted: Linked) -> list[str]:
    """Separation, and counts that vary too much."""
    return _separation(problem, fitted) + _overdispersion(problem, fitted)


def _separation(problem: Problem, fitted: Linked) -> list[str]:
    design = problem.design
    own = [
        column
        for term in design.terms
        if term.special is None or term.special.has_coefficient
        for column in range(term.start, term.stop)
    ]
    columns = separating_columns(design.x[:, own], fitted.family.at_bound(design.y))
    if not len(columns):
        return []
    terms = dict.fromkeys(design.terms[t].label for t in design.column_term[own][columns])
    return [
        f"Separation: {listing(terms)} can predict some values of {design.response} perfectly, so "
        "the data bound the effect on one side only. Its estimate is finite, but its size and far "
        "limit come from the prior. Predicted means are little affected."
    ]


def _overdispersion(problem: Problem, fitted: Linked) -> list[str]:
    """Pearson's statistic at drawn coefficients, against its mean and spread under the model."""
    design, binomial = problem.design, fitted.family.has_trials
    rows = np.flatnonzero(design.weights > 1 if binomial else design.weights)
    if not len(rows) or not fitted.family.if_overdispersed:
        return []
    rows = rows[:: max(len(rows) // _SAMPLED_ROWS, 1)]
    step = max(len(fitted.function.level) // _SAMPLED_DRAWS, 1)
    parts = np.array_split(rows, len(rows) // 500 + 1)
    eta = np.vstack([fitted.function.values(design.x[part])[:, ::step] for part in parts])
    mean = fitted.family.mean(eta if design.offset is None else eta + design.offset[rows, None])
    # Of the counts: a binomial's weights are its trials, and a Poisson count has endless ones.
    weights, ones = design.weights[rows], np.ones(len(rows))
    weights, trials = (ones, weights[:, None]) if binomial else (weights, ones[:, None])
    variance = trials * mean * (1 - mean * binomial)
    scale = np.maximum(variance, 0.5)  # rare counts would swamp it
    found = weights @ ((trials * (design.y[rows, None] - mean)) ** 2 / scale)
    expected = weights @ (variance / scale)
    spread = np.sqrt(weights**2 @ ((2 * variance**2 + variance) / scale**2))
    ratio = float(np.median(found / expected))
    if ratio < _OVERDISPERSED or np.median((found - expected) / spread) < _CLEAR:
        return []
    return [
        f"{design.response} varies {ratio:.1f} times as much as a "
        f"{'binomial' if binomial else 'Poisson'} count would, so intervals are too narrow and "
        f"terms enter too easily. {fitted.family.if_overdispersed}"
    ]
