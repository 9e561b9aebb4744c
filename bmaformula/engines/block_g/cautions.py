"""Warnings about a fit that the model cannot carry."""

import numpy as np

from bmaformula.engines.block_g.problem import Problem
from bmaformula.errors import listing
from bmaformula.families.separation import separating_columns
from bmaformula.inference.chains import Arrays, Samples
from bmaformula.terms.axes import BSplines

GROSSLY_OVERDISPERSED = 3.0
_NEAR_THE_BOUND = 1.0  # in log τ
_NARROW = 1e-4  # in u: knots within this width are collinear to rounding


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


def separation(problem: Problem) -> list[str]:
    """If some terms can fit responses that lie at a bound ever better."""
    design = problem.design
    if design.family.conjugate:
        return []
    own = [
        column
        for term in design.terms
        if term.parameter == "mean" and (term.special is None or term.special.has_coefficient)
        for column in range(term.start, term.stop)
    ]
    columns = separating_columns(design.x[:, own], design.family.at_bound(design.y))
    if not len(columns):
        return []
    terms = dict.fromkeys(design.terms[t].label for t in design.column_term[own][columns])
    return [
        f"Separation: {listing(terms)} can predict some values of {design.response} perfectly, so "
        "the data bound the effect on one side only. Its estimate is finite, but its size and far "
        "limit come from the prior. Predicted means are little affected."
    ]


def overdispersion(problem: Problem, samples: Samples) -> float:
    """Pearson's statistic for each row at a chain's last state, if the mean fixes the variance."""
    design, family = problem.design, problem.design.family
    if not family.if_overdispersed or problem.further or np.isin(design.y, (0, 1)).all():
        return 1.0
    likelihood = samples.chains[0].mean.likelihood
    eta = likelihood.eta + likelihood.offset
    squares = (design.y - family.mean(eta)) ** 2 / family.variance(eta, design.weights, None)
    return float(np.average(squares, weights=design.weights if family.repeats_rows else None))
