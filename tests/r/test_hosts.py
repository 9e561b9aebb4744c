"""Both hosts, each in a process of its own, and every engine under reticulate, against Python."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.engines.dispatch import ENGINES

SCRIPT = Path(__file__).with_name("every_engine.R")
MIXED = "größe + k + flag + text + f"
MANY = [f"predictor_{i}" for i in range(50)]
# The engine, the formula, and the prior in R and in Python.
CASES = [
    ("g_prior", f"y ~ {MIXED} + hinged + `体重 kg`", "NULL", None),
    ("g_prior", f"y ~ {' + '.join(MANY)}", "prior_g(50)", bf.priors.G(50)),
    ("g_prior", f"boxcox(y) ~ s(z, k = 4) + {MIXED} + outliers()", '"hyper-g/n"', "hyper-g/n"),
    ("block_g", f"boxcox(y) ~ s(z, k = 4) + {MIXED} + outliers()", "NULL", None),
    ("prior_mean", f"y ~ {MIXED}", "prior_null_mixture(2)", bf.priors.NullMixture(2)),
    ("smith_kohn", f"scale(y) ~ s(z) + {MIXED}", "prior_smith_kohn(50)", bf.priors.SmithKohn(50)),
    (
        "normal_gamma",
        f"y ~ {MIXED} + poly(z, 2, raw = TRUE) + outliers(candidates = c(7, 18))",
        "prior_normal_gamma(phi = 2)",
        bf.priors.NormalGamma(phi=2),
    ),
    (
        "spike_slab",
        f'boxcox(y) ~ boxcox(z) + {MIXED} + outliers("t")',
        "prior_spike_slab(c(0, 1))",
        bf.priors.SpikeSlab(powers=(0, 1)),
    ),
    ("local", "y ~ lo(k)", "NULL", None),
]


@pytest.fixture(scope="module")
def data():
    """Numbers are multiples of 1/64, which R and Python read from text alike."""
    rng, n = np.random.default_rng(0), 90
    numbers = ["größe", "体重 kg", "z", "w", *MANY]
    table = pd.DataFrame(rng.integers(32, 256, (n, len(numbers))) / 64, range(1, n + 1), numbers)
    table["k"] = pd.array(rng.integers(0, 20, n), "Int64")
    table["flag"] = pd.array(rng.random(n) < 0.5, "boolean")
    table["text"] = rng.choice(["ä", "b", "c"], n)
    table["f"] = pd.Categorical.from_codes(rng.integers(0, 3, n), ["z", "été", "NA"])
    table["y"] = 3 + table["z"] + (table["f"] == "NA") + rng.integers(0, 128, n) / 64
    for row, name in enumerate(["k", "flag", "text", "f", "y", "w"], start=2):
        table.loc[10 * row, name] = None
    return table


@pytest.fixture(scope="module")
def expected(hosts, data):
    """Each case's labels and numbers. This also compiles the engines for the other processes."""
    table, found = data.assign(hinged=np.maximum(data["z"] - 2, 0)), []
    for _, formula, _, prior in CASES:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bf.ConvergenceWarning)
            fit = bf.bma(formula, table, weights="w", prior=prior, chains=2, draws=100, seed=7)
        one_row = fit.predict(table.head(1), "prediction").iloc[0]
        numbers = [[len(fit.fitted)], fit.inclusion, fit.predict(table)["fit"], one_row]
        labels = [label.replace("hinged", "hinge(z)") for label in fit.inclusion.index]
        found.append((labels, np.concatenate(numbers)))
    return found


def test_the_cases_cover_every_engine():
    assert {case[0] for case in CASES} == {engine.module for engine in ENGINES}


def test_both_hosts_give_pythons_numbers_also_after_saverds(hosts, data, expected, tmp_path):
    flags = data["flag"].map({True: "TRUE", False: "FALSE"})
    data.assign(flag=flags).to_csv(tmp_path / "data.csv", index=False)
    cases = pd.DataFrame([case[1:3] for case in CASES], columns=["formula", "prior"])
    # test_catalogue.py has every engine under rpy2, so here that host fits the first case alone.
    counts = {"rpy2": 1, "reticulate": len(CASES), "reopened": 1}
    for host, *earlier in ["rpy2"], ["reticulate", "rpy2"]:
        cases.head(counts[host]).to_csv(tmp_path / "cases.csv", index=False)
        done = hosts[host](SCRIPT, tmp_path, host, *earlier)
        assert done.returncode == 0, done.stderr
    for name, count in counts.items():
        for i, (labels, numbers) in enumerate(expected[:count], start=1):
            assert (tmp_path / f"{name}{i}.txt").read_text("utf-8").splitlines() == labels
            found = np.fromfile(tmp_path / f"{name}{i}.bin")
            np.testing.assert_allclose(found, numbers, rtol=1e-9, err_msg=f"{name}, case {i}")


def test_a_script_gets_its_arguments_and_an_error_sets_the_status(hosts, tmp_path):
    script = tmp_path / "script.R"
    script.write_text("commandArgs(TRUE)\nbma(mpg ~ wtt, mtcars)\nprint('never')\n")
    done = hosts["rpy2"](script, "--flag")
    assert (done.returncode, done.stdout) == (1, '[1] "--flag"\n')
    assert done.stderr == "Error: data has no column 'wtt'. Did you mean 'wt'?\n"


def test_without_set_up_the_error_says_what_to_run(installed, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    path = os.pathsep.join([str(tmp_path / "bin"), installed["PATH"]])
    done = subprocess.run(
        ["Rscript", "-e", "bmaformula::bma(mpg ~ wt, mtcars)"],
        env=installed | {"R_USER_CONFIG_DIR": str(tmp_path), "PATH": path},
        capture_output=True,
        text=True,
    )
    assert "does not have bmaformula. Run one of these once:\n  bma_setup(" in done.stderr
