"""lo() with normal errors, against stored values and a direct computation."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bmaformula as bf
from bmaformula.engines.local import bandwidth, windows
from bmaformula.predictors.base import Rows
from tests.engines.local import brute_force

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
FORMULAS = {"mcycle": ("accel", "times"), "ethanol": ("NOx", "E")}


def tied_data(n=30):
    rng = np.random.default_rng(0)
    x = rng.integers(0, 25, n) / 24
    weights = rng.uniform(0.5, 8, n)
    return x, np.sin(5 * x) + 0.3 * rng.normal(size=n) / np.sqrt(weights), weights


@pytest.mark.parametrize("name", FORMULAS)
def test_reference_values(name):
    (y, x), expected, data = FORMULAS[name], REFERENCE[name], bf.datasets.load(name)
    fit, new = bf.bma(f"{y} ~ lo({x})", data), {x: expected["x"]}
    posterior = fit.posterior
    assert posterior["cv_error"].idxmin() == expected["w"]
    assert f"w = {expected['w']} " in fit._contents.draws.settings["Window"]
    assert_allclose(posterior["cv_error"].min(), expected["cv"], rtol=1e-10)
    assert_allclose(fit.predict(new)["fit"], expected["fit"], rtol=1e-10)
    found = posterior["degree_probability"].sel(x=expected["x"])
    assert_allclose(found, expected["degree_prob"], rtol=1e-8, atol=1e-15)
    twice = bf.bma(f"{y} ~ lo({x}, iterations=2)", data)
    assert_allclose(twice.predict(new)["fit"], expected["fit_iter2"], rtol=1e-10)

    predictor = fit._contents.draws.predictor
    p, location, scale, dof = predictor._response(Rows.at(np.array(expected["x"])[:, None]))
    mean = (p * location).sum(axis=1, keepdims=True)
    variance = (p * (scale**2 * dof / (dof - 2) + (location - mean) ** 2)).sum(axis=1)
    assert_allclose(variance * predictor.units.y**2, expected["pred_var"], rtol=1e-9)


@pytest.mark.parametrize(("w", "degree"), [(1, 3), (2, 3), (4, 3), (4, 1), (3, 0), (100, 2)])
def test_weighted_ties_at_new_x_match_the_direct_mixture(w, degree):
    x, y, weights = tied_data()
    fit = bf.bma(f"y ~ lo(x, w={w}, degree={degree})", {"x": x, "y": y}, weights=weights)
    at = np.array([x.min(), 0.3, 0.51, 0.77, x.max()])
    exact = [brute_force.window(x, y, point, w, weights, degree) for point in at]
    credible = fit.predict({"x": at}, "credible", 0.9)
    prediction = fit.predict({"x": at}, "prediction", 0.9, weights=4)
    assert_allclose(credible["fit"], [e.fit for e in exact], atol=1e-10)
    for table, variance in ((credible, 0), (prediction, 1 / 4)):
        for end, p in (("lower", 0.05), ("upper", 0.95)):
            reached = [e.cdf(q, variance) for e, q in zip(exact, table[end], strict=True)]
            assert_allclose(reached, p, atol=1e-8)
    score = fit.score({"x": at, "y": at}, weights=4)["log_score"]
    densities = [e.density(q, 1 / 4) for e, q in zip(exact, at, strict=True)]
    assert_allclose(score, np.log(densities).mean())


@pytest.mark.parametrize("case", ["ties", "far x", "far y"])
def test_cross_validation_matches_refitting_without_each_row(case):
    x, y, weights = tied_data(20)
    if case == "far x":
        x[0] = 300.0
    if case == "far y":
        y[0] = 1e7
    found = bf.bma("y ~ lo(x)", {"x": x, "y": y}, weights=weights).posterior["cv_error"]
    assert found["w"].values.tolist() == list(range(3, len(set(x))))
    for w in (3, 6, len(set(x)) - 1):
        assert_allclose(found.sel(w=w), brute_force.cv_error(x, y, w, weights), rtol=1e-7)


def test_a_grid_of_widths_does_as_well_as_all(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    data = {"x": x, "y": np.sin(6 * x) + rng.normal(size=300)}
    every = bf.bma("y ~ lo(x)", data).posterior["cv_error"]
    monkeypatch.setattr(bandwidth, "_EXHAUSTIVE", 0)
    some = bf.bma("y ~ lo(x)", data).posterior["cv_error"]
    assert len(some) < 50 and some["w"][0] == 3 and some["w"][-1] == 299
    assert_allclose(some, every.sel(w=some["w"]))
    assert some.min() < 1.01 * every.min()


def test_batches_and_row_order_change_nothing(monkeypatch):
    data = bf.datasets.load("mcycle")
    for formula in ("accel ~ lo(times)", "accel ~ lo(times, w=5) + outliers()"):
        whole = bf.bma(formula, data).predict(data, "prediction")
        with monkeypatch.context() as patch:
            patch.setattr(windows, "_BATCH", 7)
            parts = bf.bma(formula, data.sample(frac=1, random_state=0)).predict(data, "prediction")
        assert_allclose(parts, whole, atol=1e-6)


def test_long_series_keep_their_digits():
    rng = np.random.default_rng(0)
    x = np.sort(rng.lognormal(sigma=2, size=20_000))
    y = 1e4 * np.log(x) + rng.normal(size=len(x))
    fitted = bf.bma("y ~ lo(x, w=10)", {"x": x, "y": y}).fitted
    for i in (0, 8191, 8192, 15_000, 19_999):
        assert_allclose(fitted[i], brute_force.window(x, y, x[i], 10).fit, atol=1e-6)


def test_single_degree_estimators():
    x, y, _ = tied_data()
    fit = bf.bma("y ~ lo(x, w=5)", {"x": x, "y": y})
    hpm, mpm = (fit.predict(estimator=name)["fit"] for name in ("hpm", "mpm"))
    for i, point in enumerate(x):
        exact = brute_force.window(x, y, point, 5)
        p, location = exact.probability[:, 0], exact.location[:, 0]
        assert_allclose(hpm[i], location[p.argmax()])
        assert_allclose(mpm[i], location[max(j for j in range(4) if p[j:].sum() >= 0.5)])


@pytest.mark.parametrize("estimator", ["bma", "hpm"])
def test_iterating_smooths_the_fitted_values(estimator):
    x, y, weights = tied_data()
    fit = bf.bma("y ~ lo(x, w=4, iterations=3)", {"x": x, "y": y}, weights=weights)
    for _ in range(3):
        once = bf.bma("y ~ lo(x, w=4)", {"x": x, "y": y}, weights=weights)
        y = once.predict(estimator=estimator)["fit"]
    assert_allclose(fit.predict(estimator=estimator)["fit"], y, atol=1e-10)


@pytest.mark.parametrize("iterations", [1, 3])
def test_prediction_intervals_keep_the_noise_of_the_data(iterations):
    rng = np.random.default_rng(0)
    x = rng.random(3000)
    old, new = np.sin(6 * x) + 0.3 * rng.normal(size=(2, len(x)))
    fit = bf.bma(f"y ~ lo(x, w=30, iterations={iterations})", {"x": x, "y": old})
    # The error has a binomial part, and one from the estimate of σ.
    error = np.sqrt((0.95 * 0.05 + 2 * (1.96 * stats.norm.pdf(1.96)) ** 2) / len(x))
    assert abs(fit.score({"x": x, "y": new})["coverage"] - 0.95) < 4 * error


def test_beyond_the_data_the_curve_follows_its_tangent():
    x, y, _ = tied_data()
    fit = bf.bma("y ~ lo(x, w=5)", {"x": x, "y": y})
    for end, outward in ((x.min(), -1), (x.max(), 1)):
        table = fit.predict({"x": end + outward * np.array([-1e-7, 0, 1, 5, 1e90])}, "prediction")
        inside, at, near, far, _ = table["fit"]
        assert_allclose([near - at, (far - at) / 5], (at - inside) / 1e-7, rtol=1e-4)
        assert np.isfinite(table).all(axis=None)
        assert (np.diff(table["upper"] - table["lower"])[1:] > 0).all()
