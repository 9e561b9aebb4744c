"""Priors on the coefficients. The choice among them also picks the engine."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from bmaformula.common import checks
from bmaformula.common.records import record, settle
from bmaformula.errors import BmaError, hosted, listing
from bmaformula.priors.models import BY_NAME as MODEL_PRIORS
from bmaformula.priors.models import Bernoulli, BetaBinomial, ModelPrior


class Prior:
    """What `prior=` resolves to. `name` is its key in the dispatch table."""

    models: ModelPrior | None = None  # the prior on models that a paper's prior brings with it

    @property
    def name(self) -> str:
        raise NotImplementedError


@record
class Named(Prior):
    """A prior that has no settings."""

    label: str

    @property
    def name(self) -> str:
        return self.label


@record
class G(Prior):
    """Zellner's prior with a fixed `g`: slopes are N(mean, g σ² (X'X)⁻¹).

    `mean` is one slope for each design column, or a dict by column name in which the rest are 0.
    It can be given only for linear terms.

    >>> G(100).g
    100.0
    """

    g: float
    _: KW_ONLY
    mean: Any = None

    def __post_init__(self) -> None:
        mean = self.mean
        if hasattr(mean, "items"):
            mean = {str(key): checks.number(f"mean[{key!r}]", value) for key, value in mean.items()}
        elif mean is not None:
            values = np.atleast_1d(np.asarray(mean, dtype=object)).tolist()
            mean = np.array([checks.number("Each of mean", value) for value in values])
        settle(self, g=checks.number("g", self.g, 0, 1e15), mean=mean)

    @property
    def name(self) -> str:
        return "G(g)" if self.mean is None else "G(g, mean=)"

    def describe(self) -> str:
        """The prior in words."""
        if self.mean is None:
            return f"g prior with g = {self.g:g}"
        if isinstance(self.mean, dict):
            values = [*(f"{name} {value:g}" for name, value in self.mean.items()), "others 0"]
        else:
            values = [f"{value:g}" for value in self.mean]
        return f"g prior with g = {self.g:g} and mean {listing(values)}"


@record
class NullMixture(Prior):
    """The prior of Hans, Peruggia and Wang, for prediction when some rows are influential."""

    name = "null-mixture"
    g: float = 1.0

    def __post_init__(self) -> None:
        settle(self, g=checks.number("g", self.g, 0, 1e15))

    def describe(self, trimmed: int) -> str:
        """The prior in words, where it sets this many rows aside."""
        fit = f"the fit without its {trimmed:,} most influential row(s)"
        return f"{self.name}: g = {self.g:g}, mean tuned in each model to {fit}"


@record
class SmithKohn(Prior):
    """The spline prior of Smith and Kohn: coefficients are N(0, c σ² (X'X)⁻¹)."""

    name = "smith-kohn"
    models = Bernoulli()  # for each column, and so nearly 1 for a smooth
    c: float = 100.0

    def __post_init__(self) -> None:
        settle(self, c=checks.number("c", self.c, 0, 1e15))

    def describe(self) -> str:
        """The prior in words."""
        return f"{self.name}: c = {self.c:g}, intercept included"


@record
class NormalGamma(Prior):
    """The prior of Hoeting, Raftery and Madigan, on standardized data.

    Slopes are N(0, phi² σ²), and nu·lam/σ² is chi-squared with `nu` degrees of freedom. A setting
    that is left out follows the paper's rule, which depends on the full model's R².
    """

    name = "normal-gamma"
    models = Bernoulli()
    _: KW_ONLY
    nu: float | None = None
    lam: float | None = None
    phi: float | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        settle(self, **{name: checks.number(name, value, 0, 1e8) for name, value in given.items()})


@record
class SpikeSlab(Prior):
    """The prior of Gottardo and Raftery. Each Box-Cox power is uniform on the range `powers`."""

    name = "spike-slab"
    models = BetaBinomial(2, 2)
    _: KW_ONLY
    powers: tuple[float, float] = (-1.0, 1.0)

    def __post_init__(self) -> None:
        if np.shape(self.powers) != (2,):
            raise BmaError(f"powers must be a lower and an upper bound, not {self.powers!r}.")
        low = checks.number("The lower bound of powers", self.powers[0], -5, 5)
        high = checks.number("The upper bound of powers", self.powers[1], low, 5)
        settle(self, powers=(low, high))

    def describe(self) -> str:
        """The prior in words."""
        return f"{self.name}: standardized slopes are N(0, v), with v uniform on (0, 1)"


MIXTURES = ("hyper-g/n", "hyper-g", "zellner-siow")
G_PRIORS = (*MIXTURES, "unit-information", "bric", "ric")
LINEAR_PRIORS = ("eb-local", "eb-global", "bic")
_BY_NAME: Mapping[str, Prior] = {
    **{name: Named(name) for name in (*G_PRIORS, "block-g", *LINEAR_PRIORS)},
    **{prior.name: prior for prior in (NullMixture(), SmithKohn(), NormalGamma(), SpikeSlab())},
}
_SPELLINGS = {  # of BAS and BMS
    "hyper-g-n": "hyper-g/n",
    "jzs": "zellner-siow",
    "zs-null": "zellner-siow",
    "g-prior": "unit-information",
    "uip": "unit-information",
    "ebl": "eb-local",
}
_LACKING = {
    "aic": 'as AIC approximates no Bayes factor. Use prior="bic" or the default, and compare '
    "predictions with cross_validate().",
    "hyper-g-laplace": 'which approximates an integral that prior="hyper-g" computes exactly.',
    "zs-full": 'which compares with the full model. prior="zellner-siow" compares with the null.',
}


def read_prior(prior: object) -> Prior | None:
    """The `prior=` argument as an object, or None where it was left out."""
    if prior is None or isinstance(prior, Prior):
        return prior
    if isinstance(prior, ModelPrior) or str(prior) in MODEL_PRIORS:
        raise BmaError(f"{prior!r} is a prior on models: pass it as model_prior=.")
    if isinstance(prior, type) and issubclass(prior, Prior):
        raise BmaError(f"prior= needs an object, not the class: call it, as {prior.__name__}(...).")
    if isinstance(prior, int | float):
        fixed = hosted(f"priors.G({prior})", f"prior_g({prior:g})")
        raise BmaError(f"prior= takes a name or an object. For a fixed g, use {fixed}.")
    name = _SPELLINGS.get(prior.lower(), prior) if isinstance(prior, str) else prior
    return _BY_NAME[checks.method("prior", name, _BY_NAME, _LACKING)]
