"""What the sampler of the g priors finds in data whose truth is known."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bmaformula as bf
from benchmarks import curves
from tests.inference.g_sampler import brute_force as exact
from tests.inference.g_sampler.brute_force import assert_agrees

bma = partial(bf.bma, prior="hyper-g/n")
short = pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")


def test_hills_has_three_outliers():
    fit = bf.bma("time ~ dist + climb + outliers()", bf.datasets.load("hills"), seed=1)
    assert fit.outliers().query("probability > 0.5").index.tolist() == [7, 18, 33]
    assert fit.models(1)["outliers"].iloc[0] == (7, 18, 33)


def test_a_missing_value_code_barely_moves_the_curve():
    data = curves.additive([curves.PLAIN["sin(2πx)"]], 100, 0.3, np.random.default_rng(0))
    clean = bma("y ~ s(x1) + outliers()", data.drop(index=17), seed=1)
    data.loc[17, "y"] = -9999
    fit = bma("y ~ s(x1) + outliers()", data, seed=1)
    band = clean.predict(data, interval="credible")
    assert fit.outliers().loc[17, "probability"] == pytest.approx(1)
    assert ((fit.fitted - band["fit"]).abs() < 0.1 * (band["upper"] - band["lower"])).all()


@short
def test_prediction_intervals_cover_clean_data():
    rng, covered = np.random.default_rng(0), []
    for seed in range(15):
        data, new = (curves.additive([np.exp], n, 0.3, rng) for n in (100, 200))
        fit = bma("y ~ s(x1) + outliers()", data, chains=2, draws=150, warmup=50, seed=seed)
        covered.append(fit.score(new, level=0.9)["coverage"])
    assert abs(np.mean(covered) - 0.9) < 4 * stats.sem(covered)


@short
def test_smith_and_kohns_additive_example():
    """What the data make plain holds in every replicate, and the rest on average."""
    rng, null_term, ordinary_rows = np.random.default_rng(0), [], []
    for seed in range(5):
        data = curves.smith_kohn_additive(rng)
        formula = "boxcox(y) ~ s(x1) + s(x2) + s(x3) + s(x4) + outliers()"
        fit = bma(formula, data, chains=2, draws=150, warmup=100, seed=seed)
        outlying = fit.outliers()["probability"]
        assert fit.transformations().loc["y", "mode"] == -0.5
        assert (fit.inclusion.iloc[:3] > 0.99).all()
        assert (outlying[data["planted"]] > 0.9).all()
        null_term.append(fit.inclusion.iloc[3])
        ordinary_rows.append(outlying[~data["planted"]].mean())
    # Each falls below its prior probability: 4/5 beside three other terms, and the planted share.
    assert np.mean(null_term) + 4 * stats.sem(null_term) < 4 / 5
    assert np.mean(ordinary_rows) + 4 * stats.sem(ordinary_rows) < 20 / 220


@pytest.mark.parametrize("terms", ["s(x1)", "s(x1) + outliers()"])
def test_every_chain_finds_a_fast_sine(terms):
    data = curves.additive([curves.SMITH_KOHN["sin(10πx)"]], 100, 0.5, np.random.default_rng(0))
    contents = bma(f"y ~ {terms}", data, seed=1)._contents
    draws = contents.draws.predictor.function.values(contents.design.x)
    errors = (draws.reshape(100, 4, -1).mean(axis=2).T - data["f"].to_numpy()) ** 2
    assert errors.mean(axis=1).max() < data["f"].var() / 4  # missing the curve costs its variance


@pytest.mark.parametrize(
    ("response", "change"),
    [("y", lambda y: 1e9 - 1e3 * y), ("y", lambda y: 1e-12 * y), ("boxcox(y)", lambda y: 50 * y)],
)
def test_units_change_no_probability(response, change):
    rng = np.random.default_rng(0)
    data = curves.additive([np.square, lambda x: 0.3 * x], 40, 0.3, rng).eval("y = y + 2")
    moved = data.assign(x1=1e9 - 10 * data["x1"], x2=1e-8 * data["x2"], y=change(data["y"]))
    formula = f"{response} ~ s(x1, k=8) + x2 + outliers()"
    first, second = (bma(formula, d, draws=2000, seed=i) for i, d in enumerate((data, moved)))
    for name in ("included", "knots", "outlier_count"):
        difference = first.posterior[name].astype(float) - second.posterior[name]
        assert_agrees(difference.mean(["chain", "draw"]), 0, difference)


@short
def test_calibration_on_data_drawn_from_the_prior():
    """The intercept and sigma are a location and a scale, so fixed values stand for them."""
    rng, n, g, knots = np.random.default_rng(0), 30, 15.0, np.array([0.25, 0.5, 0.75])
    data = pd.DataFrame({"x": np.linspace(0, 1, n), "z": rng.normal(size=n)})
    formula = "y ~ s(x, knots=knots) + z + outliers(probability=0.1, variance=25)"
    surprise, variance, ranks = np.zeros(3), np.zeros(3), []
    for seed in range(60):
        terms, omega = rng.random(2) < 0.5, np.where(rng.random(n) < 0.1, 25.0, 1.0)
        sets = exact.subsets(knots)
        chosen = sets[rng.choice(8, p=[exact.knot_prior(len(s), 3) for s in sets])]
        columns = [data.x, *exact.natural_spline(data.x, chosen)] * int(terms[0])
        x = np.reshape(columns + [data.z] * int(terms[1]), (-1, n)).T
        x = x - np.average(x, axis=0, weights=1 / omega) if x.size else x
        root = np.linalg.cholesky(g * np.linalg.inv(x.T @ (x / omega[:, None])))
        mean = x @ root @ rng.normal(size=x.shape[1])
        data["y"] = mean + np.sqrt(omega) * rng.normal(size=n)
        settings = {"prior": bf.priors.G(g), "model_prior": "uniform", "warmup": 50, "seed": seed}
        fit = bf.bma(formula, data, chains=1, draws=200, **settings)
        chances = [*fit.inclusion, fit.outliers()["probability"].to_numpy()]
        surprise += [np.sum(t - p) for t, p in zip([*terms, omega > 1], chances, strict=True)]
        variance += [np.sum(p * (1 - p)) for p in chances]
        band = fit.predict(data.iloc[[7]], interval="credible", level=0.8).iloc[0]
        sigma = fit.posterior.sigma.quantile([0.1, 0.9]).to_numpy()
        ranks.append([band["lower"] < mean[7] < band["upper"], sigma[0] < 1 < sigma[1]])
    assert (np.abs(surprise) < 4 * np.sqrt(variance)).all()
    assert np.abs(np.mean(ranks, axis=0) - 0.8).max() < 4 * np.sqrt(0.8 * 0.2 / len(ranks))
