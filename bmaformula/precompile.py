"""`python -m bmaformula.precompile`: compiles the default engines, so that no first fit waits."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from typing import Any

import numpy as np

from bmaformula.api import bma
from bmaformula.errors import BmaWarning
from bmaformula.jit.compiled import cores

Fits = list[tuple[str, dict[str, Any]]]

# Its last rows may be outliers or a bend, so the run gains the moves that only slow ones have.
SLOW = "edged ~ s(x) + s(t) + outliers()"

# The fits of one list share kernels. The slowest to compile come first.
DEFAULTS: dict[str, Fits] = {
    "families": [
        ("y ~ s(x)", {"family": "gamma"}),
        ("Surv(y) ~ x", {"family": "cox"}),
        ("k ~ x", {"family": "ordinal"}),
        ("k ~ x + zero(x)", {"family": "poisson"}),
    ],
    "group effects": [("y ~ x + (1 | g)", {})],
    "curves": [
        ("y ~ s(x) + outliers()", {}),
        (SLOW, {"draws": None}),
        ("y ~ s(x) + s(t) + interactions()", {}),
    ],
    "sampled linear models": [("y ~ x + outliers()", {}), ("y ~ x", {"search": "gibbs"})],
    "exact linear models": [("y ~ x", {})],
}
OTHERS: dict[str, Fits] = {
    "series": [("y ~ x + ar1(t)", {}), ("y ~ (1 | g) + ar1(t)", {})],
    "spike-slab": [("y ~ boxcox(x)", {})],
    "normal-gamma": [
        ("y ~ x + outliers()", {"prior": "normal-gamma", "search": s}) for s in ("auto", "mc3")
    ],
    "lo()": [("y ~ lo(x)", {}), ("y ~ lo(x) + outliers()", {})],
    "null-mixture": [("y ~ x", {"prior": "null-mixture", "search": s}) for s in ("auto", "gibbs")],
}


def main() -> None:
    """One process for each core. What is already cached is only loaded."""
    parser = argparse.ArgumentParser("python -m bmaformula.precompile", description=__doc__)
    parser.add_argument("--all", action="store_true", help="the papers' priors, lo() and ar1() too")
    wanted = DEFAULTS | OTHERS if parser.parse_args().all else DEFAULTS
    print("Compiling bmaformula's engines, which can take a few minutes.", flush=True)
    with ProcessPoolExecutor(min(cores(), len(DEFAULTS)), get_context("spawn")) as processes:
        names = {processes.submit(_fit, fits): name for name, fits in wanted.items()}
        for done in as_completed(names):
            done.result()
            print(f"Ready: {names[done]}", flush=True)


def sample_data() -> dict[str, np.ndarray]:
    """For all of the fits."""
    rng, t = np.random.default_rng(0), np.arange(200)
    x, noise = rng.random(len(t)), rng.normal(0, 0.3, len(t))
    data = {"x": 1 + x, "y": 2 + x + noise, "edged": np.sin(6 * x) + noise + 2 * (t >= 196)}
    return data | {"g": np.resize(list("abcde"), len(t)), "t": t, "k": t % 3}


def _fit(fits: Fits) -> None:
    warnings.simplefilter("ignore", BmaWarning)
    for formula, settings in fits:
        own: dict[str, Any] = {"draws": 10, "seed": 0, "progress": False} | settings
        fit = bma(formula, sample_data(), **own)
        fit.predict(interval=None if "family" in settings else "prediction")


if __name__ == "__main__":
    main()
