"""Quick fits, a small table and altered fits, for the tests of results."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import bmaformula as bf


def short_fit(formula, data, **arguments):
    """A run far too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        return bf.bma(formula, data, **{"chains": 2, "draws": 25, "seed": 1} | arguments)


def simulated(rows=30, columns=2):
    """y depends on x0 alone."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    return data.assign(y=2 * data["x0"] + rng.normal(size=rows))


def altered(fit, part, **fields):
    """The fit, with other values in some fields of one part of its contents."""
    contents = fit._contents
    return bf.Fit(replace(contents, **{part: replace(getattr(contents, part), **fields)}), {})
