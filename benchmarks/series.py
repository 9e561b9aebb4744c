"""`ar1()` on simulated series, beside mgcv's `gamm` and the same formula without it.

    python -m benchmarks.series [--replications 100] [curves] [selection] [speed]

The errors have a standard deviation of 1, and rho = 0.7 unless they are independent. A curve's
error is its mean squared distance from the truth, and a band is the 90% interval for the mean at
each time. Errors are compared where `gamm` does not fail. Times are CPU seconds, after compiling.
"""

import argparse
import io
import subprocess
import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import bmaformula as bf
from benchmarks.peers import print_table

ROWS = 200
CURVES = {
    "flat": lambda u: 0 * u,
    "line": lambda u: 2 * u,
    "wave": lambda u: 1.5 * np.sin(2 * np.pi * u),
    "bump": lambda u: 3 * np.exp(-(((u - 0.6) / 0.12) ** 2)),
    "rise": lambda u: 3 / (1 + np.exp(-12 * (u - 0.4))),
    "parabola": lambda u: 8 * (u - 0.35) ** 2,
    "logarithm": lambda u: np.log(u + 0.05),
}
GAMM = """
suppressPackageStartupMessages(library(mgcv))
found <- lapply(split(given <- read.csv("stdin"), given$series), function(d) {
  fit <- try(gamm(y ~ s(t), data = d, correlation = corAR1(form = ~t), method = "REML"), TRUE)
  if (inherits(fit, "try-error")) return(data.frame(fit = d$y * NA, se.fit = NA))
  as.data.frame(predict(fit$gam, se.fit = TRUE))
})
write.csv(do.call(rbind, found), row.names = FALSE)
"""


def errors(rng, rows, rho=0.7):
    shocks = rng.normal(size=rows)
    shocks[1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)


def curves(replications):
    for seed, ((size, rows), name) in enumerate(product([(1, ROWS), (1, 600), (2, ROWS)], CURVES)):
        if name == "flat" and size > 1:
            continue
        t = np.arange(rows)
        rng, truth = np.random.default_rng(seed), size * CURVES[name](t / (rows - 1))
        tables = [
            pd.DataFrame({"series": i, "t": t, "y": truth + errors(rng, rows)})
            for i in range(replications)
        ]
        found = []
        for i, table in enumerate(tables):
            fit = bf.bma("y ~ s(t) + ar1(t)", table, seed=i)
            band = fit.predict(interval="confidence", level=0.9)
            covered = ((band.lower < truth) & (truth < band.upper)).mean()
            passed = fit.diagnostics["passed"].all()
            found.append([np.mean((band.fit - truth) ** 2), covered, passed])
        given = pd.concat(tables).to_csv(index=False)
        done = subprocess.run(["Rscript", "-e", GAMM], input=given, capture_output=True, text=True)
        peer = pd.read_csv(io.StringIO(done.stdout))
        misses = peer["fit"].to_numpy().reshape(-1, rows) - truth
        both, ours = ~np.isnan(misses[:, 0]), np.array(found, float)
        within = np.abs(misses) < 1.645 * peer["se.fit"].to_numpy().reshape(-1, rows)
        ratio = ours[both, 0].mean() / np.mean(misses[both] ** 2)
        yield name, size, rows, ratio, ours[:, 1].mean(), within[both].mean(), ours[:, 2].mean()


def selection(replications):
    cases = [("y ~ t + ar1(t)", 0.7), ("y ~ s(t) + ar1(t)", 0.7), ("y ~ t", 0.7)]
    cases += [("y ~ t + ar1(t)", 0.0), ("y ~ s(t) + ar1(t)", 0.0)]
    for formula, rho in cases:
        rng, found = np.random.default_rng(10), []
        for i in range(replications):
            table = {"t": np.arange(ROWS), "y": errors(rng, ROWS, rho)}
            found.append(bf.bma(formula, table, seed=i).inclusion)
        found = pd.DataFrame(found)
        out = (found.iloc[:, 1] < 0.5).mean() if "ar1" in formula else ""
        yield f"`{formula}`", rho, found.iloc[:, 0].mean(), out


def speed(_):
    rng, rows = np.random.default_rng(0), 1_000_000
    data = pd.DataFrame(rng.normal(size=(rows, 5)), columns=list("abcde"))
    data["t"], data["g"] = np.arange(rows), np.arange(rows) // 1000
    data["y"] = np.sin(data.a) + data.b + errors(rng, rows)
    for terms, serial in [
        ("a + b + c + d + e", "ar1(t)"),
        ("s(a) + s(b) + s(c)", "ar1(t)"),
        ("a + b + (1 | g)", "ar1(t | g)"),
    ]:
        seconds = []
        for formula in (f"y ~ {terms}", f"y ~ {terms} + {serial}"):
            bf.bma(formula, data[:5000], prior="block-g", draws=10)
            begun = time.process_time()
            bf.bma(formula, data, prior="block-g", seed=1)
            seconds.append(time.process_time() - begun)
        yield f"`{terms} + {serial}`".replace("|", r"\|"), *seconds, seconds[1] / seconds[0]


PARTS = {
    curves: ["Curve", "Size", "Rows", "Error over gamm's", "Coverage", "gamm's", "Passed"],
    selection: ["No trend", "rho", "Mean inclusion of the trend", "Share with ar1() out"],
    speed: ["A million rows", "Seconds without ar1()", "With it", "Ratio"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--replications", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BmaWarning)
    for part, header in PARTS.items():
        if part.__name__ in (arguments.parts or [part.__name__]):
            print_table(header, part(arguments.replications))


if __name__ == "__main__":
    main()
