"""A small fit from each engine, for the tests of what works through `Fit` alone."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import bmaformula as bf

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


def short_fit(formula, data, **arguments):
    """A run far too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        return bf.bma(formula, data, **{"chains": 2, "draws": 25, "seed": 1} | arguments)


@cache
def example(name):
    """The fit of a case."""
    _, formula, prior = CASES[name]
    return short_fit(formula, data_of(name), prior=prior)


def data_of(name):
    return bf.datasets.load(CASES[name][0])


def simulated(rows=30, columns=2):
    """y depends on x0 alone."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    return data.assign(y=2 * data["x0"] + rng.normal(size=rows))


def altered(fit, part, **fields):
    """The fit, with other values in some fields of one part of its contents."""
    contents = fit._contents
    return bf.Fit(replace(contents, **{part: replace(getattr(contents, part), **fields)}), {})
