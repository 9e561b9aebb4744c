"""Wide terms, which are updated given the rest: those of `interactions()`, curves for many levels,
and further groupings of many levels.

To the mean's chain they are only an offset that changes. See docs/methods/interactions.md.
"""

from dataclasses import replace

import numpy as np

from bmaformula import limits
from bmaformula.engines.block_g.problem import Problem
from bmaformula.engines.block_g.wide import blocks, pilot
from bmaformula.engines.block_g.wide.levels import level_columns
from bmaformula.engines.block_g.wide.parts import Intercepts, Products
from bmaformula.engines.block_g.wide.whole import Wide
from bmaformula.errors import BmaError
from bmaformula.formula.design import Design, Term
from bmaformula.inference.candidates import PILOT
from bmaformula.inference.error_prior import NORMAL
from bmaformula.terms.bases import Basis, Product
from bmaformula.terms.blocks import TermRows
from bmaformula.terms.group import Group
from bmaformula.terms.margins import all_levels, margin
from bmaformula.terms.pairs import Input, Interacting, Remainder
from bmaformula.terms.varying import ByLevel


def narrowed(design: Design) -> Design:
    """Without the wide terms, which come last. Their columns stay."""
    terms = (term for term in design.terms if not (term.special and term.special.is_wide))
    return replace(design, terms=tuple(terms))


def widened(problem: Problem, whole: Design, only: np.ndarray | None) -> Problem:
    """With the wide terms of the `whole` design, group terms first. `only` is a single model."""
    others, spreads = problem.design.terms, problem.responses.spread
    terms = whole.terms[len(others) :]
    fixed = [term.keep or None for term in terms] if only is None else only[len(others) :].tolist()
    count = sum(isinstance(term.special, Group) for term in terms)
    parts: list[Intercepts | Products] = []
    if count:
        parts += [_intercepts(problem, terms[t], fixed[t]) for t in range(count)]
        problem = replace(problem, wide=Wide(others, parts, spreads))
    if terms[count:]:
        parts = [*parts, _products(problem, terms[count:], fixed[count:])]
        problem = replace(problem, wide=Wide(others, parts, spreads))
    return problem


def _intercepts(problem: Problem, term: Term, fixed: bool | None) -> Intercepts:
    assert term.special is not None
    x, codes = problem.design.x, problem.design.x[:, term.start].astype(np.intp)
    (block,) = term.special.blocks(TermRows(x, np.ones(0), np.array([term.start]), codes[:0]))
    count = block.basis.size - 1
    return Intercepts((term,), block.basis, codes, level_columns(problem.mean, codes, count), fixed)


def _products(problem: Problem, terms: tuple[Term, ...], fixed: list[bool | None]) -> Products:
    design, x = problem.design, problem.design.x
    weights, read = design.weights / design.weights.sum(), [_inputs(term) for term in terms]
    inputs = {one.column: one for own in read for one in own}
    whole = {own[1].column for own, t in zip(read, terms, strict=True) if _is_by_level(t)}
    place = {column: place for place, column in enumerate(sorted(inputs))}
    margins = [(all_levels if c in whole else margin)(inputs[c], x, weights) for c in place]
    has_remainder = isinstance(terms[-1].special, Remainder)
    pairs = [
        blocks.Couple(place[own[0].column], place[own[1].column], term.offered)
        for own, term in zip(read[: len(read) - has_remainder], terms, strict=False)
    ]
    bases: list[Basis] = [Product(margins[a].basis, margins[b].basis) for a, b, _ in pairs]
    _check_size(terms, bases)
    is_exact = design.family.conjugate and problem.errors.kind == NORMAL and not problem.further
    first = 2 * len(whole)  # of the margins that the remainder reads
    sizing = pilot.sized(problem, margins, pairs, first if has_remainder else None, is_exact)
    turned = sizing.turned or blocks.turn_pairs(margins, pairs, x, sizing.weights)
    rest = None
    if has_remainder:
        likely = [blocks.quick_basis(margins, turned[pair]) for pair in sizing.likely]
        rng = PILOT.generator(-4)
        rest = blocks.remainder(margins[first:], sizing.relevance, likely, x, sizing.weights, rng)
        bases.append(rest.basis)
    shared = blocks.pack(margins, turned, rest, x, sizing.weights, sizing.unit)
    return Products(terms, bases, rest.turn if rest else None, shared, is_exact, fixed)


def _is_by_level(term: Term) -> bool:
    return isinstance(term.special, ByLevel)


def _inputs(term: Term) -> tuple[Input, ...]:
    if isinstance(special := term.special, ByLevel):
        return Input(term.start), Input(term.start + 1, len(special.levels))
    assert isinstance(special, Interacting)
    return special.inputs


def _check_size(terms: tuple[Term, ...], bases: list[Basis]) -> None:
    cells = np.array([basis.size**2 for basis in bases])
    if cells.sum() > limits.SAMPLER_CELLS:
        raise BmaError(
            f"The pairs of interactions() need {cells.sum():,} cross-products; the limit is "
            f"{limits.SAMPLER_CELLS:,}. The widest is {terms[cells.argmax()].label}. Name fewer "
            "variables, as in interactions(a, b, f), or merge levels."
        )
