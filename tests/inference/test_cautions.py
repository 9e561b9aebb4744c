"""Data on which a fit is plausible and wrong get a warning, and ordinary data get none."""

import io
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf


def cautions(formula, data, **arguments):
    """The warnings of a short run, which need not converge, as one text."""
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always", bf.BmaWarning)
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        bf.bma(formula, data, **{"chains": 2, "draws": 60, "seed": 1} | arguments)
    return "\n".join(str(one.message) for one in issued)


def groups(effect):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat([f"g{i}" for i in range(30)], 10)})
    data["x"], data["z"] = rng.normal(size=(2, 300))
    noise = np.repeat(rng.normal(0, effect, 30), 10) + rng.normal(size=300)
    return data.assign(y=50 + 5 * data.x + noise)


@pytest.mark.parametrize(
    ("formula", "prior"),
    [
        ("y ~ x + keep(z) + g", "hyper-g/n"),
        ("y ~ keep(x) + g", "bric"),
        ("y ~ x + z + g", "bric"),
        ("y ~ x + g", "eb-local"),
        ("boxcox(y) ~ s(x) + g + outliers()", "hyper-g/n"),
    ],
)
def test_a_factor_that_one_shared_g_erases_is_named(formula, prior):
    assert "evidence for g, which" in (text := cautions(formula, groups(0.5), prior=prior))
    assert 'prior="block-g"' in text
    assert cautions(formula, groups(0), prior=prior) == ""


def test_a_kept_term_does_not_make_g_large():
    assert cautions("y ~ keep(x) + g", groups(0.5)) == ""


def test_a_clear_effect_that_many_weak_dummies_shrink_is_named():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"b": np.repeat(np.arange(100), 4), "x": np.tile([0.0, 1.0], 200)})
    data["y"] = 0.6 * data.x + rng.normal(0, 0.3, 100)[data.b] + rng.normal(size=400)
    text = cautions("y ~ x + factor(b)", data, model_prior=bf.priors.Bernoulli(1 - 1e-12))
    assert "shrinks x to" in text
    assert "keep()" in text
    assert '"block-g"' in text
    assert cautions("y ~ keep(x + factor(b))", data) == ""


def test_a_single_column_can_be_erased_too():
    x, z, noise = np.random.default_rng(0).normal(size=(3, 100))
    noise -= z * (z @ noise) / (z @ z)
    data = {"x": x, "z": z, "y": 1e5 * x + 0.5 * z + noise}
    assert "evidence for z, which" in cautions("y ~ x + z", data)


def test_copies_that_share_their_evidence_are_not_erased():
    data = groups(5).eval("h = g").eval("k = g")
    assert "block-g" not in cautions("y ~ x + g + h + k", data)


@pytest.mark.parametrize(
    ("formula", "prior"),
    [
        ("y ~ x + outliers()", None),
        ("y ~ s(x) + outliers('t')", None),
        ("y ~ x + outliers()", "normal-gamma"),
        ("y ~ lo(x) + outliers()", None),
    ],
)
def test_an_exact_fit_of_most_rows(formula, prior):
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    data = {"x": x, "y": x + noise * (np.arange(100) >= 57)}
    assert "57 of the 100 rows fit the formula exactly" in cautions(formula, data, prior=prior)


def test_precise_data_with_gross_errors_are_no_exact_fit():
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    y = np.where(np.arange(100) < 5, -99, x + 1e-4 * noise)
    assert "exactly" not in cautions("y ~ x + outliers()", {"x": x, "y": y})


@pytest.mark.parametrize("errors", ["outliers()", "outliers('t')"])
def test_a_cluster_of_leverage_points_is_named_by_its_labels(errors):
    x, noise = np.random.default_rng(0).normal(size=(2, 50))
    data = pd.DataFrame({"x": x, "y": x + noise / 2}, index=[f"r{i}" for i in range(50)])
    data.iloc[:5] = data.iloc[:5] / 10 + [20, -2]
    assert "Rows r0, r1, r2, r3, r4 are leverage points" in cautions(f"y ~ x + {errors}", data)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize(
    ("name", "rows"),
    [("hbk", range(1, 11)), ("starsCYG", [11, 20, 30, 34]), ("wood", [4, 6, 8, 19])],
)
def test_the_known_leverage_points_of_robustbase(name, rows):
    command = ["Rscript", "-e", f"write.csv(robustbase::{name})"]
    done = subprocess.run(command, capture_output=True, text=True)
    if "no package called" in done.stderr:
        pytest.skip("needs R's robustbase")
    data = pd.read_csv(io.StringIO(done.stdout), index_col=0)
    text = cautions(f"{data.columns[-1]} ~ . + outliers()", data, chains=4, draws=None)
    assert f"Rows {', '.join(map(str, rows))} are leverage points" in text


def test_clean_data_with_skewed_predictors_raise_few_false_alarms():
    rng, alarms = np.random.default_rng(0), []
    for rows in [20, 60] * 30:
        data = pd.DataFrame(rng.lognormal(0, 1.5, (rows, 2)), columns=["a", "b"])
        data["y"] = data.a + rng.normal(size=rows)
        alarms.append(cautions("y ~ a + b + outliers()", data, warmup=40) != "")
    assert np.mean(alarms) < 0.05
