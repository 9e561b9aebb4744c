"""From the terms as written to those of one linear predictor: the mean's, or a further one."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from bmaformula.errors import BmaError, listing
from bmaformula.formula.design.encode import Coding
from bmaformula.formula.design.groups import group_terms, strata_terms
from bmaformula.formula.design.placing import Pending
from bmaformula.formula.design.smooths import SMOOTH_CALLS, product_terms, smooth_terms
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.language.algebra import ParsedTerm, Side
from bmaformula.formula.language.syntax import Node
from bmaformula.tables.times import Instants
from bmaformula.terms import SPECIAL_TERMS
from bmaformula.terms.cycle import Cycle
from bmaformula.terms.group import Group
from bmaformula.terms.serial import Serial
from bmaformula.terms.smooth import Smooth
from bmaformula.terms.varying import ByNumber
from bmaformula.terms.zero import ExtraZeros


def assemble(side: Side, response: Node, variables: Variables, parameter: str) -> list[Pending]:
    """The distinct terms, each after its parents, with group terms last."""
    terms: dict[Hashable, Pending] = {}
    constant: dict[str, None] = {}
    for written in side.terms:
        _refuse_response(written, response)
        for term in _expanded(written, side, variables):
            term = replace(term, keep=written.keep, parameter=parameter)
            if parameter != "mean":
                term = _for_further(term)
            if not term.variables:
                constant[term.label] = None
            elif (key := term.key) in terms:
                terms[key] = _merged(terms[key], term, variables)
            else:
                terms[key] = term
    if constant:
        variables.warnings.append(
            f"Left out {listing(constant)}: a constant column or a factor with one level "
            "explains nothing."
        )
    found = sorted((_settled(term, terms) for term in terms.values()), key=_place)
    if not side.intercept:
        found = _with_factor_kept(found, variables)
    if parameter != "zero":
        return found
    ones = Coding(ones=1)
    return [Pending("zero()", (), ExtraZeros(), False, side.keep, parameter, ones), *found]


def serial_term(written: ParsedTerm, variables: Variables) -> Pending:
    """`ar1(t)` or `ar1(t | g)`."""
    evaluator, inner = variables.evaluator, written.variables[0].parts[0]
    time, *series = inner.parts if inner.is_bar else [inner]
    times = evaluator.numbers(time, variables.rows, f"In {written.label},")
    if np.ptp(times) == 0:
        raise BmaError(f"In {written.label}: {time.label} is constant, so it orders no series.")
    serial = Serial.of(times, isinstance(evaluator.evaluate(time), Instants))
    positions = [variables.numeric(time, serial), *map(variables.group, series)]
    term = Pending.of(written.label, positions, serial)
    return replace(term, keep=written.keep, parameter="rho", coding=Coding(raw=term.variables))


def _refuse_response(term: ParsedTerm, response: Node) -> None:
    for node in term.variables:
        inside = node.parts if node.is_call(*SPECIAL_TERMS, *SMOOTH_CALLS) or node.is_bar else ()
        if any(part.key == response.key for part in (node, *inside)):
            raise BmaError(f"The response {response.label} is also in the term {term.label}.")


def _expanded(term: ParsedTerm, side: Side, variables: Variables) -> list[Pending]:
    special = [node for node in term.variables if side.is_special(node)]
    if not special:
        return [Pending.of(term.label, [variables.plain(node) for node in term.variables])]
    node = special[0]
    if len(term.variables) > 1:
        node = next((one for one in special if not one.is_call("s")), None) or node
        if node.is_bar:
            raise BmaError(f"In {term.label}: a group term cannot interact. Write as in (x | g).")
        if node.is_call("s"):
            return product_terms(term.variables, term.label, variables)
        raise BmaError(f"In {term.label}: {node.value}() cannot interact.")
    if node.is_bar:
        return group_terms(node, variables)
    if node.is_call("Error"):
        return strata_terms(node, variables)
    if node.is_call(*SMOOTH_CALLS):
        return smooth_terms(node, variables)
    if node.value not in SPECIAL_TERMS:
        raise BmaError(f"{node.label} cannot stand inside sigma() or zero().")
    inner, settings = variables.evaluator.unwrap(node, SPECIAL_TERMS[node.value])
    return [Pending.of(term.label, [variables.numeric(inner, settings)], settings)]


def _for_further(term: Pending) -> Pending:
    if term.special is not None and not isinstance(term.special, Smooth | Cycle):
        raise BmaError(
            f"{term.label} cannot stand inside {term.parameter}(), which takes columns, factors, "
            "interactions, and s() of one variable."
        )
    return replace(term, label=f"{term.parameter}({term.label})")


def _merged(first: Pending, second: Pending, variables: Variables) -> Pending:
    """One term for two that hold the same variables. A curve holds its line, and what the user
    wrote comes before what another term implies."""
    keep, implied = first.keep or second.keep, first.implied and second.implied
    both_written = not (first.implied or second.implied)
    if (first.special is None) != (second.special is None):
        curve, line = (first, second) if first.special else (second, first)
        if both_written:
            variables.warnings.append(
                f"Left out {line.label}: {curve.label} already holds that line."
            )
        return replace(curve, keep=keep)
    if both_written and not isinstance(first.special, Group):
        raise BmaError(f"{first.label} and {second.label} are the same term twice; keep one.")
    chosen, other = (second, first) if first.implied and not second.implied else (first, second)
    if _has_knots(other) and other.label != chosen.label:
        variables.notes.append(f"The knots of {chosen.label} stand for those of {other.label}.")
    return replace(chosen, keep=keep, implied=implied)


def _has_knots(term: Pending) -> bool:
    return any(getattr(term.special, name, None) is not None for name in ("count", "knots"))


def _settled(term: Pending, terms: dict[Hashable, Pending]) -> Pending:
    """The term with its margins: the variables whose own terms are its parents."""
    if term.coding is None or isinstance(term.special, Group):
        return term
    if not isinstance(term.special, ByNumber):
        return replace(term, margins=term.variables)
    x, z = term.variables
    has_curve = frozenset([x]) in terms and terms[frozenset([x])].special is not None
    special = replace(term.special, centred=has_curve)
    return replace(term, special=special, margins=(x, z) if has_curve else (z,))


def _place(term: Pending) -> tuple[bool, int]:
    is_group = isinstance(term.special, Group)
    return is_group, 0 if is_group else len(term.variables)


def _with_factor_kept(terms: list[Pending], variables: Variables) -> list[Pending]:
    """Without an intercept, R gives each level of the first factor a column, which spans the same
    model. That term stays in, or some models would pass through the origin."""
    for place, term in enumerate(terms):
        factors = [variables.factor_at(position) for position in term.variables]
        if term.special is None and all(factor is not None for factor in factors):
            for position in term.variables:
                variables.code_in_full(position)
            variables.notes.append(
                f"The formula drops the intercept, so {term.label} is kept in. The model is the "
                "same with an intercept, and the coefficients are given that way."
            )
            return [*terms[:place], replace(term, keep=True), *terms[place + 1 :]]
    raise BmaError(
        "The intercept is always in the model, unless a factor stands in for it: a fit through "
        "the origin is not offered. Remove the '- 1' or '0' from the formula."
    )
