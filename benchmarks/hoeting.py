"""The examples of Hoeting, Raftery and Madigan (1996), published figures beside ours.

    python -m benchmarks.hoeting [surgical.csv]

The liver data is not shipped. It is the first 54 patients of the surgical unit example in Neter,
Wasserman and Kutner (1990), Applied Linear Statistical Models, of which the R package gof has a
copy. The file has the columns clotting, prognostic, enzyme, liver and survival, in the book's order
of rows.
"""

import argparse
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

import bmaformula as bf


class Example(NamedTuple):
    """What the paper reports, in percent. A model is (terms, outliers, probability)."""

    title: str
    formula: str
    candidates: list[int]
    models: list[tuple[tuple[str, ...], tuple[int, ...], int]]
    inclusion: dict[str, int]
    outliers: dict[int, int]


_BOTH = ("dist", "climb")
HILLS = Example(
    "Hill races (Tables 1 and 2)",
    "time ~ dist + climb",
    [6, 7, 10, 11, 14, 15, 17, 18, 19, 26, 33, 35],
    [
        (_BOTH, (7, 18, 33), 56),
        (_BOTH, (7, 18, 19, 33), 11),
        (_BOTH, (7, 14, 18, 33), 6),
        (_BOTH, (6, 7, 18, 33), 5),
        (_BOTH, (7, 18), 4),
        (_BOTH, (7, 11, 18, 33), 2),
        (_BOTH, (7, 18, 26, 33), 2),
        (_BOTH, (7, 15, 18, 33), 1),
        (_BOTH, (7, 10, 18, 33), 1),
        (_BOTH, (6, 7, 18, 19, 33), 1),
    ],
    {"dist": 100, "climb": 100},
    {6: 8, 7: 100, 10: 2, 11: 3, 14: 9, 15: 2, 17: 2, 18: 100, 19: 16, 26: 3, 33: 94, 35: 2},
)

_ONE, _TWO = ("air_flow",), ("air_flow", "water_temp")
STACKLOSS = Example(
    "Stack loss (Table 3)",
    "stack_loss ~ air_flow + water_temp + acid_conc",
    [1, 2, 3, 4, 8, 13, 14, 20, 21],
    [
        (_TWO, (1, 3, 4, 21), 23),
        (_ONE, (4, 21), 17),
        (_TWO, (4, 21), 9),
        (_TWO, (1, 3, 4, 13, 21), 4),
        (_TWO, (21,), 3),
        (_ONE, (21,), 3),
        (_TWO, (1, 2, 3, 4, 21), 3),
        (_ONE, (1, 3, 4, 21), 3),
        (_ONE, (4, 13, 21), 3),
        (_TWO, (3, 4, 21), 2),
    ],
    {"air_flow": 100, "water_temp": 62, "acid_conc": 6},
    {},
)

_THREE = ("clotting", "prognostic", "enzyme")
_FOUR = (*_THREE, "liver")
LIVER = Example(
    "Liver surgery, with five planted outliers (Tables 5 and 6)",
    "log_survival ~ clotting + prognostic + enzyme + liver",
    [1, 2, 3, 4, 5, 9, 15, 19, 22, 27, 28, 30, 37, 38, 39, 43, 46, 54],
    [
        (_THREE, (1, 2, 3, 4, 5), 50),
        (_THREE, (), 10),
        (_THREE, (1, 2, 3, 4, 5, 22), 5),
        (_FOUR, (1, 2, 3, 4, 5), 4),
        (_THREE, (1, 2, 3, 4), 3),
        (_FOUR, (), 2),
        (_THREE, (4,), 2),
        (_THREE, (2,), 2),
        (_THREE, (1,), 1),
        (_THREE, (1, 2, 4), 1),
    ],
    {"clotting": 91, "prognostic": 91, "enzyme": 91, "liver": 9},
    {1: 78, 2: 78, 3: 75, 4: 79, 5: 71, 9: 1, 22: 6, 27: 1, 28: 1, 30: 1, 37: 1, 38: 1},
)


def liver_data(path: str) -> pd.DataFrame:
    """Section 5.4: double the first five survival times, then take logarithms to base 10."""
    data = pd.read_csv(path)
    data.index += 1
    return data.assign(log_survival=np.log10(data["survival"] * np.where(data.index <= 5, 2, 1)))


def fit_example(example: Example, data: pd.DataFrame, screen: bool, search: str = "auto") -> bf.Fit:
    """With the paper's candidates, or with those of our own screening."""
    outliers = "outliers()" if screen else f"outliers(candidates={example.candidates})"
    formula = f"{example.formula} + {outliers}"
    return bf.bma(formula, data, prior="normal-gamma", search=search, seed=1)


def figures(example: Example, fit: bf.Fit) -> pd.DataFrame:
    """`published` and `ours`, in percent, for each quantity that the paper reports."""
    models = {(terms, rows): p for terms, rows, p in fit.models(4096).to_numpy()}
    outliers, table = fit.outliers()["probability"], {}
    for terms, rows, percent in example.models:
        label = f"{_joined(terms)}; outliers {_joined(rows)}"
        table[label] = percent, 100 * models.get((terms, rows), 0.0)
    for term, percent in example.inclusion.items():
        table[f"{term} is in"] = percent, 100 * fit.inclusion[term]
    for row, percent in example.outliers.items():
        table[f"row {row} is an outlier"] = percent, 100 * outliers[row]
    return pd.DataFrame.from_dict(table, orient="index", columns=["published", "ours"])


def report(example: Example, data: pd.DataFrame) -> None:
    """Print one example's table and candidate lists."""
    fits = {
        "Paper's list, exact": fit_example(example, data, False, "enumerate"),
        "Paper's list, MC³": fit_example(example, data, False, "mc3"),
        "Default screening": fit_example(example, data, True),
    }
    tables = [figures(example, fit) for fit in fits.values()]
    print(f"## {example.title}\n\n| Probability, % | Published | {' | '.join(fits)} |")
    print("|---|" + "--:|" * (1 + len(fits)))
    for label, published in tables[0]["published"].items():
        ours = " | ".join(f"{table.loc[label, 'ours']:.1f}" for table in tables)
        print(f"| {label} | {published} | {ours} |")
    exact, _, default = fits.values()
    found = default.outliers().query("probability > 0").index
    print(f"\nCandidates in the paper: {_joined(example.candidates)}.")
    print(f"By default screening: {_joined(found)}; the best model then has the outliers", end=" ")
    print(f"{_joined(default.models(1)['outliers'].iloc[0])}.")
    print(f"Estimated share of outliers: {exact.outliers()['probability'].mean():.3f}.\n")


def _joined(items: Iterable[object]) -> str:
    return ", ".join(map(str, items)) or "none"


def main() -> None:
    """Run the two shipped examples, and the liver example if its file is given."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surgical", nargs="?", help="the liver data, as CSV")
    path = parser.parse_args().surgical
    report(HILLS, bf.datasets.load("hills"))
    report(STACKLOSS, bf.datasets.load("stackloss"))
    if path:
        report(LIVER, liver_data(path))


if __name__ == "__main__":
    main()
