"""What a chain keeps of one linear predictor."""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import ZERO
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.jit.compiled import by_reference, copy, kernel
from bmaformula.jit.vectors import add_scaled


@by_reference
class Output(NamedTuple):
    """By draw. A block that is out has `widths` 0, and a candidate that is a knot is `chosen`.

    `root` is the factor of each grouping's Λ.
    """

    included: np.ndarray
    coefficients: np.ndarray
    widths: np.ndarray
    log_tau: np.ndarray
    chosen: np.ndarray
    effects: np.ndarray
    root: np.ndarray


@kernel
def accumulate(state: State, groups: Any, mean: np.ndarray) -> None:
    """After an iteration."""
    sets, sums = state.sets, state.sums
    add_scaled(sums.coefficients, 1.0, mean, ZERO, len(mean))
    for block in state.factor.blocks:
        for slot in range(block.first_knot, block.first_knot + min(block.width, block.knots)):
            sums.knots[block.first_knot + sets.chosen[slot]] += 1
    if groups is not None:
        add_scaled(sums.effects, 1.0, groups.effects, ZERO, len(sums.effects))


@kernel
def record(state: State, groups: Any, coefficients: np.ndarray, out: Output, draw: int) -> None:
    """Keep a draw."""
    factor, included = state.factor, state.terms.included
    copy(out.coefficients[draw], coefficients, ZERO, len(coefficients))
    for term in range(len(included)):
        out.included[draw, term] = included[term]
    for b in range(len(factor.blocks)):
        block = factor.blocks[b]
        out.widths[draw, b], out.log_tau[draw, b] = block.width * factor.inside[b], block.log_tau
        for slot in range(block.first_knot, block.first_knot + min(block.width, block.knots)):
            out.chosen[draw, block.first_knot + state.sets.chosen[slot]] = True
    if groups is not None:
        for i in range(len(groups.effects)):
            out.effects[draw, i] = groups.effects[i]
        for e in range(len(groups.root)):
            copy(out.root[draw, e], groups.root[e], ZERO, groups.root.shape[1])
