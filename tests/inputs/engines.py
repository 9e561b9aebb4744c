"""Every engine with the richest formula that it takes, and short ways to fit and compare."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from tests.formula.tables import sample


class Engine(NamedTuple):
    """`first` wraps the variable a; `last` is added to every formula."""

    name: str
    prior: str | None = None
    response: str = "y"
    first: str = "a"
    last: str = ""
    search: str = "auto"

    @property
    def alone(self):
        """Whether a is the only predictor that it takes."""
        return self.first == "lo(a)"

    @property
    def is_block_g(self):
        return self.prior == "block-g" or (self.prior is None and self.first == "s(a)")

    @property
    def untransformed(self):
        """Without Box-Cox, which needs positive values and depends on their origin."""
        return self._replace(response="y", first=self.first.replace("boxcox(a)", "a"))

    def formula(self, others="b + f"):
        terms = [self.first, "" if self.alone else others, self.last]
        return f"{self.response} ~ {' + '.join(filter(None, terms))}"

    def fit(self, data, others="b + f", formula=None, **arguments):
        arguments = {"prior": self.prior, "search": self.search, **arguments}
        return fit(formula or self.formula(others), data, **arguments)


ENGINES = [
    Engine("enumeration"),
    Engine("gibbs", search="gibbs"),
    Engine("default", None, "boxcox(y)", "s(a)", "outliers()"),
    Engine("student", None, "y", "s(a)", "outliers('t')"),
    Engine("hyper-g/n", "hyper-g/n", "boxcox(y)", "s(a)", "outliers()"),
    Engine("hyper-g/n-student", "hyper-g/n", "y", "s(a)", "outliers('t')"),
    Engine("null-mixture", "null-mixture"),
    Engine("smith-kohn", "smith-kohn", "boxcox(y)", "s(a)", "outliers()"),
    Engine("normal-gamma", "normal-gamma", last="outliers()"),
    Engine("spike-slab", "spike-slab", "boxcox(y)", "boxcox(a)", "outliers('t')"),
    Engine("lo", first="lo(a)"),
]


def over(engines):
    return pytest.mark.parametrize("engine", list(engines), ids=lambda engine: engine.name)


every_engine = over(ENGINES)
every_regression = over(engine for engine in ENGINES if not engine.alone)


def fit(formula, data, **arguments):
    """A short seeded run. It may fail to converge, and smith-kohn may object to y's origin."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "smith-kohn shrinks the intercept")
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        return bf.bma(formula, data, **{"chains": 2, "draws": 100, "seed": 1, **arguments})


@cache
def fitted(engine):
    return engine.fit(sample())


def assert_finite(found, newdata=None):
    assert found.inclusion.between(0, 1).all()
    table = found.predict(newdata, interval="prediction")
    assert np.isfinite(table.to_numpy()).all()
    assert (table.lower <= table.upper).all()


def assert_identical(found, expected):
    """The same design and the same seed give the same numbers."""
    np.testing.assert_array_equal(found.inclusion, expected.inclusion)
    np.testing.assert_array_equal(found.fitted, expected.fitted)


def _sorted_label(label):
    return ":".join(sorted(label.split(":")))


def assert_same_inclusion(found, expected):
    """To rounding where exact; otherwise to four Monte Carlo errors of the difference."""
    first, second = (fit.inclusion.rename(_sorted_label).sort_index() for fit in (found, expected))
    ess = pd.concat([found.diagnostics.ess, expected.diagnostics.ess]).min()
    mean = (first + second) / 2
    error = 0 if np.isnan(ess) else np.sqrt(2 * np.abs(mean * (1 - mean)) / ess)
    assert (np.abs(first - second) <= 1e-6 + 4 * error).all(), (first, second)
