"""From the sampler's coefficients to a function of the design's columns."""

import numpy as np

from bmaformula.engines.block_g.beyond import continuation
from bmaformula.engines.block_g.layout import Layout
from bmaformula.engines.block_g.problem import Problem
from bmaformula.inference.chains import Arrays
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.expansion import Expansion
from bmaformula.terms.axes import BSplines
from bmaformula.terms.bases import Plane


def additive(
    problem: Problem,
    layout: Layout,
    draws: Arrays,
    center: np.ndarray,
    spread: np.ndarray,
    unit: np.ndarray | None = None,
    rng: np.random.Generator | None = None,
) -> Additive:
    """center + spread · the fitted sum. Without `rng`, nothing is added for the unknown.

    Where `draws` is only their mean, it also has "all" of them, on the response's scale.
    """
    design, coefficients = problem.design, draws["coefficients"] * spread[:, None]
    origin = np.average(design.x, axis=0, weights=design.weights)
    level, slopes = center + coefficients[:, 0], np.zeros((len(spread), len(origin)))
    curves = []
    for one in layout.placed:
        basis, own = one.block.basis, coefficients[:, one.functions]
        if isinstance(basis, Plane):
            slopes[:, basis.columns] += own @ basis.turn.T
            level += own @ ((origin[basis.columns] - basis.center) @ basis.turn)
            continue
        drift = None
        if isinstance(basis, BSplines) and not basis.axis.periodic:
            siblings = [other for other in layout.placed if other.term == one.term]
            drift = continuation(siblings, draws.get("all", coefficients), rng)
            drift = drift.mean(axis=1, keepdims=True) if "all" in draws else drift
        column = design.terms[one.term].start
        curves.append(Expansion(column, basis, np.ascontiguousarray(own.T), drift))
    first = 0
    for g, grouping in enumerate(layout.groupings):
        levels, count, done = grouping.levels.count, grouping.effects, 0
        table = draws["coefficients"][:, grouping.start :] if g else draws["effects"]
        table = table[:, : grouping.size].T.reshape(levels, count, len(spread))
        for term, basis in zip(grouping.terms, grouping.bases, strict=True):
            own = slice(done, done := done + basis.right.size)
            effects = np.zeros((levels + 1, basis.right.size, len(spread)), table.dtype)
            np.multiply(table[:, own], spread, out=effects[:-1])
            if rng is not None and unit is not None:
                root = draws["root"][:, first : first + count][:, own, own]
                noise = rng.standard_normal(root.shape[:2])
                effects[-1] = np.einsum("dij,dj->id", root, noise) * unit
                effects *= draws["included"][:, term]
            column = design.terms[term].start
            curves.append(Expansion(column, basis, effects.reshape(basis.size, -1), is_group=True))
        first += count
    return Additive(origin, level, slopes, tuple(curves))
