"""Wide blocks, which are updated given the rest: the pairs and remainder of `interactions()`.

To the mean's chain they are only an offset that changes. See docs/methods/interactions.md.
"""

from dataclasses import replace

import numpy as np

from bmaformula import limits
from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.wide import blocks, pilot
from bmaformula.engines.block_g.wide.results import Wide
from bmaformula.errors import BmaError
from bmaformula.formula.design import Design, Term
from bmaformula.inference.candidates import PILOT
from bmaformula.inference.error_prior import NORMAL
from bmaformula.terms.bases import Basis, Product
from bmaformula.terms.margins import Margin, margin
from bmaformula.terms.pairs import Interacting


def narrowed(design: Design) -> Design:
    """Without the wide terms, which come last. Their columns stay."""
    terms = (term for term in design.terms if not (term.special and term.special.is_wide))
    return replace(design, terms=tuple(terms))


def widened(problem: Problem, whole: Design, only: np.ndarray | None) -> Problem:
    """With the wide terms of the `whole` design, if it has any. `only` is a single model."""
    design, x, count = problem.design, whole.x, len(problem.design.terms)
    if not (terms := whole.terms[count:]):
        return problem
    margins, pairs = _margins(terms, design)
    bases: list[Basis] = [Product(margins[a].basis, margins[b].basis) for a, b in pairs]
    _check_size(terms, bases)
    is_exact = design.family.conjugate and problem.errors.kind == NORMAL and not problem.further
    sizing = pilot.sized(problem, margins, pairs, is_exact)
    turned = sizing.turned or blocks.turn_pairs(margins, pairs, x, sizing.weights)
    rest = None
    if len(terms) > len(pairs):
        likely, rng = [turned[pair] for pair in sizing.likely], PILOT.generator(-4)
        rest = blocks.remainder(margins, sizing.relevance, likely, x, sizing.weights, rng)
        bases.append(rest.basis)
    shared = blocks.pack(margins, turned, rest, x, sizing.weights, sizing.unit)
    chosen = None if only is None else only[count:]
    wide = Wide(design.terms, terms, bases, rest.turn if rest else None, shared, is_exact, chosen)
    return replace(problem, wide=wide)


def _margins(terms: tuple[Term, ...], design: Design) -> tuple[list[Margin], list[tuple[int, int]]]:
    """Those of all the variables, and each pair's places among them."""
    read = [term.special.inputs for term in terms if isinstance(term.special, Interacting)]
    inputs = {one.column: one for own in read for one in own}
    place = {column: place for place, column in enumerate(sorted(inputs))}
    weights = design.weights / design.weights.sum()
    return [margin(inputs[column], design.x, weights) for column in place], [
        (place[own[0].column], place[own[1].column])
        for own, term in zip(read, terms, strict=True)
        if term.offered
    ]


def _check_size(terms: tuple[Term, ...], bases: list[Basis]) -> None:
    cells = np.array([basis.size**2 for basis in bases])
    if cells.sum() > limits.SAMPLER_CELLS:
        raise BmaError(
            f"The pairs of interactions() need {cells.sum():,} cross-products; the limit is "
            f"{limits.SAMPLER_CELLS:,}. The widest is {terms[cells.argmax()].label}. Name fewer "
            "variables, as in interactions(a, b, f), or merge levels."
        )
