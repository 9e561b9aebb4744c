"""Draws at rows, and the answers that must be their summaries."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bmaformula as bf
from tests.results.examples import short_fit

pytestmark = pytest.mark.filterwarnings("ignore:Note")
SAMPLE = ("chain", "draw")
RNG = np.random.default_rng(0)
G = np.arange(180) // 10
DATA = pd.DataFrame({"x": RNG.random(180) + 2000, "g": [f"g{i}" for i in G]})
DATA["arm"] = RNG.choice(["a", "b"], 180)
SLOPES = 2 + RNG.normal(0, 3, 18)[G]
DATA["y"] = RNG.normal(0, 2, 18)[G] + SLOPES * (DATA["x"] - 2000) + RNG.normal(size=180)
DATA["won"] = RNG.random(180) < special.expit(2 * (DATA["x"] - 2000.5) + (DATA["arm"] == "b"))


@pytest.fixture(scope="module")
def grouped():
    return short_fit("y ~ x + keep((x | g))", DATA, draws=500)


@pytest.fixture(scope="module")
def binary():
    return short_fit("won ~ keep(x + arm)", DATA, family="binomial", draws=200)


def test_draws_are_the_coefficients_at_the_rows(binary):
    new = pd.DataFrame({"x": [2000.2, np.nan, 2001.0], "arm": "b"}, index=["p", "q", "r"])
    link, mean, response = (binary.predict_draws(new, k) for k in ("link", "mean", "response"))
    assert link.dims == (*SAMPLE, "row")
    assert link["row"].values.tolist() == ["p", "q", "r"]
    assert_allclose(link, binary.posterior["coef"].values @ [[1] * 3, new["x"], [1] * 3], atol=1e-9)
    assert_allclose(mean, special.expit(link))
    assert_allclose(response.mean(SAMPLE), mean.mean(SAMPLE), atol=4 * 0.5 / 20)
    found = binary.predict(new, "credible", se=True)
    ends = mean.quantile([0.025, 0.975], SAMPLE, skipna=False)
    assert_allclose(found.T, [mean.mean(SAMPLE), mean.std(SAMPLE, skipna=False), *ends], rtol=1e-4)


def test_new_responses_follow_their_seed_and_their_trials(binary):
    first, again, other = (binary.predict_draws(None, "response", seed=s) for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    shares = binary.predict_draws(DATA.head(), "response", weights=np.int64(4))
    assert set(np.unique(shares * 4)) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "epred"}, "Unknown kind"),
        ({"kind": "median"}, "predicts the mean"),
        ({"weights": 2}, "only to"),
        ({"seed": 2}, "only to"),
        ({"groups": "g"}, "True or False"),
    ],
)
def test_no_argument_is_ignored(binary, arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        binary.predict_draws(**arguments)


def test_without_groups_the_population_is_predicted(grouped):
    new = {"x": [2000.0, 2001.0]}
    expected = grouped.posterior["coef"].values @ [[1, 1], new["x"]]
    assert_allclose(grouped.predict_draws(new, groups=False), expected, atol=1e-6)
    found = grouped.predict(new | {"g": ["g1", None]}, "credible", groups=False)
    assert_allclose(found["upper"], np.quantile(expected, 0.975, axis=(0, 1)), atol=1e-6)
    slope = grouped.contrast({"x": 2001}, {"x": 2000}, groups=False)
    assert_allclose(slope["lower"], grouped.coef().loc["x", "lower"])
    with pytest.raises(bf.BmaError, match="plays no part without groups"):
        grouped.contrast({"g": "g1"}, {"g": "g2"}, groups=False)


def test_each_new_level_has_effects_of_its_own_from_the_population(grouped):
    new = pd.DataFrame({"g": np.repeat([f"new{i}" for i in range(30)], 2), "x": [2000, 2001] * 30})
    with pytest.warns(UserWarning, match="g has 30 levels that the fit never saw"):
        draws = grouped.predict_draws(new)
    assert "'new0'" in draws.attrs["notes"][0]
    effects = (draws - grouped.predict_draws(new, groups=False)).values.reshape(-1, 30, 2)
    sds = grouped.posterior["group_sd"].values.reshape(-1, 2)
    correlation = grouped.posterior["group_correlation"].values.ravel()
    slope = sds[:, 1] * 2000
    variance = sds[:, 0] ** 2 + 2 * correlation * sds[:, 0] * slope + slope**2
    standard = effects[:, :, 0] / np.sqrt(variance)[:, None], np.diff(effects)[..., 0] / sds[:, 1:]
    for values in standard:  # within each draw, the 30 levels are a standard normal sample
        squares = 29 * values.var(axis=1, ddof=1)
        assert stats.kstest(squares, stats.chi2(29).cdf).pvalue > 1e-3
    assert_allclose(grouped.predict_draws(new[4:6]), draws[..., 4:6])  # whatever the other rows


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_the_mean_of_a_new_level_is_of_the_datas_size(family):
    g, rng = np.arange(80) // 20, np.random.default_rng(0)
    means = np.array([1, 2, 5, 12])[g]
    data = {"g": g, "y": rng.poisson(means) if family == "poisson" else rng.gamma(5, means / 5)}
    fit = short_fit("y ~ (1 | g)", data, family=family, draws=1000)
    found, draws = fit.predict({"g": [9]}, se=True).iloc[0], fit.predict_draws({"g": [9]})
    assert 3 < found["fit"] < 12
    ceiling = 3 * draws.median() * np.exp(fit.groups("g")["mean"].abs().max())
    held = np.minimum(draws, ceiling)
    assert found["fit"] == pytest.approx(float(held.mean()), abs=4 * found["se"] / np.sqrt(1000))
    assert 2 < fit.predict({"g": [0]}, groups=False)["fit"].iloc[0] < 8
    assert_allclose(fit.fitted, fit.predict_draws().mean(SAMPLE))


def by_hand(fit, data, weights=None, **given):
    sides = (fit.predict_draws(data.assign(arm=arm), **given).values for arm in "ba")
    return [np.average(side, axis=2, weights=weights).ravel() for side in sides]


def test_a_risk_ratio_among_the_treated(binary):
    treated = DATA["arm"] == "b"
    ratio = np.divide(*by_hand(binary, DATA[treated]))
    expected = [ratio.mean(), *np.quantile(ratio, [0.05, 0.95]), np.mean(ratio > 1)]
    for rows in (
        {"newdata": DATA.loc[treated, ["x"]]},
        {"weights": treated},
        {"newdata": DATA.assign(w=3 * treated), "weights": "w"},
    ):
        found = binary.contrast({"arm": "b"}, {"arm": "a"}, 0.9, kind="ratio", **rows)
        assert_allclose(found, expected)
    with pytest.warns(bf.BmaWarning, match="leave out 1 of 3 rows"):
        found = binary.contrast({"arm": "b"}, {"arm": "a"}, newdata={"x": [2000, None, 2001]})
    expected = np.subtract(*by_hand(binary, pd.DataFrame({"x": [2000, 2001]})))
    assert found["mean"] == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "ratio", "scale": "link"}, "means nothing"),
        ({"kind": "odds"}, "Unknown kind"),
        ({"weights": np.zeros(180)}, "nothing to average"),
        ({"weights": [1, 2]}, "each of the 180"),
        ({"newdata": {"z": [1]}}, "no column 'x'"),
    ],
)
def test_bad_arguments_of_a_contrast(binary, arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        binary.contrast({"arm": "b"}, {"arm": "a"}, **arguments)


def test_a_contrast_of_a_table_weighs_its_trials():
    data = pd.DataFrame({"site": list("uuvv"), "arm": list("abab"), "n": [4000, 4000, 200, 200]})
    data["k"] = [800, 1200, 140, 60]
    fit = short_fit("cbind(k, n - k) ~ site * arm", data, family="binomial", draws=200)
    for newdata in (None, data):
        found = fit.contrast({"arm": "b"}, {"arm": "a"}, newdata=newdata)["mean"]
        assert found == pytest.approx((8000 * 0.1 - 400 * 0.4) / 8400, abs=0.005)


@pytest.mark.filterwarnings("ignore:won varies")
def test_a_binary_frequency_table_is_scored_as_its_rows_written_out():
    data = pd.DataFrame({"arm": list("aabbcc"), "won": [0, 1] * 3, "n": [30, 5, 12, 20, 0, 0]})
    fit = short_fit("won ~ arm", data, family="binomial", weights="n")
    assert_allclose(
        fit.score(data[:4]), fit.score(data.loc[data.index.repeat(data["n"])], weights=1)
    )


def test_counts_are_integers_in_the_datatree(binary):
    tree = binary.to_datatree(posterior_predictive=True)
    assert tree["observed_data"]["y"].dtype == tree["posterior_predictive"]["y"].dtype == np.int64


def test_a_predictor_under_some_draws_gives_those_draws():
    formula = 'boxcox(ozone) ~ s(temp) + (1 | month) + sigma(wind) + outliers("t")'
    contents = short_fit(formula, bf.datasets.load("airquality"))._contents
    whole = contents.draws.predictor.cdfs(contents.observed)
    assert_allclose(contents.thinned(8).cdfs(contents.observed), whole[:, ::7])
