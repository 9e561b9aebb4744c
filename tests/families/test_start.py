"""Data on which a chain starts far from the posterior. A run that does not converge is an error."""

import numpy as np
import pytest

import bmaformula as bf
from tests.engines.block_g import oracle

ROWS = 300
X = np.linspace(0, 1, ROWS)
F = np.arange(ROWS) % 10 == 0


def assert_holds(draws, truth):
    assert abs(draws.mean() - truth) < 4 * draws.std()


@pytest.mark.parametrize(
    ("family", "effect"), [("poisson", 2), ("negative-binomial", 5), ("gamma", 2), ("logit", 5)]
)
def test_a_strong_term_enters_the_chains_that_start_without_it(family, effect):
    eta = effect * F - (3 if family == "logit" else 1)
    y = oracle.distribution(family, eta, 1, 3.0).rvs(random_state=np.random.default_rng(0))
    name = "binomial" if family == "logit" else family
    fit = bf.bma("y ~ x + f", {"x": X, "f": F, "y": y}, family=name, chains=8, seed=1)
    assert fit.inclusion["f"] > 0.999
    assert_holds(fit.posterior.coef[..., 2], effect)


def test_a_term_that_is_out_as_the_stand_in_is_fixed_can_return():
    """Three of five rows have an event, and ten of the others. Some chain will have it out."""
    rows = np.arange(ROWS)
    data = {"f": rows < 5, "y": (rows < 3) | (rows >= ROWS - 10)}
    fit = bf.bma("y ~ f", data, family="binomial", chains=16, draws=400, seed=1)
    assert fit.posterior.included.mean("draw").min() > 0.5  # quadrature gives 0.98


def test_a_gamma_response_of_small_shape():
    y = np.random.default_rng(0).gamma(0.1, np.exp(3 * X) / 0.1)
    fit = bf.bma("y ~ x", {"x": X, "y": y}, family="gamma", seed=1)
    assert_holds(fit.posterior.coef[..., 1], 3)
    assert_holds(fit.posterior.dispersion, 0.1)


@pytest.mark.parametrize(("name", "log_sd"), [("f", np.log(10) * F), ("x", -6 * X)])
def test_a_spread_that_varies_many_times_over(name, log_sd):
    y = X + np.exp(log_sd) * np.random.default_rng(0).normal(size=ROWS)
    fit = bf.bma(f"y ~ x + sigma({name})", {"x": X, "f": F, "y": y}, seed=1)
    assert fit.inclusion[f"sigma({name})"] > 0.999
    bands = fit.predict(interval="prediction")
    widths = (bands.upper - bands.lower) / (2 * 1.96 * np.exp(log_sd))
    assert np.abs(np.log(widths)).max() < 4 / np.sqrt(2 * F.sum())  # four standard errors
