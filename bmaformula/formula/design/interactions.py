"""The terms that `interactions()` offers, after all others."""

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from bmaformula import limits
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Term
from bmaformula.formula.design.encode import Coding, Value, encode, side_by_side
from bmaformula.formula.design.placing import Layout
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.language.syntax import Node, call, parse
from bmaformula.terms.cycle import Cycle
from bmaformula.terms.group import Group
from bmaformula.terms.pairs import MOST_LEVELS, Input, Pair, Remainder

_BASES = ("s", "poly", "ns", "bs")  # calls that stand for their first argument
_LABEL = "interactions()"


class _Taken(NamedTuple):
    """A variable at `position`, and the main terms that read the same columns."""

    position: int
    input: Input
    terms: tuple[int, ...]


def with_interactions(layout: Layout, node: Node, response: Node, variables: Variables) -> Layout:
    """The layout with every pair that it does not hold already, and the remainder."""
    settings = call(node.value, [(tag, part) for tag, part in node.arguments if tag])
    has_remainder = variables.evaluator.apply(_read_settings, replace(settings, text=node.text))
    taken = _variables(layout, node, response, variables)
    held = {
        frozenset(variables.described[v].sources for v in own)
        for term, own in zip(layout.terms, layout.variables, strict=True)
        if term.parameter == "mean" and len(own) == 2 and not isinstance(term.special, Group)
    }
    offers: list[tuple[str, tuple[_Taken, ...], Pair | Remainder]] = []
    for both in combinations(taken, 2):
        if frozenset(variables.described[one.position].sources for one in both) not in held:
            first, second = sorted(both, key=lambda one: one.input.is_factor)
            label = _pair_label(first, second, variables)
            offers.append((label, (first, second), Pair((first.input, second.input))))
    if has_remainder:
        offers.append((_LABEL, tuple(taken), Remainder(tuple(one.input for one in taken))))
    if not offers:
        variables.notes.append(f"{node.label} adds nothing: the formula holds every pair.")
        return layout

    coding = Coding(raw=tuple(one.position for one in taken), ones=len(offers) - 1)
    x, names, _ = encode(coding, variables.values, variables.labels, len(variables.rows))
    names = [f"{_LABEL}[{name}]" for name in names[: len(taken)]] + [one[0] for one in offers[1:]]
    start, labels = len(layout.names), variables.labels
    edges = [start, *range(start + len(taken), start + len(names) + 1)]
    terms = []
    for (label, own, special), first_column, stop in zip(offers, edges, edges[1:], strict=False):
        is_pair = isinstance(special, Pair)
        variable = ":".join(labels[one.position] for one in own) if is_pair else label
        margins = tuple(sorted(t for one in own for t in one.terms)) if is_pair else ()
        term = Term(label, variable, first_column, stop, special=special)
        terms.append(replace(term, offered=is_pair, margins=margins))
    return layout._replace(
        x=side_by_side([layout.x, x]),
        names=(*layout.names, *names),
        codings=(*layout.codings, coding),
        kept=np.append(layout.kept, layout.width + np.arange(len(names))),
        width=layout.width + len(names),
        terms=(*layout.terms, *terms),
        variables=layout.variables + [tuple(one.position for one in own) for _, own, _ in offers],
    )


def _read_settings(*, remainder: Any = True) -> bool:
    if not isinstance(remainder, bool):
        raise BmaError("remainder must be TRUE or FALSE.")
    return remainder


def _is_matrix(value: Value) -> bool:
    return isinstance(value, np.ndarray) and value.size > len(value)


def _variables(layout: Layout, node: Node, response: Node, variables: Variables) -> list[_Taken]:
    """Those named, or else those of the main terms. Of several that are made of the same columns,
    as x and I(x^2) are, the first stands for all."""
    mains: dict[tuple[str, ...], list[int]] = {}
    for place, (term, own) in enumerate(zip(layout.terms, layout.variables, strict=True)):
        if term.parameter == "mean" and len(own) == 1 and not isinstance(term.special, Group):
            mains.setdefault(variables.described[own[0]].sources, []).append(place)
    named = [part for tag, part in node.arguments if not tag]
    nodes = named or [
        parse(variables.described[layout.variables[own[0]][0]].text) for own in mains.values()
    ]
    taken: dict[tuple[str, ...], _Taken] = {}
    for part in nodes:
        _check_named(part, node, response, variables, is_named=bool(named))
        part = part.parts[0] if part.is_call(*_BASES) and part.tags.count("") < 3 else part
        sources, position = variables.evaluator.sources(part), variables.plain(part)
        value = None if position is None else variables.values[position]
        if position is None or value is None or _is_matrix(value):
            kind = "constant" if position is None else "a matrix"
            variables.warnings.append(f"{node.label} leaves out {part.label}, which is {kind}.")
        elif sources not in taken:
            terms = tuple(mains.get(sources, []))
            levels = _levels(value, part, variables)
            period = None if levels else _period([layout.terms[t] for t in terms], value)
            column = len(layout.names) + len(taken)
            taken[sources] = _Taken(position, Input(column, levels, period), terms)
    _check_count([variables.labels[one.position] for one in taken.values()], node)
    return list(taken.values())


def _check_named(
    part: Node, node: Node, response: Node, variables: Variables, is_named: bool
) -> None:
    if is_named and (part.kind in ("sum", "operator") or not variables.evaluator.sources(part)):
        raise BmaError(f"In {node.label}: list variables with commas, as in interactions(a, b, f).")
    if part.key == response.key:
        raise BmaError(f"The response {response.label} is also in the term {node.label}.")


def _levels(value: Value, node: Node, variables: Variables) -> int:
    if isinstance(value, np.ndarray):
        return 2 * (len(np.unique(value)) == 2)
    if (count := len(value.levels)) > MOST_LEVELS:
        variables.notes.append(
            f"In {_LABEL}, the {count - MOST_LEVELS + 1} rarest levels of {node.label} are pooled."
        )
    return count


def _period(terms: list[Term], values: Any) -> float | None:
    """That of a variable whose only terms are cycles: the longest."""
    cycles = [term.special for term in terms if isinstance(term.special, Cycle)]
    if not cycles or len(cycles) < len(terms):
        return None
    return max(cycle.period or float(np.ptp(values)) for cycle in cycles)


def _check_count(labels: list[str], node: Node) -> None:
    if len(labels) < 2:
        raise BmaError(
            f"{node.label} needs two variables or more, but has {listing(labels) or 'none'}. Add "
            "main terms, as in y ~ s(.) + interactions(), or name them: interactions(a, b, f)."
        )
    if len(labels) > limits.INTERACTING:
        raise BmaError(
            f"{_LABEL} would take {len(labels):,} variables; the limit is {limits.INTERACTING}. "
            f"Name fewer, as in interactions({', '.join(labels[:3])}): perhaps those that a fit "
            "without it includes."
        )


def _pair_label(first: _Taken, second: _Taken, variables: Variables) -> str:
    x, z = (variables.described[one.position] for one in (first, second))
    if first.input.is_factor:
        return f"{x.label}:{z.label}"
    return f"s({x.text}, by={z.text})" if second.input.is_factor else f"ti({x.text}, {z.text})"
