"""Bayesian model averaging for regression, behind an R-style formula."""

from bmaformula import datasets, families, priors
from bmaformula._version import __version__
from bmaformula.api import bma
from bmaformula.cross_validation import cross_validate
from bmaformula.cross_validation.comparison import compare
from bmaformula.errors import AssumptionWarning, BmaError, BmaWarning, ConvergenceWarning
from bmaformula.fit import Fit, load

__all__ = [
    "AssumptionWarning",
    "BmaError",
    "BmaWarning",
    "ConvergenceWarning",
    "Fit",
    "__version__",
    "bma",
    "compare",
    "cross_validate",
    "datasets",
    "families",
    "load",
    "priors",
]
