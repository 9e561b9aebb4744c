"""The members of Fit against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bmaformula as bf
from bmaformula.predictors.curves import Spline
from bmaformula.predictors.quantiles import mixture_quantile
from bmaformula.predictors.scale import PowerScale, Scale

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
    up, down = (fit.predict(rows.assign(temp=rows["temp"] + h))["fit"] for h in (1e-4, -1e-4))
    assert fit.coef().loc["s(temp)", "mean"] == pytest.approx((up - down).mean() / 2e-4)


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
    ],
)
def test_no_argument_of_predict_is_ignored(fit, arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        fit.predict(**arguments)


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
