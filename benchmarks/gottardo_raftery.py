"""The examples of Gottardo and Raftery (2009), and the speed of the spike-slab sampler.

    python -m benchmarks.gottardo_raftery [--only figures|speed]

Our figures stand beside those of an independent sampler of the same model and those of the paper.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import gammainc

import bmaformula as bf
from benchmarks.gottardo_raftery_sampler import published_sampler
from benchmarks.peers import print_table
from bmaformula.errors import ConvergenceWarning

FIGURES = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
CASES = {  # the data, the response, and what follows the predictors in the formula
    "hald": ("hald", "y", ""),
    "uscrime": ("uscrime", "y", ""),
    "hills_gaussian": ("hills", "time", ""),
    "hills_t": ("hills", "time", ' + outliers("t")'),
}
ROUNDING = 5e-5  # of the stored reference values


def fit_case(case, **arguments):
    """Every variable has a power, except the indicator So."""
    name, response, rest = CASES[case]
    data = bf.datasets.load(name).select_dtypes("number")
    terms = [x if x == "So" else f"boxcox({x})" for x in data.columns.drop(response)]
    formula = f"boxcox({response}) ~ {' + '.join(terms)}{rest}"
    return bf.bma(formula, data, progress=False, **arguments)


def quantities(fit):
    """What one fit says about everything that the reference holds."""
    draws = {name: values.to_numpy()[0] for name, values in fit.posterior.items()}
    names = [term.removeprefix("boxcox(").removesuffix(")") for term in fit.inclusion.index]
    response, *transformed = fit.posterior["transformed"].to_numpy()
    powers = dict(zip([response, *transformed], draws["power"].T, strict=True))
    found = {
        "response power": powers[response].mean(),
        "response power, 2.5%": np.quantile(powers[response], 0.025),
        "response power, 97.5%": np.quantile(powers[response], 0.975),
        "inclusion rate": draws["inclusion_rate"].mean(),
        "slab variance": draws["slab_variance"].mean(),
    }
    for name, inclusion, included in zip(names, fit.inclusion, draws["included"].T, strict=True):
        found[f"inclusion of {name}"] = inclusion
        if name in transformed:
            found[f"power of {name}"] = powers[name].mean()
            found[f"power of {name}, if in"] = powers[name][included].mean()
    short = dict(zip(fit.inclusion.index, names, strict=True))
    for model in fit.models(16).itertuples():
        found["model " + " + ".join(short[term] for term in model.terms)] = model.probability
    if "nu" in draws:
        found |= {f"P(nu = {nu})": np.mean(draws["nu"] == nu) for nu in range(1, 6)}
        found |= {f"weight of row {row}": w for row, w in fit.outliers()["weight"].items()}
    return found


def compare(case, runs, draws):
    """Our means over independent chains, with their standard errors, beside the stored figures."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the runs' spread is the judge
        fits = (
            fit_case(case, chains=1, draws=draws, warmup=300, seed=seed) for seed in range(runs)
        )
        ours = pd.DataFrame([quantities(fit) for fit in fits]).fillna(0.0)
    table = pd.DataFrame(FIGURES[case]["reference"], index=["reference", "its error"]).T
    table["ours"], table["our error"] = ours.mean(), ours.sem()
    error = np.sqrt(table["our error"] ** 2 + table["its error"] ** 2 + ROUNDING**2)
    table["z"] = (table["ours"] - table["reference"]) / error
    table["published"] = pd.Series(FIGURES[case]["published"], dtype=float)
    return table[["ours", "our error", "reference", "its error", "z", "published"]]


def light_rows(fit):
    """The rows whose weight is below 1 with probability 0.95, under Student errors."""
    design, predictor = fit._contents.design, fit._contents.draws.predictor
    z = predictor.scale.forward(predictor.scale.position(design.y))
    errors = (z - predictor.function.values(design.x)) / predictor.noise.sigma
    nu = predictor.noise.dof
    below = gammainc((nu + 1) / 2, (nu + errors**2) / 2).mean(axis=1)
    return fit.fitted.index[below > 0.95].tolist()


def print_figures():
    runs, draws = 32, 20_000
    print(f"Ours: {runs} chains of {draws:,} draws. z is ours less the reference, in errors.\n")
    for case in CASES:
        table = compare(case, runs, draws)
        print(f"## {case}: largest |z| {table['z'].abs().max():.1f} of {len(table)}\n")
        rows = [
            [name, *(f"{value:.4f}" for value in row[:4]), f"{row[4]:.1f}", f"{row[5]:g}"]
            for name, row in zip(table.index, table.to_numpy(), strict=True)
        ]
        print_table(["quantity", *table], [[c.replace("nan", "") for c in row] for row in rows])
    ours = light_rows(fit_case("hills_t", draws=draws, seed=1))
    listed = {"ours": ours, **FIGURES["hills_t"]["light rows"]}
    print("## hills_t: rows whose weight has a 90% interval below 1\n")
    print_table(list(listed), [[", ".join(map(str, rows)) for rows in listed.values()]])
    hills = bf.datasets.load("hills")
    formula = 'boxcox(time) ~ dist + climb + outliers("t")'
    weights = bf.bma(formula, hills, prior="spike-slab", draws=draws, seed=1).outliers()["weight"]
    smallest = ", ".join(f"{row} ({w:.2f})" for row, w in weights.nsmallest(3).items())
    print("## hills_t with untransformed predictors: the three smallest weights\n")
    print_table(["ours", "published"], [[smallest, "7, 18, 33, all below 0.4"]])


def print_speed():
    """CPU seconds include the warm-up and, for ours, the whole call of bma(), but no compiling."""
    crime = bf.datasets.load("uscrime")
    x, y = crime.drop(columns="y"), crime["y"].to_numpy(float)
    arrays = np.ascontiguousarray(x.to_numpy(float).T), y, np.asarray(x.columns != "So")

    def ours(sweeps):
        return fit_case("uscrime", draws=sweeps, seed=1).posterior["included"].to_numpy()

    def published(sweeps):
        streams = np.random.default_rng(1).spawn(4)
        return np.array([published_sampler(rng, *arrays, sweeps, 100) for rng in streams])

    rows, rates = [], []
    for name, run, sweeps in (("bmaformula", ours, 10_000), ("as published", published, 500_000)):
        run(2000)
        begun = time.process_time()
        included = run(sweeps)
        seconds = time.process_time() - begun
        indicators = np.moveaxis(included, 2, 0).astype(float)
        ess = np.nanmin(array_stats.ess(indicators, method="mean"))
        rates.append(ess / seconds)
        rows.append([name, f"{4 * sweeps:,}", f"{seconds:.1f}", f"{ess:,.0f}", f"{rates[-1]:,.1f}"])
    print("## uscrime: effective draws of the worst indicator (target: 1,000 a second)\n")
    print_table(["sampler", "sweeps", "CPU seconds", "effective draws", "a second"], rows)
    print(f"Ratio: {rates[0] / rates[1]:,.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["figures", "speed"])
    only = parser.parse_args().only
    if only != "speed":
        print_figures()
    if only != "figures":
        print_speed()
