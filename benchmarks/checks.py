"""How often `checks()` warns of a right model, how often of a wrong one, and what it costs.

    python -m benchmarks.checks [--replications 40] [--only poisson]

Each fit has the default settings, and 30, 100 or 500 rows in turn. A line gives the share of fits
with any warning and with any failed check, and the checks' CPU time over that of the rest of a fit.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import bmaformula as bf
from bmaformula.results.checks import run_checks

SIZES = (30, 100, 500)
Response = Callable[[pd.DataFrame, np.random.Generator], Any]


def normal(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    return rng.normal(d.line)


def serial(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    return d.line + signal.lfilter([1], [1, -0.6], rng.normal(size=len(d)))


def counts(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    return rng.negative_binomial(2, 2 / (2 + 3 * np.exp(d.line)))


def with_zeros(d: pd.DataFrame, rng: np.random.Generator) -> Any:
    return rng.poisson(3 * np.exp(d.line)) * (rng.random(len(d)) > 0.25)


SURVIVAL = "Surv(pmin(y, 1.5), y <= 1.5) ~ x + z + f"
# name: formula, family, response. A time index is there wherever it would be checked.
RIGHT: dict[str, tuple[str, str, Response]] = {
    "lines": ("y ~ x + z + f + t", "gaussian", normal),
    "curves": ("y ~ s(x) + s(t) + f", "gaussian", lambda d, r: r.normal(np.sin(2 * d.x))),
    "groups": ("y ~ x + visit + (1 | g)", "gaussian", lambda d, r: r.normal(d.line + d.level)),
    "boxcox(y)": ("boxcox(y) ~ x + f + t", "gaussian", lambda d, r: r.lognormal(d.line, 0.5)),
    "sigma()": ("y ~ x + f + t + sigma(z)", "gaussian", lambda d, r: r.normal(d.line, 1.6**d.z)),
    "Student": (
        'y ~ x + f + t + outliers("t")',
        "gaussian",
        lambda d, r: d.line + r.standard_t(3, len(d)),
    ),
    "ar1()": ("y ~ x + f + ar1(t)", "gaussian", serial),
    "lo()": ("y ~ lo(t)", "gaussian", lambda d, r: r.normal(np.sin(5 * d.t / len(d)))),
    "binary": ("y ~ x + f + t", "binomial", lambda d, r: r.binomial(1, special.expit(d.line))),
    "trials": (
        "cbind(y, 9 - y) ~ x + f + t",
        "binomial",
        lambda d, r: r.binomial(9, special.expit(d.line)),
    ),
    "poisson": ("y ~ x + f + t", "poisson", lambda d, r: r.poisson(3 * np.exp(d.line))),
    "poisson, rare": ("y ~ x + f + t", "poisson", lambda d, r: r.poisson(0.3 * np.exp(d.line))),
    "negative binomial": ("y ~ x + f + t", "negative-binomial", counts),
    "extra zeros": ("y ~ x + f + t + zero()", "poisson", with_zeros),
    "ordinal": (
        "y ~ x + f + t",
        "ordinal",
        lambda d, r: np.digitize(r.logistic(d.line), [-1, 0, 1]),
    ),
    "beta": (
        "y ~ x + f + t",
        "beta",
        lambda d, r: r.beta(8 * special.expit(d.line), 8 * special.expit(-d.line)),
    ),
    "cox": (SURVIVAL, "cox", lambda d, r: r.exponential(np.exp(-d.line))),
    "cox, tied": (SURVIVAL, "cox", lambda d, r: np.ceil(4 * r.exponential(np.exp(-d.line))) / 4),
    "gamma": ("y ~ x + f + t", "gamma", lambda d, r: r.gamma(3, np.exp(d.line))),
}
WRONG: dict[str, tuple[str, str, Response]] = {
    "autocorrelation of 0.6": ("y ~ x + f + t", "gaussian", serial),
    "spread of 1.6^z": ("y ~ x + z + f", "gaussian", RIGHT["sigma()"][2]),
    "tails of Student's 3": ("y ~ x + f", "gaussian", RIGHT["Student"][2]),
    "dispersion, theta of 2": ("y ~ x + f", "poisson", counts),
    "zeros in a quarter": ("y ~ x + f", "poisson", with_zeros),
    "hazards that cross": (SURVIVAL, "cox", lambda d, r: r.weibull(np.where(d.f == "b", 2, 1))),
}


def predictors(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """`line` and `level` are true effects, of x and f and of the group."""
    t = np.arange(rows)
    data = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x", "z"])
    data = data.assign(t=t, f=rng.permutation(np.resize(list("abc"), rows)), g=t // 5, visit=t % 5)
    return data.assign(
        line=0.5 * data.x + 0.4 * (data.f == "b"), level=rng.normal(size=rows)[t // 5]
    )


def trial(case: tuple[str, str, Response], rows: int, rng: np.random.Generator) -> dict[str, Any]:
    formula, family, response = case
    data = predictors(rows, rng)
    data["y"] = response(data, rng)
    start = time.process_time()
    fit = bf.bma(formula, data, family=family, seed=int(rng.integers(2**31)))
    middle = time.process_time()
    found = run_checks(replace(fit._contents))  # a copy, which has none remembered
    checking = time.process_time() - middle
    failed = [check for check in found if not check.passed]
    warned = any(check.misleads for check in failed)
    cost = checking / (middle - start - checking)
    return {"rows": rows, "warned": warned, "failed": bool(failed), "cost": cost}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=40, help="for each number of rows")
    parser.add_argument("--only", default="", help="a part of the names of the cases to run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.BmaWarning)
    warned = " | ".join(f"Warned, {rows} rows" for rows in SIZES)
    print(f"| Case | {warned} | Any check failed | Time |\n|{'---|' * (len(SIZES) + 3)}")
    for seed, (name, case) in enumerate((RIGHT | WRONG).items()):
        if arguments.only not in name:
            continue
        rng = np.random.default_rng(seed)
        table = pd.DataFrame(trial(case, rows, rng) for rows in SIZES * arguments.replications)
        by_size = table.groupby("rows")
        shares = " | ".join(f"{share:.1%}" for share in by_size["warned"].mean())
        cost = by_size["cost"].median().max()
        print(f"| {name} | {shares} | {table['failed'].mean():.1%} | {cost:.1%} |", flush=True)


if __name__ == "__main__":
    main()
