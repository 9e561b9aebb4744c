"""Where each response falls in its predictive distribution, when its row is left out."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import expit, logit, softmax

from bmaformula.errors import BmaError
from bmaformula.linear_algebra import chunks
from bmaformula.results.contents import Contents
from bmaformula.results.panels.rows import sample

_LEAST = 1e-15


class Transform(NamedTuple):
    """The predictive probability `below` the response, for the `rows` at these positions."""

    rows: np.ndarray
    below: np.ndarray
    left_out: bool


_KNOWN: WeakKeyDictionary[Contents, Transform] = WeakKeyDictionary()


def transform(contents: Contents) -> Transform:
    """The probability integral transform: leave-one-out, unless the fit has no likelihood.

    A row pulls the fit towards itself, so without that a correct model would look too cautious.
    """
    if contents not in _KNOWN:
        rows = sample(contents)
        below = contents.draws.predictor.cdf(contents.observed[rows])
        below = np.clip(below, _LEAST, 1 - _LEAST)
        try:
            below = np.clip(expit(logit(below) + _shift(contents, rows)), _LEAST, 1 - _LEAST)
        except BmaError:
            _KNOWN[contents] = Transform(rows, below, left_out=False)
        else:
            _KNOWN[contents] = Transform(rows, below, left_out=True)
    return _KNOWN[contents]


def _shift(contents: Contents, rows: np.ndarray) -> np.ndarray:
    """What leaving out each row adds to the log odds of a response below its own.

    Weighting draws by 1/likelihood leaves the row out; weights are cut at √draws times their mean.
    Only the change is taken from simulated responses, so that the far tails keep their digits.
    """
    predictor, count = contents.draws.predictor, len(contents.draws.included)
    rng, shifts = np.random.default_rng(0), []
    for part in chunks(len(rows), count, 500_000):
        some = contents.observed[rows[part]]
        logs = np.maximum(predictor.log_likelihood(some), -1e300)
        weights = np.minimum(softmax(-logs, axis=1), logs.shape[1] ** -0.5)
        below = predictor.simulate(some, rng) < some.y[:, None]
        shares = np.array([np.average(below, axis=1, weights=weights), below.mean(axis=1)])
        without, with_row = logit((shares * count + 0.5) / (count + 1))
        shifts.append(without - with_row)
    return np.concatenate(shifts)
