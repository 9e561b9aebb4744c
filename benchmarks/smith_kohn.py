"""Smith and Kohn's simulations and Boston analysis, beside their published figures.

python -m benchmarks.smith_kohn [REPLICATIONS]

The paper prints results for one simulated data set each, so ours are quantiles over replications.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bmaformula as bf
from benchmarks import curves
from benchmarks.peers import print_table

GRID = pd.DataFrame({"x1": np.arange(1, 401) / 400})
CURVES = list(curves.SMITH_KOHN.items())
TABLE_1 = [(-5.8585, -3.9733, 2), (-3.0589, -2.6349, 11), (-4.4664, -4.2775, 5)]
POWERS = [  # how y is disguised, the power that undoes it, and its published probability
    (np.exp, 0, 0.999),
    (lambda y: (2.2 - y) ** -0.5, -2, 0.7666),
    (lambda y: (y + 1.5) ** 2, 0.5, 0.998),
]
TABLE_2 = [  # the added responses, and the published errors of the mode and the mean
    (lambda rng: rng.uniform(-15, 15, 10), 0.0043, 0.0085),
    (lambda rng: 2 * rng.standard_cauchy(10), 0.0420, 0.0838),
    (lambda rng: rng.normal(0, 8, 10), 0.001, 0.012),
]
BOSTON = (
    "s(nox, k=8) + s(rm, k=6) + s(log(dis), k=8) + s(tax, k=5) + s(lstat, k=8) + crim + zn + indus"
    " + chas + age + log(rad) + ptratio + black"
)
BOSTON_OUTLIERS = [367, 369, 370, 371, 372, 373, 377, 392, 408, 410]


def fit(formula, data, prior="smith-kohn"):
    """Two chains of the paper's length."""
    return bf.bma(
        formula, data, prior=prior, chains=2, draws=750, warmup=100, seed=1, progress=False
    )


def draw(curve, rng):
    return curves.additive([curve], 100, curves.spread(curve) / 4, rng)


def errors(result, curve):
    """The integrated squared errors of the mode and of the mean."""
    truth = curve(GRID["x1"])
    return [
        np.mean((result.predict(GRID, estimator=e)["fit"] - truth) ** 2) for e in ("hpm", "bma")
    ]


def spread(values):
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def how_often(events):
    return f"in {events.sum():.0f} of {len(events)}"


def univariate(replications, rng):
    for (name, curve), published in zip(CURVES, TABLE_1, strict=True):
        found = np.log(
            [errors(fit("y ~ s(x1)", draw(curve, rng)), curve) for _ in range(replications)]
        )
        yield ["3.2", f"{name}: log ISE of the mode", published[0], spread(found[:, 0])]
        yield ["3.2", f"{name}: log ISE of the mean", published[1], spread(found[:, 1])]


def transformed(replications, rng):
    for (name, curve), (disguise, power, published) in zip(CURVES, POWERS, strict=True):
        chances = []
        for _ in range(replications):
            data = draw(curve, rng).query("-1.5 < y < 2.2" if power else "y == y")
            result = fit("boxcox(y) ~ s(x1)", data.assign(y=disguise(data["y"])))
            found = result._contents.draws.powers["y"]
            chances.append(found.probability[found.grid == power][0])
        yield ["4.2", f"{name}: probability of the power {power}", published, spread(chances)]


def robust(replications, rng):
    for (name, curve), (added, *published) in zip(CURVES, TABLE_2, strict=True):
        found = []
        for _ in range(replications):
            extra = pd.DataFrame({"x1": rng.random(10), "y": added(rng)})
            data = pd.concat([draw(curve, rng), extra], ignore_index=True)
            found.append(errors(fit("y ~ s(x1) + outliers()", data), curve))
        for kind, theirs, values in zip(
            ("mode", "mean"), published, np.transpose(found), strict=True
        ):
            yield ["5.2", f"{name} with outliers: ISE of the {kind}", theirs, spread(values)]


def additive(replications, rng):
    terms = " + ".join(f"s(x{j}, k=14)" for j in range(1, 5))
    tables = [curves.smith_kohn_additive(rng) for _ in range(max(replications // 4, 2))]
    across = pd.DataFrame({"x1": 0.5, "x2": 0.5, "x3": 0.5, "x4": np.linspace(0, 1, 9)})
    for prior, formula in (("smith-kohn", terms), ("hyper-g/n", terms.replace(", k=14", ""))):
        found = []
        for data in tables:
            result = fit(f"boxcox(y) ~ {formula} + outliers()", data, prior)
            flagged = result.outliers()["probability"] > 0.5
            found.append(
                [
                    result.transformations().loc["y", "mode"] == -0.5,
                    flagged[data["planted"]].sum(),
                    flagged[~data["planted"]].sum(),
                    np.ptp(np.log(result.predict(across, estimator="hpm")["fit"])) < 1e-9,
                ]
            )
        power, planted, others, fourth = np.transpose(found)
        yield ["6.3", f"{prior}: the modal power is -1/2", "yes", how_often(power)]
        yield ["6.3", f"{prior}: planted outliers found", 20, spread(planted)]
        yield ["6.3", f"{prior}: other rows flagged", 0, spread(others)]
        yield ["6.3", f"{prior}: the best model has no x4", "yes", how_often(fourth)]


def boston(*_):
    data, settings = bf.datasets.load("boston"), {"prior": "smith-kohn", "seed": 1}
    powers = bf.bma(f"boxcox(medv) ~ {BOSTON} + outliers()", data, **settings).transformations()
    yield ["6.2", "Boston: modal power", 0.5, powers.loc["medv", "mode"]]
    result = bf.bma(f"medv ~ {BOSTON} + outliers()", data, **settings)
    rows = result.outliers()
    flagged = rows.index[rows["probability"] > 0.5]
    out = ", ".join(result.inclusion.index[result.inclusion < 0.5])
    yield ["6.2", "Boston: terms left out", "zn, indus, chas", out]
    yield ["6.2", "Boston: outliers", 16, len(flagged)]
    yield ["6.2", "Boston: of the ten that it names", 10, int(flagged.isin(BOSTON_OUTLIERS).sum())]
    plain = bf.bma(f"medv ~ {BOSTON}", data, **settings)
    for name, published, fitted, w in (
        ("robust", 0.94, result, rows["weight"]),
        ("plain", 0.895, plain, None),
    ):
        squares = (data["medv"] - fitted.predict(estimator="hpm")["fit"]) ** 2
        total = (data["medv"] - np.average(data["medv"], weights=w)) ** 2
        explained = 1 - np.average(squares, weights=w) / np.average(total, weights=w)
        yield ["6.2", f"Boston: R² of the {name} mode", published, explained]


def main(replications=100):
    warnings.simplefilter("ignore", bf.BmaWarning)  # the paper's short chains and uncentred data
    rng, parts = np.random.default_rng(0), (univariate, transformed, robust, boston, additive)
    header = ["Section", "Quantity", "Published", "Ours: median (5% to 95%)"]
    print_table(header, (line for part in parts for line in part(int(replications), rng)))


if __name__ == "__main__":
    main(*sys.argv[1:])
