"""What an engine is asked to do, beyond the design."""

from concurrent.futures import Executor
from dataclasses import dataclass
from threading import Event

import numpy as np

from bmaformula import limits
from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.priors.coefficients import MIXTURES, Prior
from bmaformula.priors.models import BetaBinomial, Hierarchical, ModelPrior

DEFAULT_DRAWS = 1000
EDITION = 2


@record
class Options:
    """The checked arguments of `bma()`; None stands for one that was left out.

    `only`, if given, marks the terms of the one model to fit. The estimators "hpm" and "mpm" use
    it; knots, outliers and powers are still averaged over.

    `edition` says which defaults hold, so that a saved fit is refitted under its own. Those of
    edition 1 are the beta-binomial prior on models, and one g that shrinks kept terms too.
    """

    prior: Prior | None
    model_prior: ModelPrior | None
    search: str
    chains: int
    draws: int | None
    warmup: int | None
    seed: int
    only: np.ndarray | None = None
    edition: int = 1

    @property
    def models(self) -> ModelPrior:
        """The prior on models, as given, or else a paper's own, or else the default."""
        chosen = self.model_prior or (self.prior.models if self.prior else None)
        return chosen or (Hierarchical() if self.edition > 1 else BetaBinomial())

    def flat_columns(self, design: Design) -> np.ndarray:
        """Whether each column has the intercept's flat prior: kept ones, where one g is learned."""
        flat = self.edition > 1 and self.prior is not None and self.prior.name in MIXTURES
        return np.array([flat and term.keep for term in design.terms], bool)[design.column_term]

    @property
    def sampler(self) -> str:
        """The search in words, for an engine that samples by Gibbs' rule unless told otherwise."""
        return "MC3 sampling" if self.search == "mc3" else "Gibbs sampling"

    def generator(self, stream: int) -> np.random.Generator:
        """Random numbers for one purpose. Chains take the streams from 0, others count from -1."""
        key = (int(stream < 0), abs(stream))
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def check_size(self, width: int) -> None:
        """Refuse a run whose draws, of this many values each, would pass the limit."""
        cells = self.chains * (self.draws or DEFAULT_DRAWS) * width
        if cells > limits.DRAW_CELLS:
            raise BmaError(
                f"The draws would hold {cells:,} values; the limit is {limits.DRAW_CELLS:,}. "
                "Ask for fewer draws= or chains=."
            )

    def independent_draws(self, width: int) -> int:
        """How many draws to make in all where no chain is run."""
        if self.warmup:
            raise BmaError(
                "warmup= has no meaning here, since this fit is exact and runs no chain. Leave it "
                'out, or ask for a sampler with search="gibbs".'
            )
        self.check_size(width)
        return self.chains * (self.draws or DEFAULT_DRAWS)


@dataclass(frozen=True)
class Runtime:
    """How to run, which never changes the result. `progress` is True, False or "auto".

    Another thread may `stop` the chains.
    """

    progress: bool | str = False
    executor: Executor | None = None
    stop: Event | None = None
