"""The residuals' autocorrelation, lag by lag."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bmaformula.predictors.serial import InSeries
from bmaformula.results.checks.autocorrelation import Clearest, clearest
from bmaformula.results.checks.base import Subject
from bmaformula.results.checks.series import Series
from bmaformula.results.contents import Contents
from bmaformula.results.panels.base import GREY, VERMILION, Axis, Layer, Panel, Wanted, rule, text

_MOST_LAGS = 20
_LEAST_PAIRS = 10
_DRAWS = 100
_NOTE = "Grey is the pointwise 95% range of independent residuals."
_SHOCK_NOTE = "Under ar1(), errors should follow the dashes, and shocks lie in that range."


def time_index(contents: Contents) -> Clearest | None:
    """That which `checks()` reports."""
    return clearest(Subject(contents))


def panels(contents: Contents, wanted: Wanted) -> list[Panel]:
    """Of the quantile residuals. Under `ar1()` those are the shocks, and the errors join them."""
    subject, found = Subject(contents, _DRAWS), time_index(contents)
    assert found is not None
    series, predictor = found.series, subject.predictor
    used = np.union1d(series.earlier, series.later)
    pairs = [np.searchsorted(used, one) for one in _lagged(series, min(_MOST_LAGS, len(used) // 4))]
    lags, seen = np.arange(1, len(pairs) + 1), contents.observed[used]

    def correlations(errors: np.ndarray) -> np.ndarray:
        products = [(errors[early] * errors[late]).mean(axis=0) for early, late in pairs]
        return np.mean(products / np.maximum((errors**2).mean(axis=0), 1e-300), axis=1)

    bound = (1.96 / np.sqrt([len(early) for early, _ in pairs])).repeat(2)
    edges = (lags[:, None] + [-0.5, 0.5]).ravel()
    layers = [Layer("band", edges, -bound, y2=bound, color=GREY, opacity=0.2), rule(y=0)]
    heights, notes = correlations(subject.scores_of(seen)), [_NOTE]
    marks = Layer("points", lags, heights, size=4, name="residuals")
    if isinstance(predictor, InSeries):
        shocks = replace(marks, color=VERMILION, style="diamond", legend="shocks")
        marks = replace(
            marks, y=correlations(predictor.raw_errors(seen)), legend="errors", name="errors"
        )
        curve = (predictor.rho ** lags[:, None]).mean(axis=1)
        layers += [Layer("line", lags, curve, style="dashed", legend="model", name="model"), shocks]
        notes.append(_SHOCK_NOTE)
    layers += [Layer("segments", lags, 0 * lags, y2=marks.y), marks]
    along = Axis(f"Lag, in steps of {text(series.time.name, 20)}", whole=True)
    return [Panel("Autocorrelation", along, Axis("Correlation"), layers, notes=tuple(notes))]


def _lagged(series: Series, most: int) -> Iterator[np.ndarray]:
    """(2, pair): the rows that are 1, 2, ... steps apart, with none missing between them."""
    following = dict(zip(series.earlier.tolist(), series.later.tolist(), strict=True))
    pairs = list(following.items())
    for _ in range(most):
        if len(pairs) < _LEAST_PAIRS:
            return
        yield np.array(pairs).T
        pairs = [(early, following[late]) for early, late in pairs if late in following]
