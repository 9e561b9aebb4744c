"""Further groupings, and curves by level, whose levels are so many that they are wide."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.formula.design import wide
from tests.engines.block_g import columns, comparison, oracle, prior, wide_prior
from tests.formula.tables import design

STATES = 60_000 * comparison.EFFORT
FORMULA = "y ~ size + (1 | g) + (1 | f)"


@pytest.fixture
def tiny(monkeypatch):
    """f is wide, and `size` is constant within its levels."""
    monkeypatch.setattr(wide, "_MOST_CROSSED", 1)
    data = comparison.tiny()
    return data.assign(size=data.f.map({"a": 0.0, "b": 1.0, "c": 3.0}))


def states_of(data, w, rng, size, family):
    """Of the other terms; and for f, whether it is in, and its variance."""
    terms = [columns.number("size", data["size"], w), columns.group("(1 | g)", data.g)]
    states, inside = prior.draw_states(rng, size, terms, w, family), rng.random(size) < 0.5
    variance = inside * prior.draw_tau(rng, size, prior.MOST_FAMILY_TAU, prior.FAMILY_SCALE)
    return states, np.c_[states.included, inside], variance


def test_a_gaussian_response(tiny):
    y = (tiny.noise + 0.8 * (tiny.f == "b") + 0.5 * (tiny.g == "p")).to_numpy()
    w, rng, levels = tiny.share.to_numpy(), np.random.default_rng(1), columns.indicators(tiny.f)
    states, included, variance = states_of(tiny, w, rng, STATES, False)
    variance *= np.abs(y - np.median(y)).mean() ** 2
    sigma = np.exp(rng.uniform(-3, 1, (STATES, 1)))
    others = states.covariance(12)
    is_sound = others.max(axis=(1, 2)) < 1e8  # the rest cannot be inverted, and have no mass
    total = sigma[:, None] ** 2 * (others * is_sound[:, None, None] + np.diag(1 / (12 * w)))
    total += variance[:, None, None] * (levels @ levels.T)
    evidence, fitted = wide_prior.gaussian(total, sigma**2 / (12 * w), y)
    exact = oracle.Exact(np.where(is_sound, evidence, -np.inf))
    fit = comparison.run(FORMULA, tiny.assign(y=y), 300, weights="w")
    exact.check("inclusion", included, fit.posterior.included, fit.inclusion)
    exact.check("fit", fitted, oracle.linear_predictor(fit), fit.fitted)
    exact.check("sd", np.arctan(variance**0.5), np.arctan(fit.posterior.group_sd[..., 1]))


def test_counts(tiny):
    y, rng = np.array([0, 3, 1, 2, 4, 2, 1, 3, 1, 1, 6, 1]), np.random.default_rng(1)
    states, included, variance = states_of(tiny, np.full(12, 1 / 12), rng, 2 * STATES, True)
    effects = rng.standard_normal((len(variance), 3)) * variance[:, None] ** 0.5
    eta = states.values(rng, 12) + effects @ columns.indicators(tiny.f).T
    evidence, eta = wide_prior.poisson(eta, y)
    exact = oracle.Exact(evidence)
    fit = comparison.run(FORMULA, tiny.assign(y=y), 300, family="poisson")
    exact.check("inclusion", included, fit.posterior.included, fit.inclusion)
    exact.check("fit", eta, oracle.linear_predictor(fit))
    exact.check("sd", np.arctan(variance**0.5), np.arctan(fit.posterior.group_sd[..., 1]))


def test_which_terms_are_wide():
    rows = np.arange(2400)
    data = pd.DataFrame({"y": np.sin(rows), "x": np.cos(rows), "a": rows % 601, "b": rows % 150})
    data = data.assign(outer=data.a // 4, f=pd.Categorical(rows % 17))

    def found(terms):
        own = design(f"y ~ {terms}", data).terms
        return [term.label for term in own if term.special and term.special.is_wide]

    assert found("s(x, by=f) + (1 | b) + (1 | a)") == ["(1 | b)", "s(x, by=f)"]
    assert found("(1 | outer) + (1 | a)") == found("(x | b) + (1 | a)") == []


def test_crossed_groups_past_the_limit_of_dense_ones_agree_with_least_squares():
    """With many rows in each level, the slope of a level's own variable is that of its means."""
    rng, rows = np.random.default_rng(0), np.arange(6000)
    data = pd.DataFrame({"a": rng.integers(700, size=6000), "b": rows % 600})
    z, u = rng.normal(size=(2, 600))
    noise = 0.1 * rng.normal(size=700)[data.a] + 0.1 * rng.normal(size=6000)
    data = data.assign(z=z[data.b], y=(z + 2 * u)[data.b] + noise)
    fit = bf.bma("y ~ z + (1 | a) + (1 | b)", data, seed=1)
    (slope, _), covariance = np.polyfit(z, z + 2 * u, 1, cov=True)
    found, error = fit.coef().loc["z"], covariance[0, 0] ** 0.5
    assert abs(found["mean"] - slope) < 0.25 * error and abs(found["sd"] / error - 1) < 0.18
    with pytest.warns(UserWarning, match="1 level that the fit never saw"):
        new = fit.predict_draws(data[:1].assign(b=-1), kind="link")
    assert abs(new.std() / np.std(2 * u) - 1) < 0.12  # five standard errors of 1,000 draws


def test_curves_for_many_levels_are_found_and_a_new_level_has_none():
    rng, level = np.random.default_rng(0), np.arange(600) % 30
    x = rng.random(600)
    own = rng.normal(size=30)[level] * np.cos(4 * x + 6 * rng.random(30)[level])
    data = pd.DataFrame({"x": x, "f": pd.Categorical(level), "y": rng.normal(x + own, 0.3)})
    fit = comparison.run("y ~ s(x, f, bs='fs')", data, 50, chains=2)
    assert np.mean((fit.fitted - x - own) ** 2) < 0.3**2 * 6 / 20  # six coefficients in 20 rows
    new = pd.DataFrame({"x": [0.2, 0.8], "f": ["new", "new"]})
    rise = fit.effect("s(x)", at=new.x)["fit"].diff()[1]
    with pytest.warns(UserWarning, match="never saw"):
        assert abs(np.diff(np.ravel(fit.predict(new)))[0] - rise) < 1e-4
