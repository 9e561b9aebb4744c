"""What one shared g does to terms of unequal strength: it erases weak ones, or shrinks strong ones.

A strong term makes g large, and each further column then costs log(1 + g)/2. So each term that is
out is added to the median model and weighed twice: under the fit's g, and under a g of its own, as
in the block g prior, where kg/n has the density (1 + kg/n)^(-3/2)/2 for its k columns.
"""

import numpy as np
from scipy.special import logsumexp, ndtri

from bmaformula.errors import listing
from bmaformula.formula.design import Design
from bmaformula.inference.cautions import rough
from bmaformula.inference.draws import Draws
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE, standardized, triangular
from bmaformula.predictors.regression import Regression
from bmaformula.priors.shrinkage import log_bayes_factor
from bmaformula.priors.space import Space, log_prior

_CONVINCING = np.log(100.0)  # posterior odds
_LARGE_G = 100  # times the rows; a lesser g charges a single column much as its own g would
_CLEAR, _FALSE_ALARM = 3.0, 0.05  # a clear estimate passes this z, and Bonferroni's at this level
_LEAST_DRAWS = 50
_STEP = 0.25
_LOG_TAU = np.arange(-25, 60, _STEP)
_LOG_PRIOR = _LOG_TAU - 1.5 * np.logaddexp(0, _LOG_TAU) + np.log(_STEP / 2)


def shared_g_cautions(design: Design, draws: Draws, space: Space, flat: np.ndarray) -> list[str]:
    """For a fit whose parameters may have the shared "g", which spares the `flat` columns."""
    if "g" not in draws.parameters:
        return []
    return _erased_terms(design, draws, space, flat) + _shrunk_columns(design, draws, flat)


def _shrunk_columns(design: Design, draws: Draws, flat: np.ndarray) -> list[str]:
    """Given ρ = g/(1 + g), a slope is normal around ρb with ρ times the variance of b."""
    assert isinstance(draws.predictor, Regression)
    g, owner = draws.parameters["g"].values, design.column_term
    linear = np.array([term.special is None for term in design.terms], dtype=bool)
    columns = np.flatnonzero((linear & (draws.inclusion > 0.5))[owner] & ~flat)
    clear = max(_CLEAR, -ndtri(_FALSE_ALARM / 2 / max(len(columns), 1)))
    moved, shares = [], []
    for column in columns:
        inside = draws.included[:, owner[column]] & (g > 0)
        if inside.sum() < _LEAST_DRAWS:
            continue
        slope, rho = draws.predictor.function.slopes[inside, column], g[inside] / (1 + g[inside])
        b = slope.mean() / rho.mean()
        error = np.std((slope - rho * b) / np.sqrt(rho))
        if abs(b) > clear * error and abs(b - slope.mean()) > slope.std():
            moved.append(design.columns[column])
            shares.append(rho.mean())
    if not moved:
        return []
    return [
        f"All terms share one g, which shrinks {listing(moved)} to {np.mean(shares):.0%} of the "
        "least-squares estimate: a clear effect moves by more than its sd. Under the default "
        'prior, a term in keep() is not shrunk; prior="block-g" gives each term a g of its own.'
    ]


def _erased_terms(design: Design, draws: Draws, space: Space, flat: np.ndarray) -> list[str]:
    g, rows = float(np.median(draws.parameters["g"].values)), len(design.y)
    model = draws.inclusion >= 0.5
    suspects = [
        position
        for position, term in enumerate(design.terms)
        if space.free[position] and not model[position] and model[list(term.parents)].all()
        if term.special is None and (term.stop - term.start > 1 or g > _LARGE_G * rows)
    ]
    if not suspects or not model.any():
        return []
    erased, table, total, used = [], *_unexplained(design, draws, model, suspects, flat)
    edges = np.cumsum([0, *np.diff(space.edges)[suspects]])
    y, before = table[:, -1], table[:, -1] @ table[:, -1]
    for term, start, stop in zip(suspects, edges, edges[1:], strict=False):
        added = _span(table[:, start:stop], rows)
        k, after = added.shape[1], np.sum((y - added @ (y @ added)) ** 2)
        if not (0 < k < rows - used - 1 and before > RANK_TOLERANCE**2 * total):
            continue
        larger = model | (np.arange(len(model)) == term)
        odds = np.subtract(*log_prior(space, np.array([larger, model])))
        own = log_bayes_factor(np.exp(_LOG_TAU) * rows / k, rows - used, k, after / before)
        shared = log_bayes_factor(
            g, rows - 1 - flat.sum(), np.array([k, 0]), np.array([after, before]) / total
        )
        if odds + logsumexp(own + _LOG_PRIOR) > _CONVINCING and odds + shared[0] < shared[1]:
            erased.append(design.terms[term].label)
    if not erased:
        return []
    return [
        f"The data give strong evidence for {listing(erased)}, which this fit leaves out: all "
        "terms share one g, and stronger terms have made it too large for a moderate effect. Use "
        'prior="block-g", which gives each term a g of its own.'
    ]


def _unexplained(
    design: Design, draws: Draws, model: np.ndarray, suspects: list[int], flat: np.ndarray
) -> tuple[np.ndarray, float, int]:
    """What the model leaves of the suspects' columns and of y; SST; and the model's rank.

    SST is what the flat columns leave.
    """
    base, weights = rough.columns(design, np.flatnonzero(model)), rough.row_weights(design, draws)
    y = rough.response(design, draws)
    y = y - np.average(y, weights=weights)
    unshrunk = np.column_stack([base[:, 0], standardized(design.x[:, flat]), y])
    total = triangular(unshrunk * np.sqrt(weights)[:, None])[-1, -1] ** 2
    table = np.column_stack([base, rough.columns(design, np.array(suspects))[:, 1:], y])
    table *= np.sqrt(weights)[:, None]
    table = triangular(table)
    span, rest = _span(table[:, : base.shape[1]], len(y)), table[:, base.shape[1] :]
    return rest - span @ (span.T @ rest), float(total), span.shape[1]


def _span(columns: np.ndarray, rows: int) -> np.ndarray:
    """An orthonormal basis, for columns that had a mean square of about 1 over so many rows."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > RANK_TOLERANCE * np.sqrt(rows)]
