"""Data that strain the arithmetic of enumeration."""

import mpmath
import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from tests.inference.enumeration import brute_force as brute

PRIORS = ["hyper-g/n", "zellner-siow", "bric", "eb-local", "eb-global", "bic", "null-mixture"]
DATA = brute.example()


@pytest.mark.parametrize("prior", PRIORS)
def test_units_and_origins_do_not_matter(prior):
    moved = DATA.assign(a=DATA.a + 1e9, b=DATA.b * 1e80, y=DATA.y * 1e-12, w=DATA.w * 1e-30)
    plain, fit = (bf.bma("y ~ a + b + f", d, prior=prior, weights="w") for d in (DATA, moved))
    np.testing.assert_allclose(fit.inclusion, plain.inclusion, atol=1e-6)
    np.testing.assert_allclose(fit.fitted * 1e12, plain.fitted, atol=1e-6)
    np.testing.assert_allclose(fit.coef().sd["a"] * 1e12, plain.coef().sd["a"], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")
@pytest.mark.parametrize("prior", PRIORS)
def test_an_exact_line_is_found(prior):
    fit = bf.bma("y ~ a + b + c", DATA.assign(y=2 * DATA.a), prior=prior, seed=1)
    assert fit.inclusion["a"] == pytest.approx(1)
    assert fit.coef()["mean"]["a"] == pytest.approx(2 * 30 / 31 if prior == "bric" else 2)
    assert np.isfinite(fit.coef()).all(axis=None)
    assert np.isfinite(fit.predict(DATA[:2], interval="prediction")).all(axis=None)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ x"])
def test_four_rows_with_nothing_to_explain(prior, formula):
    fit = bf.bma(formula, {"x": [-3, -1, 1, 3], "y": [2, 4, 4, 2]}, prior=prior, seed=1)
    np.testing.assert_allclose(fit.fitted, 3)
    assert (fit.inclusion <= 0.5 + 1e-12).all()
    assert np.isfinite(fit.coef()).all(axis=None)


def test_an_sd_far_below_its_mean_is_still_right():
    data = DATA.assign(y=2 * DATA.a + 1e-9 * DATA.d, w=1.0)
    fit = bf.bma("y ~ keep(a)", data, prior="bic", seed=1)
    truth = brute.g_model(data[["a"]].to_numpy(), data.y.to_numpy(), data.w.to_numpy(), "bic")
    np.testing.assert_allclose(fit.coef().sd, np.sqrt(truth.variance), rtol=4.5 / np.sqrt(7000))


def test_nearly_collinear_columns_agree_with_sixty_digits():
    """Powers of the year are worse than Longley's columns: X'X has a condition number near 1e13."""
    year = np.arange(1947.0, 1963.0)
    x = np.column_stack([year, year**2, year**3, np.sin(year)])
    y = (year - 1950) ** 3 / 100 + np.random.default_rng(0).normal(size=16) / 3

    def precise(columns, _):
        n, k = columns.shape
        a, z = mpmath.matrix(np.column_stack([np.ones(n), columns]).tolist()), mpmath.matrix(y)
        inverse = (a.T * a) ** -1
        b = inverse * (a.T * z)
        rss = mpmath.norm(z - a * b) ** 2
        variance = [float(inverse[j, j] * rss / (n - 3)) for j in range(k + 1)]
        log_evidence = -float(n * mpmath.log(rss) + k * mpmath.log(n)) / 2
        return brute.Model(log_evidence, np.array(list(b), dtype=float), np.array(variance))

    x /= [2**11, 2**22, 2**33, 1]
    terms = {name: x[:, [j]] for j, name in enumerate("abcd")}
    with mpmath.workdps(60):
        truth = brute.average(terms, precise, brute.beta_binomial(4))
    data = pd.DataFrame(x, columns=list(terms)).assign(y=y)
    brute.assert_matches(bf.bma("y ~ .", data, prior="bic"), truth)


def test_many_rows_and_a_close_fit():
    x = np.random.default_rng(0).normal(size=(100_000, 4))
    y, w = 10 * x[:, 0] + 0.012 * x[:, 1] + x[:, 3], np.ones(len(x))
    terms = {name: x[:, [j]] for j, name in enumerate("abc")}
    truth = brute.average(
        terms, lambda x, _: brute.g_model(x, y, w, "hyper-g/n"), brute.beta_binomial(3)
    )
    data = pd.DataFrame(x[:, :3], columns=list(terms)).assign(y=y)
    brute.assert_matches(bf.bma("y ~ .", data), truth, 1e-6)
