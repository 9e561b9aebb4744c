"""How often the bands of `effect()` hold a whole curve.

    python -m benchmarks.bands [--replications 100] [--level 0.9]

Each data set has a uniform x, and is fitted by `y ~ s(x)` with the defaults. A line
gives the share of fits whose band held the true curve at all of 60 points from 0.02 to 0.98, and
the median of the simultaneous band's width over that of the pointwise one.
"""

import argparse
import warnings

import numpy as np
from scipy import special

import bmaformula as bf
from benchmarks.peers import print_table

GRID = np.linspace(0.02, 0.98, 60)
CURVES = {
    "flat": lambda x: 0 * x,
    "line": lambda x: 1.5 * x,
    "wave": lambda x: np.sin(2 * np.pi * x),
    "rise": lambda x: 2 * special.expit(15 * (x - 0.5)),
    "peak": lambda x: 2 * np.exp(-(((x - 0.4) / 0.1) ** 2)),
}
RESPONSES = {
    "gaussian": lambda rng, eta: rng.normal(eta, 0.5),
    "poisson": lambda rng, eta: rng.poisson(np.exp(eta + 0.5)),
    "binomial": lambda rng, eta: rng.random(len(eta)) < special.expit(eta),
}
CASES = [("gaussian", curve, 300) for curve in CURVES]
CASES += [("poisson", "wave", 300), ("binomial", "wave", 300), ("binomial", "wave", 1500)]


def replicate(family: str, name: str, rows: int, level: float, seed: int) -> list[float]:
    """Whether the pointwise and the simultaneous band held the curve, and the ratio of widths."""
    rng, curve = np.random.default_rng(seed), CURVES[name]
    x = rng.random(rows)
    data = {"x": x, "y": RESPONSES[family](rng, curve(x))}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BmaWarning)
        fit = bf.bma("y ~ s(x)", data, family=family, seed=seed)
    truth = curve(GRID) - curve(x).mean()
    bands = [fit.effect("x", level, at=GRID, simultaneous=flag) for flag in (False, True)]
    held = [((band["lower"] <= truth) & (truth <= band["upper"])).all() for band in bands]
    narrow, wide = ((band["upper"] - band["lower"]).mean() for band in bands)
    return [*held, wide / narrow if narrow else np.nan]


def row(case: tuple[str, str, int], level: float, replications: int) -> list:
    found = np.array([replicate(*case, level, seed) for seed in range(replications)])
    pointwise, whole, _ = found.mean(axis=0)
    return [*case, f"{pointwise:.0%}", f"{whole:.0%}", f"{np.nanmedian(found[:, 2]):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--level", type=float, default=0.9)
    arguments = parser.parse_args()
    header = ["Response", "Curve", "Rows", "Pointwise", "Simultaneous", "Width"]
    print_table(header, (row(case, arguments.level, arguments.replications) for case in CASES))


if __name__ == "__main__":
    main()
