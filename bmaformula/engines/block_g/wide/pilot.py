"""A short run with the main effects, and then with the pairs, which sizes the wide blocks.

It has a seed and a prior on models of its own, so what it finds follows from the formula and data.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.chains.alternation import Alternation
from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.start import start_chains
from bmaformula.engines.block_g.wide import blocks
from bmaformula.engines.block_g.wide.mean import likelihood_of, residuals, variance_of
from bmaformula.engines.block_g.wide.step import WideStep
from bmaformula.inference.candidates import PILOT
from bmaformula.priors.models import BetaBinomial
from bmaformula.priors.space import model_space
from bmaformula.terms.margins import Margin

_WARMUP, _DRAWS = 30, 20  # of each stretch
_LIKELY = 0.3  # a pair's inclusion
_LEAST_RELEVANCE, _MOST_OF_LEAST = 0.05, 0.5  # in units: for each variable, and for all
_CLEAR_TRIPLE = 8.0  # by which its squared z passes the largest that chance would give
_TRIPLE_WEIGHT = 100.0  # of its variance, since only the remainder can fit it
_MOST_ROWS = 5000  # on which relevance is measured


class Sizing(NamedTuple):
    """The `unit` of the blocks' sizes, each row's information in it, each variable's `relevance`,
    and the positions of the `likely` pairs. The pairs may have been `turned` for those weights."""

    unit: float
    weights: np.ndarray
    relevance: np.ndarray
    likely: np.ndarray
    turned: list[blocks.Turned] | None = None


class _Stretch(NamedTuple):
    """Means: by row, of the mean's other terms and of the information in units of σ; and of σ."""

    fitted: np.ndarray
    weights: np.ndarray
    sigma: float


def sized(
    problem: Problem,
    margins: list[Margin],
    pairs: list[blocks.Couple],
    first: int | None,
    is_exact: bool,
) -> Sizing:
    """A remainder, if any, reads the margins from `first` on. `is_exact` is as for a `WideStep`."""
    x, tuning = problem.design.x, 2 * (_WARMUP + _DRAWS)
    problem = replace(problem, space=model_space(problem.design, BetaBinomial()))
    chain = start_chains(problem, replace(PILOT, chains=1), tuning)[0]
    found = _run(chain)
    unit, chances, turned = found.sigma, np.zeros(0), None
    variances = np.zeros(len(margins))
    if pairs and (first is not None or not is_exact):
        turned = blocks.turn_pairs(margins, pairs, x, found.weights)
        shared = blocks.pack(margins, turned, None, x, found.weights, unit)
        chain.steps["pairs"] = step = WideStep(shared, is_exact, 2 * tuning)
        total, found = found.weights.sum(), _run(chain)
        chances = step.chances / _DRAWS * [pair.offered for pair in pairs]
        squares = np.add.reduceat(step.sweep.white**2, shared.blocks["start"])
        np.add.at(variances, np.array(pairs)[:, :2], (chances * squares / total)[:, None])
        if first is not None:
            slopes = step.sweep.slopes * step.sweep.heat * found.sigma**2
            variances[first:] += _TRIPLE_WEIGHT * _in_triples(margins[first:], slopes, found, x)
    relevance = np.zeros(0)
    if first is not None:
        variances = variances[first:] + _variances(margins[first:], found, x)
        least = min(_LEAST_RELEVANCE, _MOST_OF_LEAST / len(variances))
        relevance = np.sqrt(variances) + unit * least
    likely = np.flatnonzero(chances > _LIKELY)
    return Sizing(unit, found.weights, relevance, likely, turned if is_exact else None)


def _run(chain: Alternation) -> _Stretch:
    chain.advance(np.zeros(_WARMUP, dtype=bool))
    chain.collect()
    states = []
    for _ in range(_DRAWS):
        chain.advance(np.zeros(1, dtype=bool))
        states.append(_state(chain.mean))
    return _Stretch._make(np.mean(part, axis=0) for part in zip(*states, strict=True))


def _state(mean: Any) -> _Stretch:
    if likelihood := likelihood_of(mean):
        return _Stretch(likelihood.eta.copy(), likelihood.gram.weights.copy(), 1.0)
    variance = variance_of(mean)
    return _Stretch(mean.normal.fitted.copy(), residuals(mean)[1] * variance, np.sqrt(variance))


def _variances(margins: list[Margin], found: _Stretch, x: np.ndarray) -> np.ndarray:
    """Of each variable's main effect."""
    rows, basis = _some_rows(x), blocks.additive_basis(margins)
    table, weights = basis.table(x[rows]), found.weights[rows]
    effects = table * blocks.ridge(
        (table.T * weights) @ table, (weights * found.fitted[rows]) @ table
    )
    effects = np.add.reduceat(effects, np.cumsum([part.size for part in basis.parts])[:-1], axis=1)
    return np.average((effects - np.average(effects, 0, weights)) ** 2, 0, weights)


def _in_triples(
    margins: list[Margin], slopes: np.ndarray, found: _Stretch, x: np.ndarray
) -> np.ndarray:
    """The variance of the clearest product of three lines that each variable is in, if any is
    clear. `slopes` are the likelihood's. Such variables may do nothing alone or in pairs."""
    rows, count = _some_rows(x), len(margins)
    lines = np.column_stack([one.line.table(x[rows])[:, -1] for one in margins])
    slopes, weights, squares = slopes[rows], found.weights[rows], lines**2
    bar, variances = 2 * np.log(count**3 / 6 + 1) + _CLEAR_TRIPLE, np.zeros(count)
    for first in range(count):
        scores = ((lines.T * (slopes * lines[:, first])) @ lines) ** 2
        noise, size = (
            (squares.T * (by * squares[:, first])) @ squares for by in (slopes**2, weights)
        )
        is_clear = np.triu(scores > bar * noise, 1)
        is_clear[first] = is_clear[:, first] = False
        variances[first] = np.max(scores[is_clear] / size[is_clear], initial=0) / weights.sum()
    return variances


def _some_rows(x: np.ndarray) -> slice:
    return slice(None, None, -(-len(x) // _MOST_ROWS))
