"""Wall time of the whole warm `bma()` call beside BMS, mgcv and lme4, and its peak memory.

python -m benchmarks.speed [PART ...]

Each of our fits runs in a process of its own, so that its memory is its own.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import bmaformula as bf
from benchmarks import curves
from benchmarks.peers import print_table, run_peer

SMOOTH = ["nox", "rm", "dis", "tax", "lstat"]
LINEAR = "crim + zn + indus + chas + age + rad + ptratio + black"
README = "boxcox(ozone) ~ s(temp) + s(wind) + solar_r + month + outliers()"
BASELINE = "import formulaic, xarray"


def linear(rows, columns, slope=0.5):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    return data.assign(y=slope * data.iloc[:, :5].sum(axis=1) + rng.normal(size=rows))


def additive(rows, outliers):
    rng = np.random.default_rng(0)
    data = curves.additive(curves.GU_WAHBA[::2] if outliers else curves.GU_WAHBA, rows, 2.0, rng)
    return curves.contaminate(data, 2.0, rng, 0.05) if outliers else data


def binary(rows):
    data = curves.additive(curves.GU_WAHBA[:3], rows, 0.0, rng := np.random.default_rng(0))
    return data.assign(y=1 * (rng.logistic(size=rows) < (data["f"] - data["f"].mean()) / 3))


def grouped(rows, groups):
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=rows), rng.integers(groups, size=rows)
    y = x + rng.normal(0, 0.7, groups)[level] + rng.normal(size=rows)
    return pd.DataFrame({"x": x, "g": [f"g{one}" for one in level], "y": y})


def _measure(formula, make, settings, repeats):
    warnings.simplefilter("ignore", bf.ConvergenceWarning)  # it has a column
    data, seconds, passed = make[0](*make[1:]), [], []
    for prior, search in (("hyper-g/n", "gibbs"), ("hyper-g/n", "enumerate")):  # load the kernels
        bf.bma("y ~ .", linear(50, 3), prior=prior, search=search, progress=False)
    if "s(" in formula or "|" in formula:
        bf.bma(formula, data.head(500), draws=10, progress=False, **settings)
    for seed in range(repeats):
        start = time.perf_counter()
        fit = bf.bma(formula, data, seed=seed, progress=False, **settings)
        seconds.append(time.perf_counter() - start)
        passed.append(fit.diagnostics["passed"].all())
    status = Path("/proc/self/status").read_text()
    megabytes = int(status.split("VmHWM:")[1].split()[0]) / 1024
    converged = "yes" if all(passed) else "no"
    return float(np.median(seconds)), round(megabytes), converged, fit.inclusion


def ours(formula, make, repeats=1, **settings):
    """Median seconds, peak megabytes, whether all converged, and the inclusion probabilities."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, formula, make, settings, repeats).result()


def their_seconds(method, formula, data, repeats=1):
    """The median."""
    found = run_peer(method, formula, [(data, data.head(1))] * repeats)
    return float(np.median([one["seconds"].iloc[0] for one in found]))


def row(task, found, peer="", seconds=None):
    if seconds is None:
        return [task, *found[:3], "", "", ""]
    return [task, *found[:3], peer, seconds, seconds / found[0]]


def enumeration():
    peer = their_seconds("bms_enumerate", "y ~ .", linear(200, 20))
    for prior in ("unit-information", "hyper-g/n", "zellner-siow"):
        found = ours("y ~ .", (linear, 200, 20), 5, prior=prior, search="enumerate")
        yield row(f"2²⁰ models, n = 200, {prior}", found, "BMS, g = n", peer)
    yield row("2²⁵ models", ours("y ~ .", (linear, 200, 25), search="enumerate"))


def fls():
    data, formula = bf.datasets.load("fls"), "y ~ . - country"
    settings = {"prior": "bric", "model_prior": "uniform"}
    long = bf.bma(formula, data, draws=100_000, seed=99, progress=False, **settings).inclusion
    found = ours(formula, (bf.datasets.load, "fls"), 5, **settings)
    numbers = data.drop(columns="country")
    (peer,) = run_peer("bms_sample", "y ~ .", [(numbers, numbers.head(1))])
    errors = [np.sqrt(np.mean((np.asarray(p) - long) ** 2)) for p in (found[3], peer["fit"])]
    name = f"BMS, 200,000 steps, RMS error {errors[1]:.4f}"
    yield row(f"fls, RMS error {errors[0]:.4f}", found, name, peer["seconds"].iloc[0])


def many_columns():
    sparse = {"model_prior": bf.priors.BetaBinomial(1, 100, max_size=20)}
    for slope, name, settings in ((1, "", {}), (0.5, "", {}), (0.5, ", sparse prior", sparse)):
        found = ours("y ~ .", (linear, 200, 5000, slope), **settings)
        chosen = found[3].to_numpy() > 0.5
        outcome = f"{chosen[:5].sum()} found, {chosen[5:].sum()} false"
        yield row(f"n = 200, 5,000 predictors, five slopes of {slope}{name}: {outcome}", found)


def boston():
    formula = f"medv ~ {' + '.join(f's({x})' for x in SMOOTH)} + {LINEAR}"
    peer = their_seconds("scat_select", formula, bf.datasets.load("boston"), 15)
    found = ours(formula + " + outliers()", (bf.datasets.load, "boston"), 15)
    yield row("boston, five smooths, `outliers()`", found, "`gam`, `scat()`, `select`", peer)


def many_rows():
    sized = " + ".join(f"s(x{j}, k = 20)" for j in range(1, 5))
    peer = their_seconds("bam", f"y ~ {sized}", additive(10**6, False))
    found = ours("y ~ s(x1) + s(x2) + s(x3) + s(x4)", (additive, 10**6, False), 3)
    yield row("1,000,000 rows, four smooths", found, "`bam`, discrete, k = 20", peer)


def many_outliers():
    peer = their_seconds("scat", "y ~ s(x1, k = 20) + s(x2, k = 20)", additive(10**5, True))
    formula = "y ~ s(x1) + s(x2) + outliers()"
    found = ours(formula, (additive, 10**5, True))
    name = "`gam`, `scat()`, k = 20"
    yield row("100,000 rows, two smooths, `outliers()`", found, name, peer)
    yield row("the same, 1,000,000 rows", ours(formula, (additive, 10**6, True)))


def many_binary():
    for rows in (10**4, 10**5):
        found = ours("y ~ s(x1) + s(x2) + s(x3)", (binary, rows), family="binomial")
        yield row(f"{rows:,} binary rows, three smooths", found)


def many_groups():
    peer = their_seconds("lmer", "y ~ x + (1 | g)", grouped(10**5, 5000))
    found = ours("y ~ x + (1 | g)", (grouped, 10**5, 5000), 3)
    yield row("100,000 rows in 5,000 groups", found, "`lmer`", peer)


def intervals():
    data, formula, marks = additive(50_000, True), "y ~ s(x1) + s(x2) + outliers()", []
    for rows in (data.head(500), data):
        marks.append(time.perf_counter())
        fit = bf.bma(formula, rows, seed=0, progress=False)
        marks.append(time.perf_counter())
        fit.predict(interval="prediction")
    fitting, predicting = np.diff([*marks, time.perf_counter()])[2:]
    task = "prediction intervals for 50,000 rows, two smooths, `outliers()`"
    yield row(task, [predicting, "", ""], "the fit", fitting)


def first_use():
    """The import is timed before and after each fit, since the machine's speed drifts."""

    def seconds(code, cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", code], env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start

    fit = "import bmaformula as bf; bf.bma('{}', bf.datasets.load('airquality'), seed=1)"
    for name, formula in (("the README's fit", README), ("an enumeration", "ozone ~ .")):
        turn, times = [BASELINE, fit.format(formula)] * 2 + [BASELINE], []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                times.append([seconds(code, cache) for code in turn])
        peer = float(np.median(np.array(times)[:, ::2]))
        cold, warm = np.median(times, axis=0)[1::2]
        for when, found in (("installation", cold), ("process", warm)):
            yield row(f"{name} in a new {when}", [found, "", ""], f"`{BASELINE}`", peer)


TASKS = (enumeration, fls, many_columns, boston, many_rows, many_outliers, many_binary, many_groups)
PARTS = {task.__name__: task for task in (*TASKS, intervals, first_use)}

if __name__ == "__main__":
    header = ["Task", "Seconds", "Peak MB", "Converged", "Peer", "Its seconds", "Times faster"]
    print_table(header, (line for name in sys.argv[1:] or PARTS for line in PARTS[name]()))
