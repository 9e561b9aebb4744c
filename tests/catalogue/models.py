"""The catalogue: a model of every engine, family and kind of term, all on one small table.

The tests of this folder, of tests/inputs/ and of tests/r/ run over it, so a new feature needs one
entry here, and perhaps a column of `table`.
"""

import re
import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special

import bmaformula as bf
from tests.formula.tables import sample


def table():
    """`sample()`, with a response for each family, a time t, a group, trials n and counts m."""
    data, rng = sample(), np.random.default_rng(2)
    position = np.arange(len(data))
    eta = 0.5 * (data.a - 3) + 0.3 * (data.f == "top")
    chance, trials = special.expit(eta), rng.integers(3, 12, len(data))
    hits = rng.binomial(trials, chance)
    data = data.assign(
        t=position + 1,
        site=[f"s{one}" for one in rng.permutation(position) % 6],
        n=trials,
        m=1 + position % 4,
        won=np.where(rng.random(len(data)) < chance, "yes", "no"),
        hits=hits,
        misses=trials - hits,
        share=hits / trials,
        count=rng.poisson(data.w * np.exp(eta)),
        clumps=rng.negative_binomial(3, 3 / (3 + 6 * np.exp(eta))),
        cost=rng.gamma(4, np.exp(eta)),
        part=rng.beta(10 * chance, 10 * (1 - chance)),
        time=np.ceil(30 * rng.exponential(np.exp(-eta))),
        died=position % 5 > 0,
        grade=1 + np.digitize(2 * eta + rng.logistic(size=len(data)), [-1, 0.3, 1.5]),
    )
    present = rng.random(len(data)) > 0.3
    return data.assign(
        entry=data.time // 2 * (position % 3 == 0),
        catch=data.clumps * present,
        spent=data.cost * present,
    )


class Model(NamedTuple):
    """`first` wraps the variable a, and `last` ends the formula; a test may choose the others."""

    name: str
    response: str = "y"
    first: str = "a"
    last: str = ""
    prior: str | None = None
    search: str = "auto"
    family: str | bf.families.Family = "gaussian"
    weights: str | None = None
    imputed: bool = False  # if so, it is fitted to two copies that differ in b

    @property
    def alone(self):
        """Whether a is the only predictor that it takes."""
        return self.first.startswith("lo(")

    @property
    def is_block_g(self):
        return fitted(self)._contents.draws.settings["Coefficients"].startswith("block-g")

    @property
    def observed(self):
        """The columns of its response."""
        return [name for name in re.findall(r"\w+", self.response) if name in table()]

    @property
    def untransformed(self):
        """Without Box-Cox, which needs positive values and depends on their origin."""
        response = self.response.replace("boxcox(y)", "y")
        return self._replace(response=response, first=self.first.replace("boxcox(a)", "a"))

    @property
    def arguments(self):
        """Those of `bma()`, but for the formula and the data."""
        return {name: getattr(self, name) for name in ("prior", "search", "family", "weights")}

    def formula(self, others="b + f"):
        terms = [self.first, "" if self.alone else others, self.last]
        return f"{self.response} ~ {' + '.join(filter(None, terms))}"

    def fit(self, data, others="b + f", formula=None, **arguments):
        if self.imputed:
            data = [data, data.assign(b=data.b.where(data.t % 6 > 0, 3))]
        return short_fit(formula or self.formula(others), data, **self.arguments | arguments)


# Each engine, with the richest Gaussian formula in a and y alone that it takes.
ENGINES = [
    Model("enumeration"),
    Model("gibbs", search="gibbs"),
    Model("default", "boxcox(y)", "s(a)", "outliers()"),
    Model("student", "y", "s(a)", "outliers('t')"),
    Model("hyper-g/n", "boxcox(y)", "s(a)", "outliers()", "hyper-g/n"),
    Model("hyper-g/n-student", "y", "s(a)", "outliers('t')", "hyper-g/n"),
    Model("null-mixture", prior="null-mixture"),
    Model("smith-kohn", "boxcox(y)", "s(a)", "outliers()", "smith-kohn"),
    Model("normal-gamma", last="outliers()", prior="normal-gamma"),
    Model("spike-slab", "boxcox(y)", "boxcox(a)", "outliers('t')", "spike-slab"),
    Model("lo", first="lo(a)"),
]
TERMS = [
    Model("kept", last="keep(poly(c, 2)) + a:f + offset(k)", weights="w"),
    Model("lo-outliers", first="lo(a, w=4)", last="outliers()"),
    Model("by", first="s(a, by=g)", last="s(c, by=k)"),
    Model("surface", first="te(a, c)", last="s(t, period=12)"),
    Model("groups", last="(a | site)"),
    Model("series", last="s(t) + ar1(t)"),
    Model("panel", "boxcox(y)", "s(a)", "(1 | site) + ar1(t | site) + outliers()"),
    Model("interactions", first="s(a)", last="interactions()"),
    Model("sigma", last="sigma(s(c) + g)"),
]
FAMILIES = [
    Model("logit", "won", "s(a)", family="binomial"),
    Model(
        "probit", "cbind(hits, misses)", last="(1 | site)", family=bf.families.Binomial("probit")
    ),
    Model("cloglog", "share", family=bf.families.Binomial("cloglog"), weights="n"),
    Model("poisson", "count", "s(a)", "offset(log(w))", family="poisson"),
    Model("negative-binomial", "clumps", family="negative-binomial"),
    Model("gamma", "cost", "s(a)", family="gamma"),
    Model("beta", "part", family="beta"),
    Model("cox", "Surv(time, died)", "s(a)", family="cox"),
    Model("cox-entry", "Surv(entry, time, died)", last="strata(g) + (1 | site)", family="cox"),
    Model("ordinal", "grade", "s(a)", family="ordinal"),
    Model("ordinal-probit", "grade", family=bf.families.Ordinal("probit")),
    Model("zeros", "catch", last="zero(c)", family="negative-binomial"),
    Model("hurdle", "spent", last="zero(s(c))", family="gamma"),
]
MODELS = {model.name: model for model in [*ENGINES, *TERMS, *FAMILIES]}
# These take a list of tables, so only the tests of the members of `Fit` run over them.
POOLED = [MODELS[name]._replace(name=f"pooled-{name}", imputed=True) for name in ("default", "cox")]


def over(models):
    """Runs a test for each of these models."""
    return pytest.mark.parametrize("model", list(models), ids=lambda model: model.name)


every_model = over(MODELS.values())
every_regression = over(model for model in MODELS.values() if not model.alone)
every_engine = over(ENGINES)
every_regression_engine = over(model for model in ENGINES if not model.alone)


def short_fit(formula, data, **arguments):
    """A short seeded run. It may fail to converge, have few copies, or put y far from 0."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "smith-kohn shrinks the intercept|2 imputed copies")
        warnings.simplefilter("ignore", bf.ConvergenceWarning)
        return bf.bma(formula, data, **{"chains": 2, "draws": 100, "seed": 1, **arguments})


def fitted(model):
    """The fit of a model, or of the one of this name, to `table()`. It is made once."""
    return _fitted(MODELS[model] if isinstance(model, str) else model)


@cache
def _fitted(model):
    return model.fit(table())
