"""Where each response falls in its predictive distribution, when its row is left out."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import softmax

from bmaformula.errors import BmaError
from bmaformula.predictors.base import Rows
from bmaformula.results.contents import Contents
from bmaformula.results.panels.base import uniforms
from bmaformula.results.panels.rows import MOST_ROWS, sample
from bmaformula.results.query import is_frequency_table

MOST_PARETO_K = 0.7
_LEAST = 1e-15


class Transform(NamedTuple):
    """For the `rows` at these positions, as `seen`: the prediction, and the chance `below` y.

    A count's own probability is split at random, and so is that beyond a censored time. `rough`
    counts the rows whose Pareto k is high, and is None where rows were not left out.
    """

    rows: np.ndarray
    seen: Rows
    center: np.ndarray
    below: np.ndarray
    rough: int | None


_KNOWN: WeakKeyDictionary[Contents, Transform] = WeakKeyDictionary()


def transform(contents: Contents) -> Transform:
    """The probability integral transform: leave-one-out, unless the fit has no likelihood.

    A row pulls the fit towards itself, so without that a correct model would look too cautious.
    """
    if contents not in _KNOWN:
        (rows, seen), predictor = _observations(contents), contents.draws.predictor
        try:
            table = seen.in_chunks(lambda some: _left_out(contents, some), contents.width)
        except BmaError:
            center, below, rough = predictor.center(seen), predictor.cdf(seen), None
        else:
            center, low, high, k = table.T
            below = high - (high - low) * uniforms(len(rows))
            rough = int((k > MOST_PARETO_K).sum())
        _KNOWN[contents] = Transform(rows, seen, center, np.clip(below, _LEAST, 1 - _LEAST), rough)
    return _KNOWN[contents]


def _observations(contents: Contents) -> tuple[np.ndarray, Rows]:
    """A sample of the rows, or of those that a frequency table stands for."""
    weights = contents.design.weights
    if not is_frequency_table(contents.design, contents.recipe) or (weights == 1).all():
        return sample(contents), contents.observed[sample(contents)]
    count = int(min(np.ceil(weights.sum()), MOST_ROWS))
    places = (np.arange(count) + 0.5) / count
    rows = np.searchsorted(weights.cumsum() / weights.sum(), places)
    return rows, replace(contents.observed[rows], weights=np.ones(count))


def _left_out(contents: Contents, rows: Rows) -> np.ndarray:
    """(row, 4): the mean, the two ends of the response's span, and the Pareto k."""
    predictor = contents.draws.predictor
    logs = np.maximum(predictor.log_likelihood(rows), -1e300)
    weights, k = map(np.array, zip(*map(_weights, logs), strict=True))
    values = predictor.centers(rows), *predictor.spans(rows)
    return np.column_stack([*((weights * one).sum(axis=1) for one in values), k])


def _weights(logs: np.ndarray) -> tuple[np.ndarray, float]:
    """Weighting draws by 1/likelihood leaves the row out. Pareto smoothing steadies the weights."""
    from arviz_stats.base import array_stats

    try:
        with np.errstate(all="ignore"):
            smoothed, k = array_stats.psislw(logs)
        if np.isfinite(smoothed).all():
            return np.exp(smoothed), float(k)
    except ValueError:  # too few draws for a tail, or a tail of equal values
        pass
    weights = softmax(-logs)
    return weights, np.inf if weights.max() > len(logs) ** -0.5 else 0.0
