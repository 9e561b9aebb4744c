"""lo() with outliers(), against the enumeration of all outlier sets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bmaformula as bf
from bmaformula.engines.local import robust
from bmaformula.engines.local.rows import sorted_rows
from bmaformula.inference.options import Runtime
from tests.engines.local import brute_force

SIGMA = 0.2


def spiked(n, spikes, seed=0):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.random(n))
    y = np.sin(5 * x) + SIGMA * rng.normal(size=n)
    y[spikes] += 10 * SIGMA
    return x, y


def enumerated(x, y, w, **settings):
    exact = [brute_force.window(x, y, point, w, **settings) for point in x]
    return [e.fit for e in exact], [e.outlier_probability(i) for i, e in enumerate(exact)]


def test_exact_while_every_set_is_kept():
    x, y = spiked(20, [1, 9, 10])
    x[12], weights = x[11], np.linspace(1, 3, 20)
    formula = "y ~ lo(x, w=3) + outliers(probability=0.1, variance=9)"
    fit = bf.bma(formula, {"x": x, "y": y}, weights=weights)
    fits, probabilities = enumerated(x, y, 3, weights=weights, alpha=0.1, k2=9)
    assert_allclose(fit.fitted, fits, atol=1e-10)
    table = fit.outliers()
    assert_allclose(table["probability"], probabilities, atol=1e-10)
    assert_allclose(table["weight"], np.where(np.array(probabilities) > 0.5, 1 / 9, 1))

    exact = brute_force.window(x, y, x[8], 3, weights, alpha=0.1, k2=9)
    predictor = fit._contents.draws.predictor
    p, location, scale, dof = predictor._curve(x[8:9, None])[0]
    assert_allclose(p[0], exact.probability.sum(axis=1))
    found = p * (scale**2 * dof / (dof - 2) + (location - (p * location).sum()) ** 2)
    within = exact.noise * exact.leverage * exact.dof / (exact.dof - 2)
    expected = exact.probability * (within + (exact.location - exact.fit) ** 2)
    assert_allclose(found.sum() * predictor.units.y**2, expected.sum())


@pytest.mark.parametrize("spikes", [[], [0, 1], [3, 8, 9], [13, 15]])
def test_the_search_is_close_to_enumeration(spikes):
    """Windows of up to 11 rows have 2,048 sets, of which 256 are kept."""
    x, y = spiked(16, spikes)
    fit = bf.bma("y ~ lo(x, w=5) + outliers()", {"x": x, "y": y})
    fits, probabilities = enumerated(x, y, 5, alpha=0.05)
    assert_allclose(fit.fitted, fits, atol=0.05 * SIGMA)
    assert_allclose(fit.outliers()["probability"], probabilities, atol=0.01)


def test_only_candidates_can_be_outliers():
    x, y = spiked(40, [5, 20, 30])
    x, y = x[::-1], y[::-1]
    fit = bf.bma("y ~ lo(x, w=12) + outliers(candidates=c(9, 10, 34))", {"x": x, "y": y})
    fits, probabilities = enumerated(x, y, 12, alpha=0.05, candidates=[9, 10, 34])
    assert_allclose(fit.fitted, fits, atol=1e-10)
    assert_allclose(fit.outliers()["probability"], probabilities, atol=1e-10)


def test_screening_sorts_out_the_three_kinds_of_potential_outlier():
    single = np.log([5, 0.1, 0.1, 0.1, 0.1, 1])
    odds = single + single[:, None]
    odds[0, 1] = odds[1, 0] = np.log(16)
    odds[2, 3] = odds[3, 2] = np.log(4)
    np.fill_diagonal(odds, single)
    # Row 5 has odds of 5 beside row 0, but owes them all to that row.
    assert robust.potential_outliers(odds).tolist() == [True] * 4 + [False] * 2


def test_a_masked_pair_in_the_first_window_is_found_with_few_sets():
    x = np.arange(30.0)
    y = np.random.default_rng(0).normal(size=30) + 40 * np.isin(x, [20, 24])
    rows = sorted_rows(bf.bma("y ~ lo(x, w=3)", {"x": x, "y": y})._contents.design)[0]
    errors = robust.Contamination(0.05, 400.0, np.ones(30, dtype=bool))
    probability = robust.fit_robust(rows, 40, 3, errors, Runtime(), kept=4)[1]
    assert np.flatnonzero(probability > 0.5).tolist() == [20, 24]


def test_spikes_are_flagged_and_the_error_is_at_least_halved():
    spikes = np.arange(7, 200, 17)
    x, y = spiked(200, spikes)
    plain, fit = (bf.bma(f"y ~ lo(x){more}", {"x": x, "y": y}) for more in ("", " + outliers()"))
    before, after = (np.mean((f.fitted - np.sin(5 * x)) ** 2) for f in (plain, fit))
    assert after < before / 2
    assert (fit.outliers()["probability"].iloc[spikes] > 0.9).all()
    assert fit.outliers()["probability"].drop(spikes).mean() < 0.05


def test_a_new_response_may_be_an_outlier():
    x, y = spiked(20, [])
    fit = bf.bma("y ~ lo(x, w=4) + outliers(candidates=19)", {"x": x, "y": y})
    exact = brute_force.window(x, y, x[5], 4)
    upper = fit.predict({"x": x[5:6]}, "prediction")["upper"].item()
    assert_allclose(0.95 * exact.cdf(upper, 1) + 0.05 * exact.cdf(upper, 25), 0.975)


def test_heavy_ties():
    rng = np.random.default_rng(0)
    x = np.repeat([0.0, 1, 2], 60)
    y = x**2 + SIGMA * rng.normal(size=180)
    y[::20] += 3
    fit = bf.bma("y ~ lo(x, w=2) + outliers()", {"x": x, "y": y})
    assert (fit.outliers()["probability"][::20] > 0.99).all()
    assert_allclose(fit.fitted, x**2, atol=4 * SIGMA / np.sqrt(57) + 3 / 25 / 19)


def test_cross_validation_keeps_to_windows_that_can_be_searched(monkeypatch):
    for module in ("local", "local.robust"):
        monkeypatch.setattr(f"bmaformula.engines.{module}.MOST_WINDOW_ROWS", 45)
    x = np.repeat(np.arange(20.0), 4)
    y = np.random.default_rng(0).normal(size=len(x))
    fit = bf.bma("y ~ lo(x) + outliers()", {"x": x, "y": y})
    assert fit.posterior["w"].values.tolist() == [3, 4, 5]
