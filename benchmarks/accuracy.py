"""Squared error and coverage of the default fit on simulated curves, beside other smoothers.

python -m benchmarks.accuracy [--replications N] [--most-k K] [PART ...]

The parts are clean and outliers.
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

import bmaformula as bf
from benchmarks import curves
from benchmarks.peers import print_table, run_peer

NEW_ROWS = 500
LEVEL = 0.9


class Problem(NamedTuple):
    """`k` is mgcv's basis size. The costly problems are replicated a quarter as often."""

    name: str
    curves: list
    rows: int
    sigma: float
    k: int

    def terms(self, settings=""):
        return " + ".join(f"s(x{j + 1}{settings})" for j in range(len(self.curves)))

    def pairs(self, replications, outliers):
        """Training rows, and new rows inside their range."""
        for replication in range(max(2, replications // (4 if self.rows >= 400 else 1))):
            rng = np.random.default_rng([replication, *self.name.encode()])
            data, new = (
                curves.additive(self.curves, n, self.sigma, rng) for n in (self.rows, NEW_ROWS)
            )
            x = new.filter(like="x")
            new = new[((x >= data[x.columns].min()) & (x <= data[x.columns].max())).all(axis=1)]
            if outliers:
                data, new = (curves.contaminate(table, self.sigma, rng) for table in (data, new))
            yield data, new


GRID = np.linspace(0, 1, 1000)
PROBLEMS = [
    *(Problem(name, [f], 100, curves.spread(f) / 4, 30) for name, f in curves.SMITH_KOHN.items()),
    *(
        Problem(name, [f], 1000, f(GRID).std() / 7, 300)
        for name, f in curves.DONOHO_JOHNSTONE.items()
    ),
    *(Problem(name, [f], 200, curves.spread(f) / 6, 30) for name, f in curves.PLAIN.items()),
    Problem("additive, one null term", curves.GU_WAHBA, 400, 2.0, 20),
]


def error(found, pairs, truth="f"):
    squares = [
        (np.asarray(t["fit"]) - new[truth]) ** 2 for t, (_, new) in zip(found, pairs, strict=True)
    ]
    return np.mean(np.concatenate(squares))


def ours(formula, pairs):
    """Predictions, the coverage of both intervals, and whether each run converged."""
    found, covered = [], []
    for seed, (data, new) in enumerate(pairs):
        fit = bf.bma(formula, data, seed=seed, progress=False)
        band, interval = (fit.predict(new, kind, LEVEL) for kind in ("credible", "prediction"))
        found.append(band)
        inside = [new["f"].between(band["lower"], band["upper"]).mean()]
        inside.append(new["y"].between(interval["lower"], interval["upper"]).mean())
        covered.append([*inside, fit.diagnostics["passed"].all()])
    return found, np.mean(covered, axis=0)


def simulated(arguments, outliers, totals):
    for problem in PROBLEMS:
        pairs = list(problem.pairs(arguments.replications, outliers))
        k = min(problem.k, arguments.most_k)
        method = "scat" if outliers else "gam"
        theirs = error(run_peer(method, f"y ~ {problem.terms(f', k = {k}')}", pairs), pairs)
        found, coverage = ours(f"y ~ {problem.terms()}" + " + outliers()" * outliers, pairs)
        totals.append([error(found, pairs) / theirs, *coverage])
        others = [] if outliers else [""] * 3
        if len(problem.curves) == 1 and not outliers:
            local = [bf.bma("y ~ lo(x1)", data, progress=False).predict(new) for data, new in pairs]
            peers = [run_peer(method, "y ~ x1", pairs) for method in ("loess", "kernel")]
            others = [error(found, pairs) / theirs for found in (local, *peers)]
        yield [problem.name, problem.rows, *totals[-1], *others]


def conclude(totals):
    ratios, bands, intervals, _ = np.transpose(totals)
    print(f"\nGeometric mean {gmean(ratios):.2f}, worst {ratios.max():.2f}. ", end="")
    print(f"Mean coverage: bands {bands.mean():.1%}, intervals {intervals.mean():.1%}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["clean", "outliers"])
    parser.add_argument("--replications", type=int, default=40)
    parser.add_argument("--most-k", type=int, default=300, help="a bound on mgcv's basis size")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bf.ConvergenceWarning)  # counted in a column instead
    header = ["Problem", "Rows", "Error ratio", "Band", "Interval", "Converged"]
    for part in arguments.parts:
        outliers, totals = {"clean": False, "outliers": True}[part], []
        others = [] if outliers else ["`lo()`", "loess", "Kernel"]
        print_table([*header, *others], simulated(arguments, outliers, totals))
        conclude(totals)


if __name__ == "__main__":
    main()
