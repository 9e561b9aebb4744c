"""What the data say of each term: how far they moved its probability, and how much it adds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.results.contents import Contents
from bmaformula.terms.zero import ExtraZeros

_MOST_ROWS = 5000  # for the shares
_MOST_CELLS = 100_000_000  # rows times draws times curves, past which the draws are thinned
_LEAST_DRAWS = 200


def evidence_table(contents: Contents) -> pd.DataFrame:
    """By term: `prior`, `inclusion`, `bayes_factor`, `share`, `line` and `curved`."""
    if not contents.draws.predictor.has_coefficients:
        raise BmaError('lo() selects no term. See posterior["degree_probability"] for its degrees.')
    inclusion, curved = contents.draws.inclusion, curved_probabilities(contents)
    columns = {"prior": contents.prior_inclusion, "inclusion": inclusion}
    columns |= {"bayes_factor": bayes_factors(contents), "share": shares(contents)}
    columns |= {"line": inclusion - curved, "curved": curved}
    return pd.DataFrame(columns, pd.Index(contents.labels, name="term"))


def bayes_factors(contents: Contents) -> np.ndarray:
    """The posterior odds of each term over its prior odds; NaN where the prior leaves no doubt."""
    prior, inclusion = contents.prior_inclusion, contents.draws.inclusion
    with np.errstate(divide="ignore", invalid="ignore"):
        factors = inclusion / np.maximum(1 - inclusion, 0) * (1 - prior) / prior
    return np.where((prior > 0) & (prior < 1), factors, np.nan)


def curved_probabilities(contents: Contents) -> np.ndarray:
    """By term: the probability that a smooth is in, and is more than a line. NaN for the others."""
    draws, found = contents.draws, np.full(len(contents.labels), np.nan)
    if bent := draws.parameters.get("curved") or draws.parameters.get("knots"):
        terms = [contents.labels.index(str(label)) for label in bent.coords[bent.dims[1]]]
        visits = np.maximum(draws.included[:, terms].sum(axis=0), 1)
        found[terms] = draws.inclusion[terms] * (bent.values > 0).sum(axis=0) / visits
    return found


def shares(contents: Contents) -> np.ndarray:
    """By term: the posterior mean of its variance over the rows, over that of its predictor."""
    terms, x = contents.design.terms, contents.written_out.x
    if len(x) > _MOST_ROWS:
        x = x[np.random.default_rng(0).choice(len(x), _MOST_ROWS, replace=False)]
    found = np.full(len(terms), np.nan)
    for parameter in {term.parameter for term in terms} - {"rho"}:
        own = [place for place, term in enumerate(terms) if term.parameter == parameter]
        function: Additive = contents.predictor_of(own[0]).function  # type: ignore[attr-defined]
        count = len(function.level)
        most = max(_MOST_CELLS // (len(x) * (2 * len(function.curves) + 1)), _LEAST_DRAWS)
        function = function.take(np.linspace(0, count - 1, min(most, count)).astype(int))
        total, variances = _variance(function, x), _variances(contents, function, x, own)
        found[own] = np.mean(variances / np.where(total > 0, total, np.inf), axis=1)
    return np.where([isinstance(term.special, ExtraZeros) for term in terms], np.nan, found)


def _variances(
    contents: Contents, function: Additive, x: np.ndarray, places: list[int]
) -> np.ndarray:
    """(term, draw). What an interaction shares with its parents' columns counts as theirs.

    So the result depends neither on the origin of a variable nor on the coding of a factor.
    """
    design, slopes, found = contents.design, function.slopes.copy(), []
    centred, linear = x - x.mean(axis=0), design.coefficient_columns
    for place in reversed(places):
        term = design.terms[place]
        own = np.arange(term.start, term.stop)
        columns = centred[:, own]
        given = np.flatnonzero(np.isin(design.column_term, contents.ancestors(place)) & linear)
        if len(given) and term.special is None:
            lengths = np.maximum(np.linalg.norm(centred[:, given], axis=0), 1e-300)
            fit = np.linalg.lstsq(centred[:, given] / lengths, columns)[0] / lengths[:, None]
            slopes[:, given] += slopes[:, own] @ fit.T
            columns = columns - centred[:, given] @ fit
        if curves := tuple(curve for curve in function.curves if curve.column in own):
            alone = slopes * np.isin(np.arange(x.shape[1]), own)
            found.append(_variance(replace(function, slopes=alone, curves=curves), x))
        else:
            products = columns.T @ columns / len(x)
            found.append(((slopes[:, own] @ products) * slopes[:, own]).sum(axis=1))
    return np.array(found[::-1])


def _variance(function: Additive, x: np.ndarray) -> np.ndarray:
    """(draw,): over the rows."""
    function = replace(function, level=np.zeros(len(function.level)))
    sums = np.zeros((2, len(function.level)))
    for part in Rows.at(x).parts(len(function.level)):
        values = function.values(part.x)
        sums += values.sum(axis=0), (values * values).sum(axis=0)
    first, second = sums / len(x)
    return np.maximum(second - first**2, 0)
