"""Results under boxcox(y), against the closed forms of lognormal data."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.predictors.smearing import gauss_rule
from tests.catalogue.models import every_engine, fitted
from tests.results.examples import short_fit

ROWS, SIGMA, SLOPE, STEPS = 400, 0.6, 0.5, {"a": 0.0, "b": -2.0, "c": 0.7}
NEW = pd.DataFrame({"x": [-1.0, 0.5], "g": ["a", "c"]})


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=ROWS), "noise": rng.normal(size=ROWS)})
    data["g"] = rng.choice(list(STEPS), ROWS, p=[0.6, 0.1, 0.3])
    logs = 2 + SLOPE * data["x"] + data["g"].map(STEPS) + rng.normal(0, SIGMA, ROWS)
    return data.assign(y=np.exp(logs), flag=data["g"] == "b", dummy=(data["g"] == "c") * 1)


def flat(formula, data):
    """The posterior is that of least squares on log y."""
    return bf.bma(formula, data, prior=bf.priors.G(1e8), seed=1, draws=250)


@pytest.fixture(scope="module")
def fit(data):
    return flat("boxcox(y, powers=0) ~ keep(x + g)", data)


def design(table):
    return np.column_stack([np.ones(len(table)), table["x"], table["g"] == "b", table["g"] == "c"])


class Exact:
    """log median at a row is normal with this `location` and `variance`."""

    def __init__(self, data, table):
        x, new, logs = design(data), design(table), np.log(data["y"])
        slopes = np.linalg.lstsq(x, logs)[0]
        self.residuals, self.location = logs - x @ slopes, new @ slopes
        leverage = np.einsum("ij,jk,ik->i", new, np.linalg.inv(x.T @ x), new)
        self.variance = self.residuals.var() * leverage
        self.median = np.exp(self.location + self.variance / 2)  # its posterior mean


def close(found, expected, sd):
    """Within four Monte Carlo errors of the median of 1,000 draws."""
    assert (np.abs(found - expected) < 4 * 1.25 * sd / np.sqrt(1000)).all(), (found, expected)


def test_the_standard_error_and_the_mean_of_a_prediction(fit, data):
    exact, found = Exact(data, NEW), fit.predict(NEW, "credible", se=True)
    assert found.columns.tolist() == ["fit", "se", "lower", "upper"]
    close(found["se"], exact.median * np.sqrt(np.expm1(exact.variance)), found["se"])
    mean = fit.predict(NEW, "credible", se=True, point="mean")
    close(mean["fit"], np.exp(exact.location) * np.exp(exact.residuals).mean(), mean["se"])
    truth = np.exp(2 + SLOPE * NEW["x"] + NEW["g"].map(STEPS) + SIGMA**2 / 2)
    assert (np.abs(mean["fit"] - truth) < 4 * mean["se"]).all()
    assert (mean["lower"] > found["lower"]).all()
    heavy = fit.predict(NEW, point="mean", weights=4)["fit"]
    close(heavy, np.exp(exact.location) * np.exp(exact.residuals / 2).mean(), mean["se"])


@pytest.mark.parametrize("point", [None, "mean"])
def test_a_contrast_is_the_mean_difference_over_the_rows(fit, data, point):
    a, b = Exact(data, data.assign(g="c")), Exact(data, data.assign(g="a"))
    found = fit.contrast({"g": "c"}, {"g": "a"}, point=point)
    smear = np.exp(a.residuals).mean() if point else 1
    close(found["mean"], smear * (a.median - b.median).mean(), (found.upper - found.lower) / 4)
    assert found["probability"] == 1


@pytest.mark.parametrize("terms", ["g", "flag + dummy"])
def test_a_factors_coefficient_is_the_mean_difference_of_medians(data, terms):
    table = flat(f"boxcox(y, powers=0) ~ keep(x + {terms})", data).coef().iloc[2:]
    if terms == "g":
        a, b, c = (Exact(data, data.assign(g=level)).median.mean() for level in "abc")
        close(table["mean"], [b - a, c - a], table["sd"])
    else:  # the other column keeps its values
        fit = flat(f"boxcox(y, powers=0) ~ keep(x + {terms})", data)
        jumps = [fit.contrast({name: 1}, {name: 0})["mean"] for name in ("flag", "dummy")]
        np.testing.assert_allclose(table["mean"], jumps)


def test_any_coding_gives_the_same_medians_and_power_one_the_ordinary_coefficients(fit, data):
    summed = flat("boxcox(y, powers=0) ~ keep(x + C(g, sum))", data).coef().iloc[2:]
    jumps = np.append(0, fit.coef()["mean"].iloc[2:])
    close(summed["mean"], (jumps - jumps.mean())[:2], 2 * summed["sd"])
    plain = flat("y ~ keep(x * g)", data).coef()
    close(
        flat("boxcox(y, powers=1, shift=100) ~ keep(x * g)", data).coef()["mean"],
        plain["mean"],
        plain["sd"],
    )


def test_many_rows_are_stood_in_for_by_a_sample(data):
    fit = short_fit("boxcox(y, powers=0) ~ x + g", pd.concat([data] * 8, ignore_index=True))
    exact = fit.contrast({"g": "b"}, {"g": "a"})["mean"]
    assert fit.coef().loc["g[T.b]", "mean"] == pytest.approx(exact, rel=1e-9)


def test_the_effect_of_an_improbable_term_is_an_average(data):
    fit = bf.bma("boxcox(y, powers=0) ~ keep(g) + noise", data, seed=1, draws=250)
    assert 0 < fit.inclusion["noise"] < 0.5
    effect = fit.effect("noise", at=[data["noise"].mean() + step for step in (0, 1e-4)])["fit"]
    # Under the logarithm, slopes at the typical row and over the rows differ by a known factor.
    factor = np.exp(np.log(fit.fitted).mean()) / fit.fitted.mean()
    assert effect.diff().iloc[1] / 1e-4 == pytest.approx(factor * fit.coef()["mean"]["noise"], 0.05)


def test_a_gauss_rule_keeps_the_mean_of_a_smooth_function():
    values = np.random.default_rng(0).standard_t(5, (900, 3))
    values[:, 2] = values[:, 2] > 0  # fewer distinct values than nodes
    nodes, shares = gauss_rule(iter(np.array_split(values, [3, 500])))
    np.testing.assert_allclose((shares * np.exp(nodes)).sum(0), np.exp(values).mean(0), rtol=1e-4)


@every_engine
def test_every_engines_replicates_stay_near_the_data(model):
    fit = fitted(model)
    tree = fit.to_datatree(posterior_predictive=True)
    y, replicates = tree["observed_data"]["y"].values, tree["posterior_predictive"]["y"].values
    assert abs(replicates.mean() - y.mean()) < y.std() / 3
    assert np.abs(replicates - y.mean()).max() < 4 * np.ptp(y)
    table = fit.predict(interval="credible", se=True, point="mean")
    assert table["se"].between(0, np.ptp(y)).all()


def test_replicates_show_no_outlier_beyond_the_datas_and_no_infinity():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 100, 100)
    fit = short_fit("y ~ x + outliers()", {"x": x, "y": 50 * x + rng.normal(size=100)}, draws=500)
    replicates = fit.to_datatree(posterior_predictive=True)["posterior_predictive"]["y"].values
    assert np.abs(replicates - 50 * x).max() < 10
    y = 1 / rng.uniform(0.02, 1, 100)
    fit = short_fit("boxcox(y, powers=-1) ~ x", {"x": x, "y": y}, draws=500)
    replicates = fit.to_datatree(posterior_predictive=True)["posterior_predictive"]["y"].values
    assert replicates.max() < 3.001 * y.max()
    assert replicates.mean() == pytest.approx(y.mean(), abs=2 * y.std() / 10)
    assert fit.predict(point="mean")["fit"].max() < y.max()
