"""Where the default candidate knots go."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_lsq_spline

import bmaformula as bf
from bmaformula import limits
from bmaformula.inference.refinement import pruned, support

pytestmark = pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
BRIEF = {"prior": "hyper-g/n", "chains": 2, "draws": 60, "warmup": 60, "seed": 1}
NOTE = "pilot runs"


def step(rows, seed=0):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.random(rows))
    return pd.DataFrame({"x": x, "y": (x > 0.4) + 0.05 * rng.normal(size=rows)})


def candidates(fit, term="s(x)"):
    posterior = fit.posterior
    return posterior.knot_position.to_numpy()[posterior.knot_term.to_numpy() == term]


def ranks(fit, x):
    return np.interp(candidates(fit), np.sort(x), np.arange(len(x)))


def is_even(fit, x):
    return np.ptp(np.diff(ranks(fit, x))) < 1e-6


def test_a_gentle_curve_keeps_even_candidates():
    data = step(400).eval("y = y - (x > 0.4) + x**2")
    fit = bf.bma("y ~ s(x)", data, **BRIEF)
    assert is_even(fit, data.x)
    assert NOTE not in str(fit.summary())


@pytest.mark.parametrize("scale", [lambda x: x, lambda x: np.exp(6 * x)], ids=["uniform", "skewed"])
def test_a_step_gets_closer_candidates_and_a_better_fit(scale):
    gains = []
    for seed in range(4):
        data = step(400, seed)
        truth, jump = data.x > 0.4, (data.x <= 0.4).sum()
        data["x"] = scale(data["x"])
        fit, even = (bf.bma(f"y ~ {s}", data, **BRIEF) for s in ("s(x)", "s(x, knots=70)"))
        assert (np.abs(ranks(fit, data.x) - jump) < 4.5).sum() > 2  # even ones are 5.6 apart
        assert NOTE in " ".join(str(fit.summary()).split())
        gains.append(np.mean((even.fitted - truth) ** 2) / np.mean((fit.fitted - truth) ** 2))
    assert min(gains) > 1


def test_only_the_jagged_term_of_several_is_refined_and_given_knots_stay():
    rng, data = np.random.default_rng(1), step(500)
    data[["z", "w"]] = rng.random((500, 2))
    data["y"] += data.z / 2 + (data.w > 0.5) / 5
    fit = bf.bma("y ~ s(x) + s(z) + s(w, k=20)", data, **BRIEF)
    counts = [len(candidates(fit, term)) for term in fit.inclusion.index]
    assert counts[0] > 20
    assert counts[1:] == [20, 20]


def test_candidates_follow_from_the_formula_and_data_alone():
    data, others = step(300), {"prior": "bric", "model_prior": "uniform", "search": "mc3"}
    first = bf.bma("y ~ s(x)", data, **BRIEF)
    second = bf.bma("y ~ s(x)", data, chains=1, draws=10, warmup=0, seed=2, **others)
    assert not is_even(first, data.x)
    np.testing.assert_array_equal(candidates(first), candidates(second))


def test_candidates_stay_three_values_apart_under_outliers():
    data = step(1000)
    fit = bf.bma(
        "y ~ s(x) + outliers()", data, prior="hyper-g/n", chains=1, draws=5, warmup=0, seed=1
    )
    assert np.diff(ranks(fit, data.x)).min() == pytest.approx(3)


def test_many_rows_with_rare_columns_and_few_outlier_candidates():
    """In a sample of the rows, `a` and `b` could be constant or equal."""
    data = step(30_000).assign(a=0.0, b=0.0, z=lambda d: d.x[::-1].to_numpy() ** 2 % 0.01)
    data.loc[[7, 8], "a"], data.loc[[7, 9], "b"] = 1.0, 1.0
    formula = "y ~ s(x) + s(z, k=3) + keep(a + b) + outliers(candidates=c(3, 29990))"
    fit = bf.bma(formula, data, prior="hyper-g/n", chains=1, draws=30, warmup=30, seed=1)
    assert (np.abs(candidates(fit) - 0.4) < 0.01).sum() > 2  # even ones are 0.013 apart
    assert len(fit.fitted) == 30_000


def test_refinement_stays_within_the_limit_on_knots(monkeypatch):
    monkeypatch.setattr(limits, "KNOTS_IN_ALL", 76)
    data = step(400)
    fit = bf.bma("y ~ s(x)", data, **BRIEF)
    assert not is_even(fit, data.x)
    assert len(candidates(fit)) <= 76


def test_one_large_residual_draws_no_candidates():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 300)
    y = np.sin(6 * x) + 0.1 * rng.normal(size=300) + 20 * (np.arange(300) == 123)
    fit = bf.bma("y ~ s(x)", {"x": x, "y": y}, **BRIEF)
    assert np.convolve(fit.posterior.knot_probability, np.ones(4)).max() > 2  # they do crowd there
    assert is_even(fit, x)


def variance(knots, x, w, points):
    """A linear smoother's variance follows from its responses to unit vectors."""
    spline = make_lsq_spline(x, np.eye(len(x)), np.r_[[0] * 4, knots, [1] * 4], w=np.sqrt(w))
    return (spline(points) ** 2 / w).sum(axis=1)


@pytest.mark.parametrize("low", [1, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_pruning_bounds_the_variance_between_the_data(seed, low):
    rng = np.random.default_rng(seed)
    x, w = np.r_[0, np.sort(rng.random(198)), 1], rng.choice([1.0, low], 200)
    even, dense = x[8:-8:8], np.union1d(x[8:-8:8], x[60:120])
    kept = pruned(even, dense, rng.random(len(dense)), support(x, w))
    before, after = (np.convolve(np.r_[0, k, 1], [0.5, 0.5], "valid") for k in (dense, kept))
    assert variance(dense, x, w, before).max() > 4
    allowed = np.maximum(4, 2 * variance(even, x, w, after))
    assert (variance(kept, x, w, after) <= 1.001 * allowed).all()  # for the ridge in its solve
    assert set(even) < set(kept)


def test_a_much_used_knot_in_a_long_tail_goes_alone():
    x = np.r_[np.linspace(0, 0.3, 200), 0.35, 0.53, 1]
    even, added = x[10:200:10], x[[51, 52, 53, -2]]
    inner = np.union1d(even, added)
    kept = pruned(even, inner, 0.1 + 0.9 * (inner == 0.53), support(x, np.ones(len(x))))
    assert set(kept) >= set(inner) - {0.53}


def test_a_wide_gap_in_x_costs_no_candidates_elsewhere():
    x = np.r_[np.linspace(0, 0.2, 100), np.linspace(0.8, 1, 100)]
    even, inner = x[5:-5:5], np.union1d(x[5:-5:5], x[[41, 42, 43]])
    kept = pruned(even, inner, np.ones(len(inner)), support(x, np.ones(200)))
    np.testing.assert_array_equal(kept, inner)
