"""`y ~ s(.) + interactions()` beside our additive fit, mgcv, CatBoost and EBM.

python -m benchmarks.interactions [--only NAME ...] [--replications N] [--draws N] [PART ...]

The parts are gaussian, binary, smaller, additive, large and calibration. Times are CPU seconds.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from scipy.stats import gmean

import bmaformula as bf
from benchmarks import real
from benchmarks.boosting import boosted, catboost, ebm
from benchmarks.peers import print_table
from benchmarks.real_sets import interaction_sets, real_sets

WHOLE = "y ~ s(.) + interactions()"
ADDITIVE = "y ~ s(.)"


def _sets(family, arguments):
    found = [one for one in interaction_sets(arguments.only) if one.family == family]
    if found:  # load the kernels
        bf.bma(WHOLE, found[0].data, family=family, draws=10, progress=False)
    return found


def _with_means(rows):
    """A last row of means: geometric ones of the errors, which are ratios, and of the times."""
    found = []
    for name, row in rows:
        if not found:
            yield ["Data", *row]
        found.append(row)
        yield [name, *row.values()]
    plain = ("Coverage", "Converged", "False", "score")
    table = pd.DataFrame(found).items()
    yield ["mean", *(v.mean() if any(w in name for w in plain) else gmean(v) for name, v in table)]


def gaussian(arguments):
    """Squared errors over mgcv's."""
    for one in _sets("gaussian", arguments):
        pairs, mgcv = one.pairs(), real.additive_mgcv(one)["mse"]
        found, peers = real.ours(WHOLE, pairs), [boosted(peer, pairs) for peer in (catboost, ebm)]
        yield one.name, {
            "Additive": real.ours(ADDITIVE, pairs)["mse"] / mgcv,
            "With `interactions()`": found["mse"] / mgcv,
            "CatBoost": peers[0]["mse"] / mgcv,
            "EBM": peers[1]["mse"] / mgcv,
            "Coverage": found["coverage"],
            "Converged": found["converged"],
            "Our time": found["cpu"],
            "CatBoost's": peers[0]["cpu"],
            "EBM's": peers[1]["cpu"],
        }  # fmt: skip


def binary(arguments):
    """Log scores less mgcv's."""
    for one in _sets("binomial", arguments):
        pairs, mgcv = one.pairs(), real.additive_mgcv(one)["log_score"]
        found = real.ours(WHOLE, pairs, family="binomial", draws=arguments.draws)
        plain = real.ours(ADDITIVE, pairs, family="binomial", draws=arguments.draws)
        peer = boosted(catboost, pairs, True)
        yield one.name, {
            "Additive score": plain["log_score"] - mgcv,
            "Our score": found["log_score"] - mgcv,
            "CatBoost's score": peer["log_score"] - mgcv,
            "Converged": found["converged"],
            "Our time": found["cpu"],
            "CatBoost's": peer["cpu"],
        }  # fmt: skip


def smaller(arguments):
    """The sets of benchmarks.real, which chose no default here: errors over the additive fit's."""
    for one in [*real_sets(True, False, arguments.only), *real_sets(True, True, arguments.only)]:
        if one.data.shape[1] > 2:
            found, additive = (
                real.ours(formula, one.pairs(), draws=arguments.draws)
                for formula in (WHOLE, ADDITIVE)
            )
            yield one.name, {
                "Error": found["mse"] / additive["mse"],
                "Coverage": found["coverage"],
                "Converged": found["converged"],
                "Our time": found["cpu"],
            }  # fmt: skip


def additive(arguments):
    """Real predictors, and a response drawn from their additive fit: how often a term is false."""
    for one in _sets("gaussian", arguments):
        truth, found = bf.bma(ADDITIVE, one.data, seed=0, progress=False), []
        for seed in range(arguments.replications):
            y = np.random.default_rng(seed).normal(truth.fitted, truth.residuals.std())
            fit = bf.bma(WHOLE, one.data.assign(y=y), seed=seed, progress=False)
            found.append(fit.inclusion.drop(truth.inclusion.index).to_numpy() > 0.5)
        wrong = np.array(found)
        yield one.name, {
            "False pair": wrong[:, :-1].any(axis=1).mean(),
            "False remainder": wrong[:, -1].mean(),
        }  # fmt: skip


def _friedman(rows, columns):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.random((rows + 2000, columns))).add_prefix("x")
    mean = 10 * np.sin(np.pi * x.x0 * x.x1) + 20 * (x.x2 - 0.5) ** 2 + 10 * x.x3 + 5 * x.x4
    data = x.assign(y=rng.normal(mean))
    return [(data[:rows], data[rows:])]


def _large_fit(rows, columns):
    import resource

    warnings.simplefilter("ignore", bf.BmaWarning)

    bf.bma(WHOLE, _friedman(100, 5)[0][0], draws=10, progress=False)
    found = real.ours(WHOLE, _friedman(rows, columns))
    return found, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def large(_):
    """Friedman's function, whose noise has a variance of 1. Each of our fits has a new process."""
    for rows, columns in (2000, 50), (100_000, 10):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            found, megabytes = process.submit(_large_fit, rows, columns).result()
        peer = boosted(catboost, _friedman(rows, columns))
        yield f"{rows:,} by {columns}", {
            "Our error": found["mse"],
            "CatBoost": peer["mse"],
            "Converged": found["converged"],
            "Peak MB": megabytes,
            "Our time": found["cpu"],
            "CatBoost's": peer["cpu"],
        }  # fmt: skip


def calibration(arguments):
    """On data drawn from the prior: discrepancies in standard errors."""
    from tests.engines.block_g.wide_calibration import discrepancies

    many, few = 100 * arguments.replications, 8 * arguments.replications
    for name, run in {
        "gaussian": ("gaussian", many, 400),
        "poisson, largest count under 100": ("poisson", many, 400),
        "the same, long chains": ("poisson", many, 4000),
        "100 to 300": ("poisson", few, 400, (100, 300)),
        "100 to 300, long chains": ("poisson", few, 20_000, (100, 300)),
    }.items():
        yield name, {f"z score of {what}": z for what, z in discrepancies(*run).items()}


def main(words=None):
    parts = {f.__name__: f for f in (gaussian, binary, smaller, additive, large, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--only", nargs="+", default=())
    parser.add_argument("--replications", type=int, default=3)
    parser.add_argument("--draws", type=int, help="bounds the runs of binary and smaller")
    arguments = parser.parse_args(words)
    warnings.simplefilter("ignore", bf.BmaWarning)  # convergence has a column
    for name in arguments.parts:
        rows = _with_means(parts[name](arguments))
        print_table(next(rows), rows)


if __name__ == "__main__":
    main()
