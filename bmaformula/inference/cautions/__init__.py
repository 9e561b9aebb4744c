"""Warnings of data on which a fit is plausible and wrong, whichever engine made it."""

from collections.abc import Sequence

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.inference.cautions.exact_fit import exact_fit
from bmaformula.inference.cautions.leverage import masked_leverage
from bmaformula.inference.draws import Draws
from bmaformula.priors.errors import LADDER


def cautions(design: Design, draws: Draws, labels: Sequence) -> list[str]:
    """For a fit with `outliers()`, whose rows have these labels."""
    if design.outliers is None:
        return []
    found = exact_fit(design, draws)
    return found or _beyond_the_ladder(design, draws) + masked_leverage(design, draws, labels)


def _beyond_the_ladder(design: Design, draws: Draws) -> list[str]:
    """A warning if a row is so extreme that even the largest variance factor leaves it a pull."""
    if draws.rows is None or design.outliers is None or design.outliers.student:
        return []
    extreme = np.flatnonzero(np.isclose(draws.rows.weight * LADDER[-1], 1))
    if design.outliers.variance is not None or not 0 < len(extreme) <= len(design.y) / 10 + 1:
        return []
    reach = np.sqrt(LADDER[-1] / LADDER[0])
    return [
        f"{design.response} = {design.y[extreme[0]]:g} is some {reach:,.0f} sigma or more from the "
        "fit. outliers() cannot fully discount such a value, so it may inflate sigma. If it is an "
        "error or a code for missing, set it to missing."
    ]
