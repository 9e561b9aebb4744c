"""Hard designs against high-precision arithmetic."""

from contextlib import nullcontext

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import bmaformula as bf
from bmaformula.inference.g_sampler import run
from bmaformula.inference.g_sampler.chain import SelectionChain
from tests.inference.g_sampler.brute_force import assert_agrees

pytestmark = pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
BRIEF = {"prior": "hyper-g/n", "chains": 1, "draws": 45, "warmup": 45, "seed": 1}

# Longley (1967), as in NIST's Statistical Reference Datasets.
LONGLEY = pd.DataFrame(
    [
        [60323, 83.0, 234289, 2356, 1590, 107608, 1947],
        [61122, 88.5, 259426, 2325, 1456, 108632, 1948],
        [60171, 88.2, 258054, 3682, 1616, 109773, 1949],
        [61187, 89.5, 284599, 3351, 1650, 110929, 1950],
        [63221, 96.2, 328975, 2099, 3099, 112075, 1951],
        [63639, 98.1, 346999, 1932, 3594, 113270, 1952],
        [64989, 99.0, 365385, 1870, 3547, 115094, 1953],
        [63761, 100.0, 363112, 3578, 3350, 116219, 1954],
        [66019, 101.2, 397469, 2904, 3048, 117388, 1955],
        [67857, 104.6, 419180, 2822, 2857, 118734, 1956],
        [68169, 108.4, 442769, 2936, 2798, 120445, 1957],
        [66513, 110.8, 444546, 4681, 2637, 121950, 1958],
        [68655, 112.6, 482704, 3813, 2552, 123366, 1959],
        [69564, 114.2, 502601, 3931, 2514, 125368, 1960],
        [69331, 115.7, 518173, 4806, 2572, 127852, 1961],
        [70551, 116.9, 554894, 4007, 2827, 130081, 1962],
    ],
    columns=["y", "x1", "x2", "x3", "x4", "x5", "x6"],
)


def precise_fit(x, y, w):
    """The slopes and 1 - R² of weighted least squares, from 60-digit arithmetic."""
    with mpmath.workdps(60):
        table = np.frompyfunc(mpmath.mpf, 1, 1)(np.column_stack([x, y]).astype(float))
        w = np.frompyfunc(mpmath.mpf, 1, 1)(np.asarray(w, dtype=float))
        table = table - w @ table / w.sum()
        products = table.T @ (w[:, None] * table)
        slopes = mpmath.lu_solve(products[:-1, :-1].tolist(), products[:-1, -1].tolist())
        explained = mpmath.fdot(slopes, products[:-1, -1])
        return np.array(list(map(float, slopes))), float(1 - explained / products[-1, -1])


@pytest.fixture
def chains(monkeypatch):
    """The chains of a fit, as it left them."""
    made = []

    def making(*arguments):
        made.append(SelectionChain(*arguments))
        return made[-1]

    monkeypatch.setattr(run, "SelectionChain", making)
    return made


def unexplained(chain):
    return chain.state.factor.rss[0] / chain.state.factor.sst[0]


@pytest.mark.parametrize("search", ["gibbs", "enumerate"])
def test_longley(search):
    slopes = precise_fit(LONGLEY.iloc[:, 1:], LONGLEY["y"], np.ones(16))[0]
    fit = bf.bma("y ~ keep(.)", LONGLEY, prior="bic", search=search, draws=20, seed=1)
    np.testing.assert_allclose(fit.coef()["mean"].iloc[1:], slopes, rtol=1e-9)


@pytest.mark.parametrize("sigma", [1e-3, 1e-7])
def test_150_knots_with_almost_no_noise(chains, sigma):
    """The reference is an SVD of the selected knots' cardinal splines, a well-behaved basis."""
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 600)
    y = np.sin(40 * x**2) * np.sin(np.pi * x) ** 3 + sigma * rng.normal(size=600)
    fit = bf.bma("y ~ s(x, knots=150)", {"x": x, "y": y}, **BRIEF)
    chosen = chains[0].state.factor.position[2:] >= 0
    knots = np.r_[0, fit.posterior.knot_position.to_numpy()[chosen], 1]
    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(x)
    residuals = y - basis @ np.linalg.lstsq(basis, y)[0]
    assert unexplained(chains[0]) == pytest.approx(np.var(residuals) / np.var(y), rel=1e-6, abs=0)
    assert np.std(fit.residuals) < 1.1 * np.std(residuals)


@pytest.mark.parametrize("place", [0.5, 0.02])
def test_the_closest_default_knots_keep_their_digits(chains, place):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 5000)
    y = (x > place) + 0.1 * rng.normal(size=5000)
    fit = bf.bma("y ~ s(x)", {"x": x, "y": y}, **BRIEF)
    chosen = chains[-1].state.factor.position[2:] >= 0
    knots = np.r_[0, fit.posterior.knot_position.to_numpy()[chosen], 1]
    assert np.diff(knots).min() < 1e-3
    basis = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(x)
    residuals = y - basis @ np.linalg.lstsq(basis, y)[0]
    error = unexplained(chains[-1]) * np.var(y) / np.var(residuals) - 1
    assert abs(error) * 5000 / 2 < 0.01  # in the log evidence


@pytest.mark.parametrize("rows", [100, 1500])
@pytest.mark.parametrize("errors", ["outliers()", 'outliers("t")'])
def test_an_outlier_of_a_billion(chains, rows, errors):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["a", "b"])
    data["y"] = data["a"] + rng.normal(size=rows)
    data.loc[5, "y"] = 1e9
    beyond = pytest.warns(bf.BmaWarning, match="1e.09 is some|not converged")
    with beyond if errors == "outliers()" else nullcontext():
        likely = {"model_prior": bf.priors.Bernoulli(1 - 1e-12), "chains": 2, "draws": 100}
        fit = bf.bma(f"y ~ a + b + {errors}", data, **likely, seed=1)
    assert len(fit._contents.draws.warnings) == (errors == "outliers()")
    assert fit.outliers()["weight"].idxmin() == 5
    for chain in chains:
        expected = precise_fit(data[["a", "b"]], data["y"], chain.state.errors.precision)[1]
        assert unexplained(chain) == pytest.approx(expected, rel=1e-9)
    slope = fit.coef().loc["a"]
    assert abs(slope["mean"] - 1) < 4 * slope["sd"]


@pytest.mark.parametrize("errors", ["", " + outliers()"])
def test_a_long_chain_does_not_drift(chains, errors):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(25, 1)) + 1e-4 * rng.normal(size=(25, 6))
    data = pd.DataFrame(x).add_prefix("x").assign(y=x[:, 0] + rng.standard_t(2, 25) / 10)
    settings = {"search": "gibbs", "chains": 1, "warmup": 0, "draws": 32 * 1000 - 1, "seed": 1}
    fit = bf.bma("y ~ ." + errors, data, **settings)
    state = chains[0].state
    weights = state.errors.precision if errors else np.ones(25)
    expected = precise_fit(x[:, state.included], data["y"], weights)[1]
    assert unexplained(chains[0]) == pytest.approx(expected, rel=1e-9)
    early, late = np.split(fit.posterior.included.to_numpy()[:, :31_920].astype(float), 2, axis=1)
    assert_agrees((early - late).mean(axis=(0, 1)), 0, early - late)
