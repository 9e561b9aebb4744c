"""Exact model averaging under the g priors, by visiting every model (docs/methods/g-priors.md)."""

from bmaformula.inference.enumeration.engine import is_quick, run

__all__ = ["is_quick", "run"]
