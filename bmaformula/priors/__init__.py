"""Priors that carry settings. Those without any are chosen by name, as in `prior="bric"`."""

from bmaformula.priors.coefficients import G, NormalGamma, NullMixture, SmithKohn, SpikeSlab
from bmaformula.priors.models import Bernoulli, BetaBinomial, Hierarchical

__all__ = [
    "Bernoulli",
    "BetaBinomial",
    "G",
    "Hierarchical",
    "NormalGamma",
    "NullMixture",
    "SmithKohn",
    "SpikeSlab",
]
