"""Outliers that hide by pulling the fit through themselves, and other traps."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf

pytestmark = pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")


@pytest.mark.parametrize(("rows", "columns", "bad"), [(500, 3, 10), (2100, 3, 42), (200, 20, 10)])
@pytest.mark.parametrize(("chains", "prior"), [(1, None), (4, None), (4, "block-g")])
def test_a_masked_cluster_is_found(rows, columns, bad, chains, prior):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, columns))
    y = x[:, :3].sum(axis=1) + rng.normal(0, 0.5, rows)
    x[:bad], y[:bad] = rng.normal(0, 0.3, (bad, columns)), rng.normal(0, 0.3, bad)
    x[:bad, 0] += 30
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    for seed in range(3):
        settings = {"prior": prior, "chains": chains, "draws": 40, "warmup": 10, "seed": seed}
        fit = bf.bma("y ~ . + outliers()", data, **settings)
        assert fit.outliers()["probability"][:bad].min() > 0.99
        slope = fit.coef().loc["x0"]
        assert abs(slope["mean"] - 1) < 4 * slope["sd"] < 0.5


@pytest.mark.parametrize("errors", ["outliers()", 'outliers("t")'])
def test_one_miscoded_predictor_among_many_rows(errors):
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    y = 0.3 * x + rng.normal(size=3000)
    x[0] = 999
    fit = bf.bma(f"y ~ x + {errors}", {"x": x, "y": y}, draws=50, warmup=20, seed=1)
    if errors == "outliers()":
        assert fit.outliers().loc[0, "probability"] > 0.99
    assert fit.inclusion["x"] > 0.99
    assert fit.coef().loc["x", "lower"] > 0.15


@pytest.mark.parametrize("errors", ["outliers()", 'outliers("t")'])
def test_mostly_equal_responses_are_warned_of(errors):
    data = {"x": np.arange(20.0), "y": np.r_[np.zeros(13), 1:8]}
    with pytest.warns(bf.BmaWarning, match="13 of the 20 responses are equal|not converged"):
        fit = bf.bma(f"y ~ x + {errors}", data, draws=20, seed=1)
    assert "responses are equal" in " ".join(str(fit.summary()).split())


def test_a_smooth_over_ten_decades_suggests_the_logarithm():
    x = np.logspace(0, 10, 60)
    with pytest.warns(bf.BmaWarning, match="Smooth its logarithm|not converged"):
        fit = bf.bma(
            "y ~ s(x)", {"x": x, "y": np.sin(np.log10(x))}, prior="hyper-g/n", draws=20, seed=1
        )
    assert "logarithm" in fit._contents.draws.warnings[0]
