"""The members of a fit for survival times, ordered levels and extra zeros, by hand from draws."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import bmaformula as bf
from tests.results.examples import short_fit

pytestmark = pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
SAMPLE = ("chain", "draw")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.normal(size=400), "f": RNG.choice(["a", "b"], 400)})
RATE = np.exp(0.7 * DATA["x"]) * np.where(DATA["f"] == "a", 1, 3)
EVENT, LOSS = RNG.exponential(1 / RATE), RNG.uniform(0, 3, 400)
DATA["time"], DATA["event"] = np.minimum(EVENT, LOSS), EVENT < LOSS
DATA["grade"] = 10 * np.digitize(DATA["x"] + RNG.logistic(size=400), [-1, 0, 1.5])
DATA["count"] = RNG.poisson(3 * RATE) * (RNG.random(400) < special.expit(0.5 + DATA["x"]))


@pytest.fixture(scope="module")
def cox():
    return short_fit("Surv(time, event) ~ keep(x) + strata(f)", DATA, family="cox", draws=200)


@pytest.fixture(scope="module")
def ordinal():
    return short_fit("grade ~ keep(x) + f", DATA, family="ordinal", draws=100)


def test_survival_curves_are_breslows(cox):
    times, new = [0.1, 0.4], pd.DataFrame({"x": [0.5, np.nan, -1], "f": list("aab")}, list("pqr"))
    table, slope = cox.survival(new, times), cox.coef().loc["x", "mean"]
    assert table["row"].tolist() == list("ppqqrr") and table["fit"][2:4].isna().all()
    for line in table.dropna().itertuples():
        rows = DATA[DATA["f"] == new["f"][line.row]]
        risk = np.exp(slope * (rows["x"] - new["x"][line.row]))
        events = rows["time"][rows["event"] & (rows["time"] <= line.time)]
        expected = np.exp(-sum(1 / risk[rows["time"] >= time].sum() for time in events))
        assert line.fit == pytest.approx(expected, abs=(line.upper - line.lower) / 10)
    with pytest.warns(bf.BmaWarning, match="Nobody was followed past"):
        cox.survival(new, 50)
    with pytest.raises(bf.BmaError, match="finite numbers"):
        cox.survival(new, "5 years")


def test_a_cox_model_predicts_hazard_ratios_and_is_scored_near_the_truth(cox, ordinal):
    slopes = cox.posterior["coef"].values
    assert_allclose(cox.predict_draws(), np.exp(slopes * (DATA["x"] - DATA["x"].mean()).values))
    assert cox.coef().index.tolist() == ["x"]
    rng = np.random.default_rng(1)
    new = DATA.loc[DATA.index.repeat(10)]
    event, loss = rng.exponential(1 / RATE[new.index]), rng.uniform(0, 3, len(new))
    new = new.assign(time=np.minimum(event, loss), event=event < loss)
    truth = new["event"] * np.log(RATE[new.index]) - RATE[new.index] * new["time"]
    # No density beats the true one, and each of about 27 parameters costs about 1/(2 · 400).
    assert 0 < truth.mean() - cox.score(new)["log_score"] < 27 / 400
    found = bf.cross_validate(cox, folds=3, draws=50)
    assert found.scores.index.tolist() == ["log_score", "concordance"]
    assert_allclose(found.scores.estimate["concordance"], cox.score(DATA)["concordance"], atol=0.01)
    with pytest.raises(bf.BmaError, match=r"use survival\(\)"):
        cox.predict(interval="prediction")
    with pytest.raises(bf.BmaError, match="needs a model of Surv"):
        ordinal.survival()


def test_ordinal_answers_are_by_level(ordinal):
    rows, cuts = DATA.head(30), ordinal.posterior["threshold"].values[:, :, None]
    below = special.expit(cuts - ordinal.predict_draws(rows, "link").values[..., None])
    expected = np.diff(below, prepend=0, append=1)
    assert_allclose(ordinal.predict_draws(rows), expected)
    table, chances = ordinal.predict(rows, "credible"), expected.mean(axis=(0, 1))
    assert_allclose(table[["0", "10", "20", "30"]], chances)
    assert_allclose(table["30_upper"], np.quantile(expected[..., 3], 0.975, axis=(0, 1)))
    assert_allclose(ordinal.fitted[:30], chances @ [0, 10, 20, 30])
    own = chances[np.arange(30), rows["grade"] // 10]
    assert ordinal.score(rows)["log_score"] == pytest.approx(np.log(own).mean())
    assert set(np.unique(ordinal.predict_draws(rows, "response"))) == {0, 10, 20, 30}
    low, high = (ordinal.predict(DATA.assign(x=x)).mean() for x in (0, 1))
    assert_allclose(ordinal.contrast({"x": 1}, {"x": 0})["mean"], high - low)
    curve = ordinal.effect("x", at=[0, 1], scale="response")
    assert_allclose(curve.query("x == 1")["fit"], high)


def test_answers_with_extra_zeros():
    fit = short_fit("count ~ x + f + zero(x)", DATA, family="poisson", draws=100)
    coef, x = fit.posterior["coef"], DATA["x"].to_numpy()
    logit = coef.sel(column=["zero(Intercept)", "zero(x)"]).values @ [x**0, x]
    mean = special.expit(-logit) * np.exp(fit.predict_draws(kind="link").values)
    assert_allclose(fit.fitted, mean.mean(axis=(0, 1)))
    share = np.median(special.expit(logit).mean(axis=2))
    assert fit.parameters().loc["zero_share", "median"] == pytest.approx(share)
    effect = fit.effect("zero(x)", at=[0, 1])["fit"]
    assert effect[1] - effect[0] == pytest.approx(fit.coef().loc["zero(x)", "mean"])
