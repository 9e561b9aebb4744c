"""g priors whose mean is not zero: given, or tuned by model (docs/methods/null-mixture.md)."""

from bmaformula.engines.prior_mean.engine import run

__all__ = ["run"]
