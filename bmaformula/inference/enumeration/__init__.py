"""Exact model averaging under the g priors, by visiting every model (docs/methods/g-priors.md)."""

from bmaformula.inference.enumeration.exact import is_quick, reweighted, run
from bmaformula.inference.enumeration.prior_inclusion import inclusion_under
from bmaformula.inference.enumeration.size import measure

__all__ = ["inclusion_under", "is_quick", "measure", "reweighted", "run"]
