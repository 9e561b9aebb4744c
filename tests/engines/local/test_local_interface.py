"""What a lo() fit answers, what it refuses, and degenerate data."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bmaformula as bf
from bmaformula.predictors.base import Rows
from bmaformula.results.effects import partial_residuals

ETHANOL = bf.datasets.load("ethanol")
BOTH = pytest.mark.parametrize("more", ["", " + outliers()"])


@pytest.fixture(scope="module", params=["", " + outliers()"])
def fit(request):
    return bf.bma("NOx ~ lo(E)" + request.param, ETHANOL, seed=1)


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("lo(E) + C", {}, r"only predictor, but the formula also has C.*s\(E\)"),
        ("lo(E) + lo(C)", {}, r"also has lo\(C\)"),
        ("lo(E)", {"model_prior": "uniform"}, "model_prior= has no meaning"),
        ("lo(E)", {"warmup": 10}, "runs no chain"),
        ("lo(E)", {"search": "gibbs"}, "has no meaning for lo"),
        ("lo(E)", {"prior": "bic"}, "prior= left out"),
        ("lo(E) + outliers()", {"search": "enumerate"}, "has no meaning for lo"),
        ("lo(E) + outliers(variance=1e10)", {}, "at most 1e"),
    ],
)
def test_refusals(formula, arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma(f"NOx ~ {formula}", ETHANOL, **arguments)


def test_a_huge_window_with_outliers_is_refused():
    x = np.arange(20_000.0)
    with pytest.raises(bf.BmaError, match="limit is 10,000"):
        bf.bma("y ~ lo(x, w=9000) + outliers()", {"x": x, "y": np.sin(x)})


def test_members(fit):
    assert fit.inclusion.to_dict() == {"lo(E)": 1}
    assert fit.models()[["terms", "probability"]].values.tolist() == [[("lo(E)",), 1]]
    assert fit.posterior["degree_probability"].dims == ("x", "degree")
    assert_allclose(fit.posterior["degree_probability"].sum("degree"), 1)
    assert_array_equal(fit.posterior["x"], np.unique(ETHANOL["E"]))
    assert_allclose(fit.fitted + fit.residuals, ETHANOL["NOx"])
    with pytest.raises(bf.BmaError, match=r"no coefficients.*effect\(\)"):
        fit.coef()


def test_the_effect_is_the_centred_curve(fit):
    effect, level = fit.effect("lo(E)"), fit.fitted.mean()
    assert_allclose(effect[["fit", "lower", "upper"]] + level, fit.predict(effect, "credible"))
    residuals = partial_residuals(fit._contents, 0)["residual"]
    assert_allclose(residuals, fit.fitted - level + fit.residuals)


def test_rows_are_predicted_alone_and_after_pickling(fit):
    whole = fit.predict(ETHANOL, "prediction")
    assert_allclose(fit.predict(ETHANOL.iloc[[5]], "prediction"), whole.iloc[[5]], rtol=1e-12)
    assert fit.predict({"E": [np.nan]}, "prediction").isna().all(axis=None)
    assert pickle.loads(pickle.dumps(fit)).predict(ETHANOL, "prediction").equals(whole)


def test_draws_follow_the_exact_laws(fit):
    curve = fit.posterior["curve"].isel(grid=[0, 20, 49])
    band = fit.predict({"E": curve["grid"].values}, "credible", 0.8)
    below = (curve < band["lower"].to_numpy()).mean(["chain", "draw"])
    assert_allclose(below, 0.1, atol=4 * np.sqrt(0.1 * 0.9 / 4000))

    predictor, x, weights = fit._contents.draws.predictor, np.array([[0.8]]), np.array([3.0])
    new = predictor.simulate(Rows.at(x, weights), np.random.default_rng(0))[0]
    uniform = predictor.cdf(Rows.at(np.repeat(x, 4000, axis=0), weights, new))
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    row = Rows.at(x, weights, predictor.center(Rows.at(x)) + 0.3)
    density = np.exp(predictor.log_likelihood(row))
    exact = np.exp(predictor.log_density(row))
    assert_allclose(density.mean(), exact, atol=4 * density.std() / np.sqrt(4000))


def test_draws_follow_the_arguments():
    a, b, c = (
        bf.bma("NOx ~ lo(E, w=9)", ETHANOL, chains=2, draws=7, seed=seed).posterior["curve"]
        for seed in (1, 1, 2)
    )
    assert a.shape[:2] == (2, 7) and a.equals(b) and not a.equals(c)


def test_an_iterated_curve_has_no_likelihood():
    contents = bf.bma("NOx ~ lo(E, iterations=2)", ETHANOL)._contents
    with pytest.raises(bf.BmaError, match="iterations=1"):
        contents.draws.predictor.log_likelihood(contents.observed)


@BOTH
@pytest.mark.parametrize(("shift", "factor", "level"), [(1e9, 1, 0), (0, 1e-12, 0), (0, 1, 1e9)])
def test_units_do_not_matter(more, shift, factor, level):
    rng = np.random.default_rng(0)
    x = np.arange(40) / 4
    y = np.round((np.sin(x) + 0.3 * rng.normal(size=40)) * 1024) / 1024
    plain = bf.bma("y ~ lo(x)" + more, {"x": x, "y": y})
    data = {"x": x + shift, "y": y * factor + level}
    moved = bf.bma("y ~ lo(x)" + more, data, weights=np.full(40, 1e20))
    probabilities = (f.posterior["degree_probability"].values for f in (plain, moved))
    assert_allclose(*probabilities, atol=1e-9)
    assert_allclose((moved.fitted - level) / factor, plain.fitted, atol=1e-6)


@BOTH
@pytest.mark.parametrize(
    ("x", "y", "note"),
    [
        ([1, 2, 3, 4], [2, 1, 4, 3.5], "too few rows"),
        ([0, 0, 0, 1, 1, 1], [1, 2, 3, 4, 6, 5], "too few rows"),
        ([0, 0, 0, 0, 1], [1, 2, 3, 4, 9], "Every window holds all"),
        ([0.3, 0.1 + 0.2, 0.3, 1, 1, 2], [1, 2, 3, 4, 6, 5], "always in"),
        (range(30), range(0, 60, 2), "exactly on a polynomial"),
        (range(30), [0] * 10 + [5] * 10 + [2] * 10, "exactly on a polynomial"),
        ([*range(20), 1e15], np.sin(np.arange(21)), "always in"),
    ],
)
def test_degenerate_data_give_a_finite_fit(more, x, y, note):
    data = {"x": np.array(x, dtype=float), "y": np.array(y, dtype=float)}
    fit = bf.bma("y ~ lo(x)" + more, data)
    assert note in " ".join(fit._contents.draws.notes)
    for interval in ("credible", "prediction"):
        table = fit.predict(interval=interval)
        assert np.isfinite(table).all(axis=None) and (table["lower"] <= table["upper"]).all()
    assert np.isfinite(fit.score(data)).all()
    assert all(np.isfinite(values).all() for values in fit.posterior.values())


@BOTH
def test_an_exact_cubic_is_reproduced(more):
    x = np.linspace(-1, 2, 30)
    fit = bf.bma("y ~ lo(x, w=5)" + more, {"x": x, "y": x**3 - x})
    new = np.linspace(-1, 2, 47)
    assert_allclose(fit.predict({"x": new})["fit"], new**3 - new, atol=1e-10)
