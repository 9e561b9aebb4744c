"""The members of Fit against closed forms."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bmaformula as bf
from bmaformula.predictors.curves import Spline
from bmaformula.predictors.quantiles import mixture_quantile
from bmaformula.predictors.scale import PowerScale, Scale
from tests.results.page import Page

AIR = bf.datasets.load("airquality")


@pytest.fixture(scope="module")
def fit():
    return bf.bma("ozone ~ s(temp) + wind + month", AIR, seed=1)


def test_tables_are_labelled_as_written(fit):
    assert fit.inclusion.index.tolist() == ["s(temp)", "wind", "month"]
    assert fit.coef().columns.tolist() == ["mean", "sd", "lower", "upper", "inclusion"]
    assert fit.coef().index[:3].tolist() == ["Intercept", "s(temp)", "wind"]
    assert fit.models(100)["probability"].sum() == pytest.approx(1)
    assert fit.fitted.index.equals(AIR["ozone"].dropna().index)
    np.testing.assert_allclose(fit.fitted + fit.residuals, AIR["ozone"].dropna())


def test_an_effect_is_the_change_in_prediction(fit):
    for term, name in (("s(temp)", "temp"), ("wind", "wind"), ("month", "month")):
        effect = fit.effect(term)
        new = pd.DataFrame({"temp": 70, "wind": 10, "month": "May", name: effect[name]})
        assert np.ptp(fit.predict(new)["fit"] - effect["fit"]) < 1e-9
    assert fit.effect("temp").equals(fit.effect("s(temp)"))


def test_a_smooth_goes_on_as_a_line(fit):
    new = pd.DataFrame({"temp": [97, 97.001, 120, 1000], "wind": 10, "month": "May"})
    slopes = np.diff(fit.predict(new)["fit"]) / np.diff(new["temp"])
    np.testing.assert_allclose(slopes, slopes[0], rtol=1e-6)


def test_a_smooths_coefficient_is_its_mean_slope(fit):
    rows = AIR.loc[fit.fitted.index]
    ends = [(rows["temp"] + h).clip(rows["temp"].min(), rows["temp"].max()) for h in (1e-5, -1e-5)]
    up, down = (fit.predict(rows.assign(temp=end))["fit"] for end in ends)
    slopes = (up - down) / (ends[0] - ends[1])
    assert fit.coef().loc["s(temp)", "mean"] == pytest.approx(slopes.mean(), rel=1e-5)


def test_the_parent_of_an_interaction_says_where_its_effect_holds():
    fit = bf.bma("ozone ~ temp * wind", AIR, seed=1)
    with pytest.warns(bf.BmaWarning, match="effect\\('temp:wind'\\)"):
        fit.effect("temp")
    assert fit.effect("temp:wind")["wind"].nunique() == 3


def test_members_without_a_meaning_say_what_to_add(fit):
    with pytest.raises(bf.BmaError, match=r"outliers\(\)"):
        fit.outliers()
    with pytest.raises(bf.BmaError, match=r"boxcox\(\)"):
        fit.transformations()
    with pytest.raises(bf.BmaError, match="Did you mean 'wind'"):
        fit.effect("wnd")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"interval": "predict"}, "Did you mean 'prediction'"),
        ({"level": 0.9}, "needs interval"),
        ({"interval": "credible", "level": 95}, "below 1"),
        ({"interval": "credible", "weights": 2}, "only to"),
        ({"estimator": "best"}, "estimator"),
        ({"se": "yes"}, "True or False"),
        ({"point": "mode"}, "Unknown point"),
        ({"scale": "logit"}, "Unknown scale"),
    ],
)
def test_no_argument_of_predict_is_ignored(fit, arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        fit.predict(**arguments)


def test_standard_errors_contrasts_and_r_squared_are_those_of_least_squares():
    rows = AIR.dropna()
    fit = bf.bma("ozone ~ keep(temp + wind)", rows, prior=bf.priors.G(1e9), seed=1)
    x, count = np.column_stack([np.ones(len(rows)), rows[["temp", "wind"]]]), len(rows)
    slopes, (squares,) = np.linalg.lstsq(x, rows["ozone"])[:2]
    covariance = squares / (count - 3) * np.linalg.inv(x.T @ x)
    se = np.sqrt(np.einsum("ij,jk,ik->i", x, covariance, x))
    np.testing.assert_allclose(fit.predict(se=True)["se"], se, rtol=4 / np.sqrt(2 * 4000))
    sd = 2 * np.sqrt(covariance[2, 2])
    found = fit.contrast({"wind": rows["wind"] + 2}, {}, level=0.9)
    expected = [2 * slopes[2] + sd * z for z in (0, *stats.norm.ppf([0.05, 0.95]))]
    np.testing.assert_allclose(found.iloc[:3], expected, atol=4 * 2.1 * sd / np.sqrt(4000))
    assert found["probability"] == 0
    said = str(fit.summary()).partition("R-squared ")[2].split()[0]
    assert float(said) == pytest.approx(1 - squares / rows["ozone"].var(ddof=0) / count, abs=0.01)


def test_a_term_that_is_out_makes_no_difference(fit):
    up, down = (fit.contrast(*pair) for pair in permutations([{"month": "Jun"}, {"month": "May"}]))
    share = fit.posterior["included"].sel(term="month").mean()
    assert up["probability"] + down["probability"] == pytest.approx(float(share))


@pytest.mark.parametrize(
    ("a", "message"),
    [
        ({"wnd": 3}, "Did you mean 'wind'"),
        ({"ozone": 3}, "No term reads"),
        ({"month": "Jan"}, "never saw"),
        ({"wind": [1, 2]}, "2 values"),
        ({"wind": np.nan}, "missing value was given for wind"),
        ({"wind": "calm"}, "held numbers"),
        ("wind", "a dict"),
        ({}, "nothing to compare"),
    ],
)
def test_bad_settings_of_a_contrast(fit, a, message):
    with pytest.raises(bf.BmaError, match=message):
        fit.contrast(a, {})


def test_an_effect_at_given_values(fit):
    whole = fit.effect("temp").iloc[[150, 3]].reset_index(drop=True)
    for at in (whole["temp"].tolist(), {"temp": whole["temp"]}, whole[["temp"]]):
        pd.testing.assert_frame_equal(fit.effect("temp", at=at), whole)
    assert fit.effect("month", at="Jul")["fit"][0] == pytest.approx(fit.effect("month")["fit"][2])
    crossed = bf.bma("ozone ~ month * temp", AIR, seed=1, draws=25)
    assert len(crossed.effect("month:temp", at=[60, 70])) == 2 * 5
    assert len(crossed.effect("month:temp", at=AIR[["month", "temp"]].head(3))) == 3
    for at, message in (({"wind": 1}, "does not read"), ([], "needs one"), ([None], "missing")):
        with pytest.raises(bf.BmaError, match=message):
            fit.effect("temp", at=at)


def test_sensitivity_holds_the_inclusion_of_refits():
    formula, rows = "ozone ~ temp + solar_r + day", AIR.dropna()
    table = bf.bma(formula, rows, seed=1).sensitivity()
    refits = {"as fitted": {}, "zellner-siow": {"prior": "zellner-siow"}}
    for name, arguments in (refits | {"uniform models": {"model_prior": "uniform"}}).items():
        np.testing.assert_allclose(table[name], bf.bma(formula, rows, **arguments).inclusion)
    assert not {"hyper-g/n", "beta-binomial models"} & set(table)
    with pytest.raises(bf.BmaError, match="no term that may be left out"):
        bf.bma("ozone ~ keep(temp)", rows).sensitivity()


def test_a_notebook_shows_the_inclusion_table(fit):
    assert f"month{fit.inclusion['month']:.3f}" in Page(fit._repr_html_()).text


def test_a_splines_average_is_the_mean_of_its_values():
    rng = np.random.default_rng(0)
    knots = np.r_[np.zeros(4), 0.2, 0.3, 0.8, np.ones(4)]
    spline, x = Spline(0, 5.0, 2.0, knots, rng.normal(size=(7, 3)), True), rng.uniform(5, 7, 50)
    np.testing.assert_allclose(spline.average(x), spline.values(x).mean(axis=0))
    np.testing.assert_allclose(spline.average(x, slope=True), spline.slopes(x).mean(axis=0))


@pytest.mark.parametrize("p", [0.001, 0.4, 0.975])
@pytest.mark.parametrize("powers", [None, [-0.5, 0, 1]])
def test_mixture_quantiles_against_root_finding(p, powers):
    rng = np.random.default_rng(0)
    mean = rng.normal(0, 0.2, (1, 300))
    sd = 0.1 * np.where(rng.random((1, 300)) < 0.05, 30, 1)
    power = np.resize(powers or [1], 300)
    scale = Scale() if powers is None else PowerScale(power, 1.0, 0.0)

    def excess(t):
        z = t if powers is None else np.array([stats.boxcox([np.exp(t)], v)[0] for v in power[:3]])
        return stats.norm.cdf(np.resize(z, 300), mean, sd).mean() - p

    found = mixture_quantile(mean, sd, scale, p)[0]
    if excess(-50) < 0:
        assert found == pytest.approx(optimize.brentq(excess, -50, 50), abs=1e-6)
    else:  # more than p of the mass lies below what any positive response reaches
        assert scale.response(found) < 1e-20
