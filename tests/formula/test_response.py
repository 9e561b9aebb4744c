"""The responses that each family takes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bmaformula import BmaError
from tests.formula.tables import design, model

DATA = pd.DataFrame(
    {
        "x": [1.0, 2, 4, 8, 9, 12],
        "hits": [0, 1, 3, 0, 2, 5],
        "n": [2, 3, 3, 0, 4, 5],
        "sick": ["no", "yes", "no", "no", "yes", "yes"],
        "f": list("abcabc"),
    },
    index=list("pqrstu"),
)


@pytest.mark.parametrize("response", ["sick", "sick == 'yes'", "as.numeric(sick) - 1"])
def test_binary_responses(response):
    built = model(f"{response} ~ x", DATA, family="binomial")
    assert built.design.y.tolist() == [0, 1, 0, 0, 1, 1]
    assert built.design.success == ("yes" if response == "sick" else None)
    assert built.recipe.replay(DATA[4:], {}, response=True).y.tolist() == [1, 1]


def test_counts_are_proportions_with_trials_and_rows_without_any_are_left_out():
    counted = model("cbind(hits, n - hits) ~ scale(x)", DATA, family="binomial")
    shares = DATA.assign(share=(DATA.hits / DATA.n).round(4))
    weighted = design("share ~ scale(x)", shares, weights="n", family="binomial")
    for found in (counted.design, weighted):
        assert found.y.tolist() == [0, 1 / 3, 1, 0.5, 1]
        assert found.weights.tolist() == [2, 3, 3, 4, 5]
    assert_array_equal(counted.design.x, weighted.x)
    assert counted.frame.weightless == 1
    new = counted.recipe.replay(DATA[2:5], {}, response=True)
    assert (new.complete.tolist(), new.trials.tolist()) == ([True, False, True], [3, 4])


def test_an_offset_stays_beside_the_response_of_a_family():
    found = design("hits ~ f + offset(log(x))", DATA, family="poisson")
    assert_array_equal([found.y, found.offset], [DATA.hits, np.log(DATA.x)])
    assert 'family="poisson"' in model("hits ~ f + offset(log(x))", DATA).frame.warnings[0]


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("hits - 1 ~ x", "poisson", "is -1 in row p"),
        ("hits / 2 ~ x", "negative-binomial", "is 0.5 in row q.*whole numbers"),
        ("hits ~ x", "gamma", "is 0 in row p.*positive"),
        ("hits ~ x", "binomial", "is 3 in row r.*more successes than trials"),
        ("cbind(hits, 3 - hits) ~ x", "binomial", "more successes than trials: 5 of 3 in row u"),
        ("cbind(hits / 2, n) ~ x", "binomial", "successes are 0.5 in row q"),
        ("hits / 5 ~ x", "binomial", "0.2 in row q.*as the weights"),
        ("f ~ x", "binomial", "third level, 'c', in row r"),
        ("x > 0 ~ f", "binomial", "only one outcome"),
        ("factor(x > 0) ~ f", "binomial", "only one outcome, 'True'"),
        ("0 * hits ~ x", "poisson", "only one outcome"),
        ("sick ~ x", "gaussian", 'family="binomial"'),
        ("cbind(hits, n) ~ x", "poisson", 'family="binomial"'),
        ("boxcox(x) ~ f", "gamma", r"boxcox\(y\) needs a Gaussian"),
        ("hits ~ x + outliers()", "poisson", r"outliers\(\) needs a Gaussian"),
        ("hits ~ sigma(x)", "poisson", r"sigma\(\) needs a Gaussian"),
        ("hits ~ x", "quasipoisson", "negative-binomial"),
        ("hits ~ x", "tweedie", "Unknown family"),
    ],
)
def test_impossible_responses(formula, family, message):
    with pytest.raises(BmaError, match=message):
        model(formula, DATA, family=family)


def test_trials_are_whole():
    with pytest.raises(BmaError, match=r"whole numbers, not 0\.5 in row p"):
        model("sick ~ f", DATA, DATA.x / 2, family="binomial")


def test_a_new_response_is_checked_too():
    recipe = model("hits ~ x", DATA, family="poisson").recipe
    with pytest.raises(BmaError, match="is -1 in row p"):
        recipe.replay(DATA.assign(hits=-1), {}, response=True)
