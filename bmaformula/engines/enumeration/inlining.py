"""Kernels that run once for each model, where passing the arrays would cost as much as the work."""

from typing import Any

from bmaformula.compiled import F, kernel


def inlined(function: F) -> F:
    """A kernel that is compiled into its callers."""
    compiled: Any = kernel(function)
    compiled.targetoptions["forceinline"] = True
    return compiled
