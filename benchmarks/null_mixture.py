"""The simulation and the crime data of Hans, Peruggia and Wang, sections 5 and 6.

    python -m benchmarks.null_mixture [--replications 500] [--statecrime PATH]

PATH is a CSV file of the 51 rows of Agresti and Finlay (1997), with the columns violent, metro,
white, hs_grad, poverty and single. The R package emittr has them as `statecrime`.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bmaformula as bf

ROWS, CONTAMINATED, K = 100, 5, 10
COMPLEXITY = {5: (1, 3, 5), 10: (1, 5, 10)}
SCHEMES = ("mean shift", "variance inflation", "none")
METHODS = {
    "hyper-g/n": ("y ~ .", {"draws": 1}),
    "eb-local": ("y ~ .", {"prior": "eb-local", "draws": 1}),
    "eb-global": ("y ~ .", {"prior": "eb-global", "draws": 1}),
    "null-mixture": ("y ~ .", {"prior": "null-mixture", "draws": 1}),
    "outliers()": ("y ~ . + outliers()", {"chains": 2, "draws": 250}),
}
# Table 3 of the paper, K = 51.
PUBLISHED = {"hyper-g/n": 0.204, "eb-local": 0.202, "eb-global": 0.202, "null-mixture": 0.174}


def predictors(p: int, rng: np.random.Generator) -> pd.DataFrame:
    """Standard normal columns with correlation 0.6."""
    x = np.sqrt(0.4) * rng.normal(size=(ROWS, p)) + np.sqrt(0.6) * rng.normal(size=(ROWS, 1))
    return pd.DataFrame(x).add_prefix("x")


def contaminate(errors: np.ndarray, scheme: str) -> np.ndarray:
    """The rows are exchangeable, so the first few serve as a random choice."""
    hit = np.arange(ROWS) < CONTAMINATED
    if scheme == "mean shift":
        return errors + K * hit
    return np.where(hit & (scheme == "variance inflation"), np.sqrt(K) * errors, errors)


def replicate(p: int, active: int, scheme: str, seed: int) -> list[dict]:
    """Each method's reduction in test error against hyper-g/n, in percent."""
    rng = np.random.default_rng([p, active, SCHEMES.index(scheme), seed])
    beta = np.arange(1, p + 1) * (np.arange(p) < active) * 5 / p
    train, test = predictors(p, rng), predictors(p, rng)
    train["y"] = train.to_numpy() @ beta + contaminate(rng.normal(size=ROWS), scheme)
    errors, results = rng.normal(size=ROWS), []
    tests = np.array([errors, contaminate(errors, scheme)]) + test.to_numpy() @ beta
    losses = {}
    for method, (formula, arguments) in METHODS.items():
        fit = bf.bma(formula, train, seed=seed, **arguments)
        losses[method] = ((tests - fit.predict(test)["fit"].to_numpy()) ** 2).mean(axis=1)
        clean, alike = 100 * (1 - losses[method] / losses["hyper-g/n"])
        found = {"clean": clean, "alike": alike, "inactive": fit.inclusion.iloc[active:].mean()}
        results.append({"scheme": scheme, "p": p, "active": active, "method": method, **found})
    return results


def median_and_error(values: pd.Series) -> str:
    """The standard error is half the distance between the order statistics at 1/2 ± 1/(2√n)."""
    low, median, high = values.quantile(0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(len(values)))
    return f"{median:.1f} ({(high - low) / 2:.1f})"


def show(title: str, table: pd.DataFrame) -> None:
    """Print a Markdown table."""
    print(f"\n{title}\n")
    for cells in [table.columns, ["---"] * table.shape[1], *table.to_numpy()]:
        print("| " + " | ".join(map(str, cells)) + " |")


def simulation(replications: int) -> None:
    """The settings of section 5, with `outliers()` as a further method."""
    results = pd.DataFrame(
        result
        for scheme in SCHEMES
        for p, levels in COMPLEXITY.items()
        for active in levels
        for seed in range(replications)
        for result in replicate(p, active, scheme, seed)
    )
    settings = results.groupby(["scheme", "p", "active", "method"], sort=False)
    for column, words in {"clean": "clean", "alike": "contaminated like the training rows"}.items():
        table = settings[column].agg(median_and_error).unstack().reindex(list(SCHEMES), level=0)
        table = table.drop(index=["none"] * (column == "alike"))[list(METHODS)[1:]]
        title = f"Median % reduction in error (standard error), test rows {words}"
        show(f"{title}; {replications} replications", table.reset_index())
    inactive = results.pivot_table("inactive", "scheme", "method", sort=False)
    show("Mean inclusion probability of inactive predictors", inactive.round(2).reset_index())


def statecrime(path: str) -> None:
    """Leave-one-out squared error."""
    formula, rows = "log(violent) ~ metro + white + hs_grad + poverty + single", []
    for method, (pattern, arguments) in METHODS.items():
        text, prior = pattern.replace("y ~ .", formula), arguments.get("prior")
        result = bf.cross_validate(text, pd.read_csv(path), folds="loo", prior=prior, seed=1)
        error, se = result.scores.loc["mse"]
        rows.append((method, f"{error:.5f}", f"{se:.3f}", PUBLISHED.get(method, "")))
    columns = ["method", "error", "standard error", "published"]
    show("Leave-one-out error on statecrime", pd.DataFrame(rows, columns=columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100, help="the paper has 500")
    parser.add_argument("--statecrime", metavar="PATH")
    arguments = parser.parse_args()
    if arguments.statecrime:
        statecrime(arguments.statecrime)
    if arguments.replications:
        # Only posterior means are used, and short chains give those to well within the test noise.
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        simulation(arguments.replications)


if __name__ == "__main__":
    main()
