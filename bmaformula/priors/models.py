"""Priors on which terms are in the model."""

from dataclasses import KW_ONLY
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln

from bmaformula.common import checks
from bmaformula.common.records import record, settle
from bmaformula.errors import BmaError, hosted, suggestion


class Strata(NamedTuple):
    """Sets of terms that share an inclusion rate: each term's set or -1, and each set's (a, b)."""

    stratum: np.ndarray
    shapes: np.ndarray


class ModelPrior:
    """What `model_prior=` resolves to. It counts selectable terms, not columns."""

    max_size: int | None
    by_level = False  # whether a stratum counts only those of its terms whose parents are in

    def probabilities(self, labels: list[str]) -> np.ndarray:
        """Each term's own factor, as a probability: 1/2 where only the model's size matters."""
        return np.full(len(labels), 0.5)

    def by_size(self, terms: int) -> np.ndarray:
        """The log prior of one model of each size from 0 to `terms`, where none has a parent."""
        return np.zeros(terms + 1)

    def strata(self, levels: np.ndarray) -> Strata:
        """For selectable terms at these levels, which count from 1."""
        return Strata(np.full(len(levels), -1), np.zeros((0, 2)))

    def describe(self) -> str:
        """The prior in words."""
        return self._family() + (f", at most {self.max_size} terms" * (self.max_size is not None))

    def _family(self) -> str:
        raise NotImplementedError

    def _check_max_size(self) -> None:
        if self.max_size is not None:
            settle(self, max_size=checks.count("max_size", self.max_size))


@record
class Hierarchical(ModelPrior):
    """The default. Main effects come first, then their interactions, level by level.

    Among the terms of a level whose parents are in, every count is equally likely, and so is every
    set of that count. `max_size` is the most terms that a model may have, not counting those in
    `keep()`.

    >>> Hierarchical(max_size=5).describe()
    'hierarchical: beta-binomial(1, 1) at each level, at most 5 terms'
    """

    by_level = True
    _: KW_ONLY
    max_size: int | None = None

    def __post_init__(self) -> None:
        self._check_max_size()

    def by_size(self, terms: int) -> np.ndarray:
        return BetaBinomial().by_size(terms)

    def strata(self, levels: np.ndarray) -> Strata:
        return Strata(levels - 1, np.ones((levels.max(initial=0), 2)))

    def _family(self) -> str:
        return "hierarchical: beta-binomial(1, 1) at each level"


@record
class BetaBinomial(ModelPrior):
    """Terms enter with one common probability, which is Beta(a, b).

    `max_size` is the most terms that a model may have, not counting those in `keep()`.

    >>> BetaBinomial(1, 9, max_size=5).describe()
    'beta-binomial(1, 9), at most 5 terms'
    """

    a: float = 1.0
    b: float = 1.0
    _: KW_ONLY
    max_size: int | None = None

    def __post_init__(self) -> None:
        settle(self, a=checks.number("a", self.a, 0, 1e9), b=checks.number("b", self.b, 0, 1e9))
        self._check_max_size()

    def by_size(self, terms: int) -> np.ndarray:
        sizes = np.arange(terms + 1)
        return betaln(self.a + sizes, self.b + terms - sizes) - betaln(self.a, self.b)

    def strata(self, levels: np.ndarray) -> Strata:
        return Strata(np.zeros_like(levels), np.array([[self.a, self.b]], dtype=float))

    def _family(self) -> str:
        return f"beta-binomial({self.a:g}, {self.b:g})"


@record
class Bernoulli(ModelPrior):
    """Terms enter independently with probability `p`.

    `p` may be a dict by term label, in which the terms that are left out have 1/2. `max_size` is
    the most terms that a model may have, not counting those in `keep()`.

    >>> Bernoulli({"x1": 0.9}).describe()
    'independent, with x1 0.9, others 0.5'
    """

    p: Any = 0.5
    _: KW_ONLY
    max_size: int | None = None

    def __post_init__(self) -> None:
        if hasattr(self.p, "items"):
            settle(self, p={str(term): _probability(term, p) for term, p in self.p.items()})
        else:
            settle(self, p=checks.number("p", self.p, 0, 1))
        self._check_max_size()

    def probabilities(self, labels: list[str]) -> np.ndarray:
        if not isinstance(self.p, dict):
            return np.full(len(labels), self.p)
        for term in self.p.keys() - set(labels):
            raise BmaError(
                f"The model prior names {term!r}, which is not a selectable term of the formula. "
                + suggestion(term, labels)
            )
        return np.array([self.p.get(label, 0.5) for label in labels])

    def _family(self) -> str:
        if isinstance(self.p, dict):
            given = "".join(f"{term} {p:g}, " for term, p in self.p.items())
            return f"independent, with {given}others 0.5"
        return "uniform" if self.p == 0.5 else f"independent, each with probability {self.p:g}"


def _probability(term: object, value: object) -> float:
    if isinstance(value, int | float) and value in (0, 1):
        remedy = f"write keep({term})" if value else "take it out of the formula"
        raise BmaError(f"The probability of {term} must lie strictly between 0 and 1; {remedy}.")
    return checks.number(f"The probability of {term}", value, 0, 1)


BY_NAME = {"hierarchical": Hierarchical(), "beta-binomial": BetaBinomial(), "uniform": Bernoulli()}


def read_model_prior(prior: object) -> ModelPrior | None:
    """The `model_prior=` argument as an object, or None where it was left out."""
    if prior is None or isinstance(prior, ModelPrior):
        return prior
    if not isinstance(prior, str):
        raise BmaError(
            'model_prior= takes "hierarchical", "beta-binomial", "uniform", '
            + hosted("priors.BetaBinomial(a, b) or ", "prior_beta_binomial(a, b) or ")
            + f"{hosted('priors.Bernoulli', 'prior_bernoulli')}(p), not {prior!r}."
        )
    spelt = "beta-binomial" if prior == "beta.binomial" else prior  # as in BAS
    return BY_NAME[checks.method("model prior", spelt, BY_NAME, {})]
