"""Separation and overdispersion. Any warning that a test does not expect is an error."""

import numpy as np
import pytest
from scipy import special

import bmaformula as bf
from tests.engines.block_g import oracle
from tests.engines.block_g.comparison import run
from tests.families.test_integration import slope_masses

X = np.linspace(-1, 1, 40)
F = np.resize(list("abcd"), 40)


@pytest.mark.parametrize(
    ("x", "y"),
    [(X, X > 0), (np.maximum(X - 0.5, 0), (X > 0.5) | (F == "a"))],
    ids=["all rows", "the rows at one end"],
)
def test_separation_has_the_finite_posterior_of_the_bounded_prior(x, y):
    y, column = y.astype(int), (x - np.median(x)) / x.std()  # the flat intercept takes any origin
    with pytest.warns(bf.BmaWarning, match="Separation: x can predict"):
        fit = run("y ~ keep(x)", {"x": x, "y": y}, 5000, family="binomial")
    edges = np.linspace(0, 120, 241)
    slopes, levels = (edges[1:] + edges[:-1]) / 2, np.linspace(-20, 20, 161)
    eta = levels[:, None, None] + np.outer(slopes, column)
    logs = special.log_expit((2 * y - 1) * eta).sum(axis=2) + np.log(slope_masses(edges))
    exact = oracle.Exact(special.logsumexp(logs, axis=0), random=False)
    exact.check("slope", slopes / x.std(), fit.posterior.coef[..., 1], fit.coef()["mean"]["x"])
    assert np.isfinite(fit.predict(interval="credible")).all(axis=None)


@pytest.mark.parametrize(
    "family", [bf.families.Binomial(link="probit"), bf.families.Binomial(link="cloglog"), "poisson"]
)
def test_a_level_without_events_is_named_and_finite(family):
    y = np.random.default_rng(0).integers(0, 2, 40) * (F != "c")
    with pytest.warns(bf.BmaWarning, match="Separation: f can predict"):
        fit = bf.bma("y ~ x + keep(f)", {"x": X, "f": F, "y": y}, family=family, seed=1)
    assert np.isfinite(fit.coef()).all(axis=None)
    assert fit.coef()["upper"]["f[T.c]"] < 0.5
    assert 0 < fit.fitted[F == "c"].max() < fit.fitted[F != "c"].min()


def test_two_rows_of_overlap_are_no_separation():
    y = (X > 0).astype(int)
    y[[19, 20]] = 1, 0
    assert bf.bma("y ~ x", {"x": X, "y": y}, family="binomial", seed=1).inclusion["x"] > 0.99


def test_the_dispersion_of_counts_is_recovered():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    mean = np.exp(1 + 0.5 * x)
    data = {"x": x, "wide": rng.poisson(rng.gamma(2, mean / 2))}
    theta = bf.bma("wide ~ x", data, family="negative-binomial", seed=1).posterior.dispersion
    assert theta.quantile(0.001) < 2 < theta.quantile(0.999)


def test_an_effect_for_each_row_recovers_the_spread_of_overdispersed_trials():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    data = {"x": x, "row": np.arange(100)}
    data["wide"] = rng.binomial(20, special.expit(x + rng.normal(size=100)))
    fit = bf.bma("cbind(wide, 20 - wide) ~ x + (1 | row)", data, family="binomial", seed=1)
    assert fit.posterior.group_sd.quantile(0.001) < 1 < fit.posterior.group_sd.quantile(0.999)
