"""Saves a fit of each engine, and its predictions: `python -m tests.results.format1.make`.

The files stand for those that users hold, so only missing ones are made: a change that stops one
loading needs a migration.
"""

import json
from pathlib import Path

import bmaformula as bf
from tests.results.examples import short_fit

FOLDER = Path(__file__).parent
# name: data set, formula, prior
CASES = {
    "sampler": ("airquality", "boxcox(ozone) ~ s(temp, knots=4) + wind + month + outliers()", None),
    "student": ("hills", 'time ~ dist + climb + outliers("t")', None),
    "enumeration": ("airquality", "ozone ~ poly(temp, 2) + scale(wind) * month", None),
    "null-mixture": ("hald", "y ~ x1 + x2 + x3", "null-mixture"),
    "smith-kohn": ("hills", "boxcox(time) ~ s(dist) + outliers()", "smith-kohn"),
    "normal-gamma": ("hills", "time ~ dist + climb + outliers()", "normal-gamma"),
    "spike-slab": ("hills", 'boxcox(time) ~ boxcox(dist) + climb + outliers("t")', "spike-slab"),
    "lo": ("hills", "time ~ lo(dist)", None),
    "lo-outliers": ("hills", "time ~ lo(dist, w=4) + outliers()", None),
}


def predictions(fit, name):
    """The fit and the prediction interval for the first rows of the case's data."""
    return fit.predict(bf.datasets.load(CASES[name][0]).head(3), interval="prediction").to_dict(
        "list"
    )


def main():
    stored = json.loads((FOLDER / "predictions.json").read_text())
    for name, (data, formula, prior) in CASES.items():
        if name not in stored:
            fit = short_fit(formula, bf.datasets.load(data), prior=prior)
            fit.save(FOLDER / f"{name}.nc")
            stored[name] = predictions(fit, name)
    (FOLDER / "predictions.json").write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
