"""Bayesian model averaging for regression, behind an R-style formula."""

from bmaformula import datasets
from bmaformula._version import __version__
from bmaformula.errors import BmaError, BmaWarning, ConvergenceWarning

__all__ = ["BmaError", "BmaWarning", "ConvergenceWarning", "__version__", "datasets"]
