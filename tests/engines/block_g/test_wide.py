"""`interactions()`: against sums over its prior, and on data whose truth is known."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from tests.engines.block_g import comparison, oracle, prior, wide_calibration, wide_prior
from tests.engines.block_g.columns import scaled

NAMES = ["x", "near", "f"]
TERMS = "interactions(x, near, f)"
STATES = 60_000 * comparison.EFFORT


def tiny():
    """The weights are large enough for a pair to lose its fit on the related x and `near`."""
    data = comparison.tiny()
    given = wide_prior.Given(1.5, 10 * data.w.to_numpy(), np.array([1.0, 2.0, 3.0]), [1])
    blocks = wide_prior.covariances(data, NAMES, data.share.to_numpy(), given)
    return data, given, blocks


@pytest.mark.parametrize("errors", ["", "+ outliers('t')"])
def test_a_gaussian_response_beside_a_main_term(errors):
    data, given, blocks = tiny()
    data["y"] = data.noise + 0.3 * data.z + 2 * (data.x - 0.5) * (data.f == "a")
    y, w, rng = data.y.to_numpy(), data.share.to_numpy(), np.random.default_rng(1)
    scale = np.abs(y - np.median(y)).mean()  # in which a pilot gives its unit
    inside, taus = wide_prior.draw_sizes(rng, STATES, blocks, given.unit * scale)
    total = np.tensordot(taus, np.array([one for shapes in blocks for one in shapes]), 1)
    sigma, has_z = np.exp(rng.uniform(-4, 1, (STATES, 1))), rng.random(STATES) < 0.5
    z = scaled(data.z, w)
    total += (sigma[:, 0] ** 2 * has_z * prior.draw_tau(rng, STATES, 1e9, 1))[:, None, None] * (
        z @ z.T
    )
    noise = sigma**2 / (len(w) * w)
    if errors:
        dof = rng.choice(prior.DOF, (STATES, 1))
        noise *= dof / rng.chisquare(dof, noise.shape)
    total[:, range(len(w)), range(len(w))] += noise
    evidence, fitted = wide_prior.gaussian(total, noise, y)
    exact = oracle.Exact(evidence)
    with given.in_place_of_the_pilot():
        fit = comparison.run(f"y ~ z + {TERMS} {errors}", data, 400, weights="w")
    exact.check("inclusion", np.c_[has_z, inside], fit.posterior.included, fit.inclusion)
    exact.check("fit", fitted, oracle.linear_predictor(fit), fit.fitted)
    exact.check("sigma", np.log(sigma[:, 0]), np.log(fit.posterior.sigma / np.sqrt(data.w.mean())))


def test_counts():
    data, given, blocks = tiny()
    y, rng = np.array([0, 3, 1, 2, 4, 2, 5, 3, 1, 9, 2, 1]), np.random.default_rng(1)
    blocks = wide_prior.covariances(data, NAMES, np.full(12, 1 / 12), given)
    inside, taus = wide_prior.draw_sizes(rng, 3 * STATES, blocks, given.unit)
    evidence, eta = wide_prior.poisson(wide_prior.draw_values(rng, taus, blocks), y)
    exact = oracle.Exact(evidence)
    with given.in_place_of_the_pilot():
        fit = comparison.run(f"y ~ {TERMS}", data.assign(y=y), 400, family="poisson")
    exact.check("inclusion", inside, fit.posterior.included, fit.inclusion)
    exact.check("fit", eta, oracle.linear_predictor(fit))


def test_the_truth_is_like_a_posterior_draw():
    found = wide_calibration.discrepancies("poisson", 12, 100)
    assert found.abs().max() < 4.5, found


def uniform(rows, columns):
    rng = np.random.default_rng(0)
    return rng, pd.DataFrame(rng.uniform(-1, 1, (rows, len(columns))), columns=list(columns))


def likely(fit):
    return fit.inclusion.index[fit.inclusion > 0.5].tolist()


def test_a_pair_without_main_effects_is_found_and_stays_within_the_data():
    rng, data = uniform(400, "abcd")
    data["y"] = rng.normal(data.a * data.b + np.sin(3 * data.c), 0.5)
    fit = comparison.run("y ~ s(.) + interactions()", data, 150, chains=2)
    assert likely(fit) == ["s(c)", "ti(a, b)"]
    edge = data.a.max()
    found = fit.effect("ti(a, b)", at=pd.DataFrame({"a": [edge, edge + 0.1], "b": [0.8, 0.8]}))
    assert found["lower"][0] < 0.8 < found["upper"][0]
    assert abs(found["fit"].diff()[1]) < 0.02  # the product would rise by 0.08


def test_the_remainder_finds_three_variables_that_do_nothing_alone():
    rng, data = uniform(500, "abcde")
    data["y"] = rng.normal(2 * data.a * data.b * data.c + 3 * data.d + 3 * data.e, 0.5)
    fit = comparison.run("y ~ d + e + interactions(a, b, c, d, e)", data, 50, chains=2)
    assert likely(fit) == ["d", "e", "interactions()"]


def test_large_counts_bring_in_no_false_pair():
    rng, data = uniform(300, "abc")
    data["y"] = rng.poisson(np.exp(8 + data.a * data.b + data.c))
    fit = comparison.run("y ~ s(.) + interactions()", data, 50, family="poisson", chains=2)
    assert [label for label in likely(fit) if label[:2] != "s("] == ["ti(a, b)"]


def test_wide_pairs_are_refused_at_once():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(20, size=(400, 20))).add_prefix("f").astype("category")
    with pytest.raises(bf.BmaError, match=r"limit is 25,000,000.*Name fewer"):
        bf.bma(f"y ~ interactions({', '.join(data)})", data.assign(y=rng.random(400)))
