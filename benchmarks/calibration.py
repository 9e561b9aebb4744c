"""Whether the block g posterior is calibrated on data that were drawn from its prior.

    python -m benchmarks.calibration [--replications 400] [--only gamma]

Each fit has the default settings. A line gives the share of fits that converged, how often a 90%
interval for the linear predictor at a row held the truth, and the largest of the statistics of
tests/engines/block_g/calibration.py, each of which is near standard normal if the posterior is
right. With 400 data sets, a bias of a fifth of a posterior standard deviation moves one by 4.
The last table sorts all terms of all fits by their inclusion probability.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tests.engines.block_g import calibration

CASES = [
    *[
        ("gaussian", model, "")
        for model in ("curve", "groups", "by", "cycles", "surface", "spread")
    ],
    ("gaussian", "groups", "outliers()"),
    ("gaussian", "curve", 'outliers("t")'),
    *[(family, "curve", "") for family in ("logit", "probit", "cloglog", "poisson")],
    *[(family, "curve", "") for family in ("negative-binomial", "gamma", "beta", "ordinal", "cox")],
    *[(family, "groups", "") for family in ("logit", "poisson", "ordinal", "cox")],
    *[(family, "zeros", "") for family in ("poisson", "negative-binomial")],
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--only", default="", help="a part of the names of the cases to run")
    arguments, chances, truths = parser.parse_args(), [], []
    print("| Case | Converged | 90% intervals | Largest statistic |\n|---|---|---|---|")
    for seed, case in enumerate(CASES):
        if arguments.only not in (name := ", ".join(filter(None, case))):
            continue
        table = calibration.replicate(*case, arguments.replications, seed)
        found = calibration.discrepancies(table)
        worst = found.abs().idxmax()
        covered = (table["score"][["row 1", "row 2"]].abs() < ndtri(0.95)).mean(axis=None)
        converged = table["run", "converged"].mean()
        print(
            f"| {name} | {converged:.1%} | {covered:.1%} | {found[worst]:.1f}, {worst} |",
            flush=True,
        )
        chances.extend(np.ravel(table["chance"]))
        truths.extend(np.ravel(table["truth"]))
    terms = pd.DataFrame({"probability": chances, "in": truths})
    print("\n| Probability | Terms | Their mean | Share that was in |\n|---|---|---|---|")
    bins = pd.cut(terms.probability, [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], include_lowest=True)
    for interval, own in terms.groupby(bins, observed=True):
        means = " | ".join(f"{value:.3f}" for value in own.mean())
        print(f"| to {interval.right:g} | {len(own):,} | {means} |")


if __name__ == "__main__":
    main()
