"""What must not change a fit, and data on which one shared g goes wrong."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from tests.engines.block_g import oracle
from tests.engines.block_g.comparison import run


def table():
    """Each effect is faint enough to leave its term in doubt."""
    rng, rows = np.random.default_rng(0), 40
    data = pd.DataFrame({"x": rng.lognormal(size=rows), "z": rng.normal(size=rows)})
    data["f"], data["g"] = rng.choice(list("abc"), rows), np.resize(list("pqrst"), rows)
    data["w"] = rng.uniform(1, 2, rows)
    mean = 0.5 * np.log(data.x) + 0.4 * data.z * (1 + (data.f == "b")) + 0.7 * (data.g == "p")
    return data.assign(y=mean + rng.normal(size=rows), count=rng.poisson(np.exp(mean / 2)))


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y ~ s(x) + f * z + (z | g) + outliers()", "gaussian"),
        ("y ~ s(x, by=f) + s(x, by=z)", "gaussian"),
        ("y ~ poly(z, 2) + ti(x, z) + s(x, bs='cc')", "gaussian"),
        ("count ~ s(x) + f * z + (z | g)", "poisson"),
    ],
)
def test_units_origins_baselines_and_the_order_of_rows_do_not_matter(formula, family):
    data = table()
    changed = data.assign(
        x=1e6 + 1e3 * data.x,
        z=5 - 1e-2 * data.z,
        f=pd.Categorical(data.f, list("cab")),
        g=pd.Categorical(data.g, list("tsrqp")),
        y=1e-3 * data.y + 7,
        w=data.w * (100 if family == "gaussian" else 1),
    )[::-1]
    settings = {"family": family, "weights": "w", "model_prior": bf.priors.Bernoulli(0.8)}
    fits = [run(formula, own, 500, **settings) for own in (data, changed)]
    first, second = (oracle.linear_predictor(fit) for fit in fits)
    second = second[:, ::-1] if family == "poisson" else (second[:, ::-1] - 7) / 1e-3
    flags = [fit.posterior.included.values.reshape(len(first), -1) for fit in fits]
    assert fits[0].inclusion.between(0.1, 0.9).any()
    for one, other in (flags, (first, second)):
        error = np.hypot(oracle.standard_error(one), oracle.standard_error(other))
        assert (np.abs(one.mean(axis=0) - other.mean(axis=0)) < oracle.TOLERANCE * error).all()


def test_a_factor_beside_a_strong_covariate_stays_in():
    rng, g = np.random.default_rng(0), np.repeat(np.arange(30), 10)
    x = rng.normal(size=300)
    y = 5 * x + rng.normal(0, 0.7, 30)[g] + rng.normal(size=300)
    data = pd.DataFrame({"x": x, "g": pd.Categorical(g), "y": y})
    assert bf.bma("y ~ keep(x) + g", data, prior="block-g", seed=1).inclusion["g"] > 0.999


@pytest.mark.parametrize("reading", ["noisy", "float32", "noisy, with knots between the readings"])
def test_nearly_tied_values_give_no_swing(reading):
    rng, settings = np.random.default_rng(0), np.repeat(np.linspace(0.1, 1.1, 6), 20)
    x = settings + rng.normal(0, 1e-4, 120)
    if reading == "float32":
        x = np.where(np.arange(120) % 2, settings, settings.astype(np.float32))
    knots = np.sort(x)[2:-2:4] if "knots" in reading else None
    data = {"x": x, "y": np.sin(4 * settings) + rng.normal(0, 0.3, 120)}
    fit = bf.bma("y ~ s(x)" if knots is None else "y ~ s(x, knots=knots)", data, seed=1)
    grid = np.linspace(0.1, 1.1, 101)
    assert np.abs(fit.predict({"x": grid}).fit - np.sin(4 * grid)).max() < 0.7


def with_far_values(*far):
    rng = np.random.default_rng(0)
    x = rng.random(300)
    data = {"x": np.r_[x, far], "y": np.r_[np.sin(6 * x) + rng.normal(0, 0.2, 300), [0] * len(far)]}
    return data, np.sin(6 * x)


@pytest.mark.parametrize("far", [1e4, -1e6, 1e9])
def test_one_far_value_leaves_the_others_their_curve(far):
    data, truth = with_far_values(far)
    assert (run("y ~ s(x)", data, 100).fitted[:300] - truth).std() < 0.1  # half of sigma


def test_far_values_on_both_sides_get_a_warning_and_no_wild_fit():
    with pytest.warns(bf.BmaWarning, match="s.x. lie within a ten-thousandth"):
        fit = run("y ~ s(x)", with_far_values(-1e4, 1e4)[0], 100)
    assert fit.fitted.abs().max() < 2
    assert fit.posterior.sigma.min() > 0.15
