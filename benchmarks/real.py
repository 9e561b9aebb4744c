"""Five-fold cross-validation on real data, beside mgcv, `lm` and gradient boosting.

python -m benchmarks.real [--held-out] [--split N] [--seeds N] [--only NAME ...] [PART ...]

The parts are plain, composed, noise and families. Every method sees the same folds, and every fit
of ours has the default settings. Times are of the whole warm call, summed over the folds.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bmaformula as bf
from benchmarks.peers import print_table, run_peer
from benchmarks.real_sets import FOLDS, real_sets

LEVEL = 0.9
HIGH = ("Speed", "Gain", "Coverage", "Converged")  # the columns in which low is bad


def ours(formula, pairs, seed=0, **settings):
    """The scores over all held-out rows, the share of fits that `converged`, their `seconds` in
    all, and the `cpu` seconds of one."""
    found = []
    for fold, (data, new) in enumerate(pairs):
        start, cpu = time.perf_counter(), time.process_time()
        fit = bf.bma(formula, data, seed=100 * seed + fold, progress=False, **settings)
        times = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - cpu}
        passed = float(fit.diagnostics["passed"].all())
        found.append({**fit.score(new, LEVEL), "converged": passed, **times})
    table = pd.DataFrame(found)
    means = table.apply(np.average, weights=table["rows"])
    own = {"converged": table["converged"].mean(), "seconds": table["seconds"].sum()}
    return pd.Series({**means, **own, "most_cpu": table["cpu"].max()})


def theirs(method, formula, pairs):
    """The peer's squared error, its plug-in log score, and its seconds."""
    folds = run_peer(method, formula, pairs)
    found, y = pd.concat(folds), np.concatenate([new["y"] for _, new in pairs])
    fit, score = found["fit"].to_numpy(), np.nan
    if method == "binomial":
        score = stats.bernoulli.logpmf(y, fit)
    elif method == "poisson":
        score = stats.poisson.logpmf(y, fit)
    elif method == "negative-binomial":
        score = stats.nbinom.logpmf(y, found["theta"], found["theta"] / (found["theta"] + fit))
    elif "sigma" in found:
        score = stats.norm.logpdf(y, fit, np.hypot(found["sigma"], found.get("se", 0)))
    seconds = sum(fold["seconds"].iloc[0] for fold in folds)
    return pd.Series(
        {"mse": np.mean((y - fit) ** 2), "log_score": np.mean(score), "seconds": seconds}
    )


def boosting(one):
    """The squared error of scikit-learn's gradient boosting, with its defaults."""
    from sklearn.ensemble import GradientBoostingRegressor

    x, squares = pd.get_dummies(one.data.drop(columns="y")), []
    for data, new in one.pairs():
        model = GradientBoostingRegressor(random_state=0).fit(x.loc[data.index], data["y"])
        squares.append((new["y"] - model.predict(x.loc[new.index])) ** 2)
    return pd.concat(squares).mean()


def additive_mgcv(one):
    method = "gam_select" if one.family == "gaussian" else one.family
    return theirs(method, f"y ~ {one.mgcv_terms()}", one.pairs())


def slowest(found, peer):
    """Our slowest fold's CPU seconds over the peer's mean, or over half a second if more."""
    return found["most_cpu"] / max(peer["seconds"] / FOLDS, 0.5)


def plain(one, arguments):
    mgcv, formula = additive_mgcv(one), f"y ~ {one.terms()}"
    runs = [ours(formula, one.pairs(), seed) for seed in range(arguments.seeds)]
    errors = np.array([run["mse"] for run in runs]) / mgcv["mse"]
    return {
        "Error ratio": errors[0],
        "Range over seeds": np.ptp(errors),
        "`lm` ratio": theirs("lm", "y ~ .", one.pairs())["mse"] / mgcv["mse"],
        "Boosting ratio": boosting(one) / mgcv["mse"],
        "Coverage": runs[0]["coverage"],
        "Converged": np.mean([run["converged"] for run in runs]),
        "Speed ratio": mgcv["seconds"] / runs[0]["seconds"],
        "Slowest fit": slowest(runs[0], mgcv),
    }


def composed(one, _):
    response = "boxcox(y)" if (one.data["y"] > 0).all() else "y"
    mgcv, found = additive_mgcv(one), ours(f"{response} ~ {one.terms()} + outliers()", one.pairs())
    return {
        "Error ratio": found["mse"] / mgcv["mse"],
        "Gain in log score": found["log_score"] - mgcv["log_score"],
        "Coverage": found["coverage"],
        "Converged": found["converged"],
        "Slowest fit": slowest(found, mgcv),
    }


def noise(one, _):
    noisy = one.with_noise()
    fit = bf.bma(f"y ~ {noisy.terms()}", noisy.data, seed=0, progress=False)
    return {"Inclusion of noise": fit.inclusion[["s(noise1)", "s(noise2)"]].mean()}


def families(one, _):
    mgcv, found = additive_mgcv(one), ours(f"y ~ {one.terms()}", one.pairs(), family=one.family)
    return {
        "Gain in log score": found["log_score"] - mgcv["log_score"],
        "Converged": found["converged"],
        "Speed ratio": mgcv["seconds"] / found["seconds"],
        "Slowest fit": slowest(found, mgcv),
    }


def report(part, arguments):
    """A row for each set, and then the means, geometric for ratios, and the worst values."""
    sets = real_sets(part is not families, arguments.held_out, arguments.only)
    sets = [one._replace(split=arguments.split) for one in sets]
    if not sets:
        return
    for one in {one.family: one for one in sets}.values():  # load the kernels
        bf.bma("y ~ .", one.data, family=one.family, prior="block-g", draws=10)
    found = [part(sets[0], arguments)]

    def rows():
        yield [sets[0].name, len(sets[0].data), *found[0].values()]
        for one in sets[1:]:
            found.append(part(one, arguments))
            yield [one.name, len(one.data), *found[-1].values()]
        table = pd.DataFrame(found).items()
        yield ["mean", "", *(stats.gmean(v) if "ratio" in name else v.mean() for name, v in table)]
        worst = pd.DataFrame(found).items()
        yield ["worst", "", *(v.min() if name.startswith(HIGH) else v.max() for name, v in worst)]

    print_table([part.__name__, "Rows", *found[0]], rows())


def main(words=None):
    parts = {part.__name__: part for part in (plain, composed, noise, families)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--held-out", action="store_true", help="the sets that chose no default")
    parser.add_argument("--split", type=int, default=0, help="the seed of the folds")
    parser.add_argument("--seeds", type=int, default=3, help="of the plain fits")
    parser.add_argument("--only", nargs="+", default=())
    arguments = parser.parse_args(words)
    warnings.simplefilter("ignore", bf.BmaWarning)  # convergence has a column
    for name in arguments.parts:
        report(parts[name], arguments)


if __name__ == "__main__":
    main()
