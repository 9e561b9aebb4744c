"""Reads what is asked of `lo()`, and refuses what has no meaning for it."""

import numpy as np

from bmaformula.engines.local.robust import Contamination
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Design
from bmaformula.inference.options import Options
from bmaformula.terms.local import Local

_PROBABILITY = 0.05
_VARIANCE = 25.0
_MOST_VARIANCE = 1e8  # taking the share 1 - 1/k² from a row's weight costs log10(k²) digits


def read_term(design: Design) -> Local:
    """The settings of the formula's one term."""
    term = next(term for term in design.terms if isinstance(term.special, Local))
    if others := [other.label for other in design.terms if other is not term]:
        raise BmaError(
            f"{term.label} must be the only predictor, but the formula also has {listing(others)}. "
            f"For a curve beside other terms, use s({term.variable})."
        )
    assert isinstance(term.special, Local)
    return term.special


def refuse_unused(design: Design, options: Options) -> None:
    """Refuse the arguments that would otherwise be ignored."""
    if options.model_prior is not None or options.only is not None:
        raise BmaError(
            "model_prior= has no meaning for lo(): the term is always in, and its degrees are "
            "equally likely. Leave it out; lo(x, degree=) sets the highest degree."
        )
    if options.warmup:
        raise BmaError("warmup= has no meaning for lo(), which runs no chain. Leave it out.")
    if options.search not in (("auto",) if design.outliers else ("auto", "enumerate")):
        raise BmaError(
            f'search="{options.search}" has no meaning for lo(), which enumerates degrees and '
            "carries the best outlier sets from window to window. Leave it out."
        )


def read_contamination(design: Design, order: np.ndarray) -> Contamination | None:
    """The settings of `outliers()`, for rows in this order."""
    asked = design.outliers
    if asked is None:
        return None
    variance = asked.variance or _VARIANCE
    if variance > _MOST_VARIANCE:
        raise BmaError(
            f"With lo(), the variance of outliers() can be at most {_MOST_VARIANCE:g}, not "
            f"{variance:g}. Give a smaller one."
        )
    eligible = np.isin(order, order if asked.candidates is None else asked.candidates)
    return Contamination(asked.probability or _PROBABILITY, variance, eligible)
