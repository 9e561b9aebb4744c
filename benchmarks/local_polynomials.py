"""Peña and Redondas (2003) beside lo(): Tables 2 to 4, the chosen windows, and the robust version.

python -m benchmarks.local_polynomials [REPLICATIONS]
"""

import sys

import numpy as np

import bmaformula as bf
from benchmarks.curves import DONOHO_JOHNSTONE
from tests.engines.local import brute_force

X = np.linspace(0, 1, 1000)
# The tenth height of Blocks is Donoho and Johnstone's 2.1. The paper prints 5.1.
CURVES = {name: DONOHO_JOHNSTONE[name](X) for name in ("Blocks", "Bumps", "Doppler")}
# By the root of the signal-to-noise ratio: the mean squared errors of BMA1 and BMA2.
PUBLISHED = {
    "Blocks": {3: (2.0494, 1.9042), 5: (1.6817, 1.5643), 7: (1.5821, 1.4763), 10: (1.5271, 1.4278)},
    "Bumps": {3: (6.6577, 6.7748), 5: (6.2017, 6.3904), 7: (6.0877, 6.3014), 10: (6.0097, 6.2435)},
    "Doppler": {
        3: (1.0856, 1.1069),
        5: (0.7284, 0.8025),
        7: (0.6284, 0.7155),
        10: (0.5717, 0.6693),
    },
}


def fit(terms, x, y):
    return bf.bma(f"y ~ {terms}", {"x": x, "y": y}, chains=1, draws=1, progress=False)


def header(*names):
    print("\n| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")


def simulation_tables(replications, rng):
    """Returns the largest relative difference from the paper."""
    header("Curve", "RSNR", *(f"BMA{i} {kind}" for i in (1, 2) for kind in ("paper", "here")))
    differences = []
    for name, curve in CURVES.items():
        curve = 7 * curve / curve.std(ddof=1)
        for ratio, published in PUBLISHED[name].items():
            samples = curve + 7 / ratio * rng.normal(size=(replications, len(X)))
            cells = []
            for iterations, paper in enumerate(published, 1):
                terms = f"lo(x, w=7, iterations={iterations})"
                errors = [np.mean((fit(terms, X, y).fitted - curve) ** 2) for y in samples]
                mean, error = np.mean(errors), np.std(errors) / np.sqrt(replications)
                cells.append(f"{paper:.4f} | {mean:.4f} ± {error:.4f}")
                differences.append(abs(mean / paper - 1))
            print(f"| {name} | {ratio} | {' | '.join(cells)} |", flush=True)
    print(f"\nLargest difference from the paper: {max(differences):.2%}.")
    return max(differences)


def chosen_windows():
    header("Data", "w, paper", "w, here", "Error at the paper's w", "Least error")
    for name, formula, paper in (
        ("mcycle", "accel ~ lo(times)", 12),
        ("ethanol", "NOx ~ lo(E)", 10),
        ("diabetes", "c_peptide ~ lo(age)", 22),
    ):
        error = bf.bma(formula, bf.datasets.load(name)).posterior["cv_error"].to_series()
        print(f"| {name} | {paper} | {error.idxmin()} | {error[paper]:.4g} | {error.min():.4g} |")


def sine(n, rng, spikes=0, size=10):
    """x, the curve, and y with σ = 0.2 and spikes of `size` σ."""
    x = np.sort(rng.random(n))
    curve, errors = np.sin(2 * np.pi * x), rng.normal(size=n)
    errors[rng.choice(n, spikes, replace=False)] += size * rng.choice([-1, 1], spikes)
    return x, curve, curve + 0.2 * errors


def spiked_curves(rng, replications=20):
    header("Spikes in 300 rows", "Error of lo(x)", "With outliers()", "Ratio")
    for spikes, size in ((0, 0), (15, 10), (15, 50)):
        errors = []
        for _ in range(replications):
            x, curve, y = sine(300, rng, spikes, size)
            fits = (fit(terms, x, y) for terms in ("lo(x)", "lo(x) + outliers()"))
            errors.append([np.mean((found.fitted - curve) ** 2) for found in fits])
        plain, robust = np.mean(errors, axis=0)
        label = f"{spikes} of {size} σ" if spikes else "none"
        print(f"| {label} | {plain:.4f} | {robust:.4f} | {robust / plain:.2f} |")


def search_differences(rng, n, w, spikes, compared):
    """By compared row: the search less enumeration or, in wide windows, importance sampling."""
    x, _, y = sine(n, rng, spikes)
    found = fit(f"lo(x, w={w}) + outliers()", x, y)
    table = found.predict(interval="credible").join(found.outliers())
    proposal = table["probability"].clip(0.01, 0.99).to_numpy()
    for row in table.sample(compared, random_state=rng).itertuples():
        if w <= 6:
            exact = brute_force.window(x, y, x[row.Index], w, alpha=0.05)
        else:
            exact = brute_force.sampled_window(x, y, x[row.Index], w, proposal, rng)
        yield (
            (row.fit - exact.fit) / 0.2,
            row.probability - exact.outlier_probability(row.Index),
            exact.cdf(row.upper) - exact.cdf(row.lower) - 0.95,
        )


def search_accuracy(rng):
    """The mean and the largest absolute difference."""
    header("w", "Against", "Fit, in σ", "Outlier probability", "Mass of the 95% credible interval")
    for against, samples, n, w, spikes, compared in (
        ("enumeration", 10, 26, 6, 3, 26),
        ("importance sampling", 5, 300, 50, 15, 8),
    ):
        runs = [list(search_differences(rng, n, w, spikes, compared)) for _ in range(samples)]
        cells = (f"{c.mean():.4f} (largest {c.max():.4f})" for c in np.abs(np.vstack(runs)).T)
        print(f"| {w} | {against} | {' | '.join(cells)} |")


def coverage(rng, replications=200):
    header("Rows", "Iterations", "95% prediction interval", "95% credible interval")
    for n, iterations in ((100, 1), (100, 3), (300, 1), (300, 3)):
        shares = []
        for _ in range(replications):
            x, curve, y = sine(n, rng)
            found = fit(f"lo(x, iterations={iterations})", x, y)
            band = found.predict(interval="credible")
            score = found.score({"x": x, "y": curve + 0.2 * rng.normal(size=n)})
            inside = (band["lower"] <= curve) & (curve <= band["upper"])
            shares.append([score["coverage"], inside.mean()])
        prediction, credible = np.mean(shares, axis=0)
        print(f"| {n} | {iterations} | {prediction:.3f} | {credible:.3f} |")


def main(replications=1000):
    streams = np.random.default_rng(1).spawn(4)
    largest = simulation_tables(int(replications), streams[0])
    chosen_windows()
    spiked_curves(streams[1])
    search_accuracy(streams[2])
    coverage(streams[3])
    if largest > 0.02:
        sys.exit("An entry of Tables 2 to 4 is off by more than 2%.")


if __name__ == "__main__":
    main(*sys.argv[1:])
