"""The same data, written another way, give the same answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tests.catalogue.agreement import assert_same_inclusion, assert_same_predictions
from tests.catalogue.models import MODELS, every_model, fitted, over, table
from tests.catalogue.questions import HIGH, LOW

HAVE_UNITS = {"y", "cost", "spent"}


@every_model
def test_row_order_and_units_do_not_matter(model):
    data = table()
    unit = 1e-6 if HAVE_UNITS & set(model.observed) else 1
    other = data.assign(a=data.a * 1e5, b=data.b * 1e-7, c=data.c * 30, k=data.k * unit)
    other[["time", "entry"]] *= 7
    if unit != 1:
        other[model.observed] *= unit
    found = model.fit(other.sample(frac=1, random_state=0))
    assert_same_inclusion(found, fitted(model))
    assert_same_predictions(found, other, fitted(model), data, unit)


def written_out(model):
    """The model and its rows that stand for many; and the same with a row for each.

    The knots are given, since their default number follows that of the rows.
    """
    data, model = table(), model._replace(first=model.first.replace("s(a)", "s(a, knots=c(2, 4))"))
    if model.observed[0] not in ("hits", "share"):
        return (model._replace(weights="m"), data), (model, data.loc[data.index.repeat(data.m)])
    long = data.loc[data.index.repeat(data.n)]
    long = long.assign(won=long.groupby(level=0).cumcount() < long.hits)
    return (model, data), (model._replace(response="won", weights=None), long)


COUNTED = [MODELS[name] for name in ("probit", "cloglog", "poisson", "negative-binomial", "zeros")]
WEIGHED = [MODELS[name] for name in ("cox", "cox-entry", "ordinal")]


@over(COUNTED + WEIGHED)
def test_rows_that_stand_for_many_give_the_posterior_of_the_rows_written_out(model):
    found, expected = (one.fit(data, draws=400) for one, data in written_out(model))
    assert_same_inclusion(found, expected)
    assert_same_predictions(found, table(), expected, table())


@over(COUNTED)
def test_a_contrast_averages_over_the_rows_written_out(model):
    (model, data), (_, long) = written_out(model)
    fit = model.fit(data)
    high, low = (fit.predict(long.assign(**setting))["fit"].mean() for setting in (HIGH, LOW))
    assert fit.contrast(HIGH, LOW)["mean"] == pytest.approx(high - low)


@over(COUNTED[2:])
def test_scores_and_the_likelihood_count_the_rows_written_out(model):
    (model, data), (_, long) = written_out(model)
    fit = model.fit(data)
    assert_allclose(fit.score(data), fit.score(long.assign(m=1)))
    with pytest.warns(UserWarning, match="LOO leaves them all out at once"):
        logs = fit.to_datatree(True)["log_likelihood"]["y"].stack(s=["chain", "draw"])
    each = special.logsumexp(logs.values / data.m.to_numpy()[:, None], axis=1) - np.log(200)
    assert np.average(each, weights=data.m) == pytest.approx(fit.score(data)["log_score"])
