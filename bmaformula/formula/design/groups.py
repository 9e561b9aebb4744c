"""The group terms that lme4's `(x | g)` and aov's `Error(a/b)` stand for."""

from dataclasses import replace

import numpy as np

from bmaformula import limits
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design.encode import Coding, encode
from bmaformula.formula.design.placing import Pending
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.language.algebra import read_side
from bmaformula.formula.language.syntax import Node, parse
from bmaformula.terms.group import Group


def group_terms(node: Node, variables: Variables) -> list[Pending]:
    """One term for each group on the right of the bar; after `||`, for each effect as well."""
    left, right = (read_side(part, node) for part in node.parts)
    if not (left.intercept or left.terms) or not right.terms:
        raise BmaError(f"In ({node.label}): one side of the bar is empty. Write as in (1 | g).")
    effects = [(node.parts[0].label, [term.variables for term in left.terms], left.intercept)]
    if node.value == "||":
        effects = [(f"0 + {term.label}", [term.variables], False) for term in left.terms]
        if left.intercept:
            effects.insert(0, ("1", [], True))
    groups = [parse(":".join(part.text for part in term.variables)) for term in right.terms]
    return [
        group_term(label, group, slopes, intercept, variables)
        for group in groups
        for label, slopes, intercept in effects
    ]


def strata_terms(node: Node, variables: Variables) -> list[Pending]:
    """`Error(a/b)`, as `aov` takes it: an intercept for each level of each stratum."""
    if node.tags != ("",) or not (strata := read_side(node.parts[0], node).terms):
        raise BmaError(f"In {node.label}: Error() takes one sum of groups, as in Error(a/b).")
    terms = []
    for stratum in strata:
        group = parse(":".join(part.text for part in stratum.variables))
        if len(variables.evaluator.groups(group, variables.rows).levels) < len(variables.rows):
            terms.append(group_term("1", group, [], True, variables))
        else:
            variables.notes.append(
                f"In {node.label}, {group.label} has one row in each level, so it is the residual."
            )
    return terms


def group_term(
    left: str, group: Node, slopes: list[tuple[Node, ...]], intercept: bool, variables: Variables
) -> Pending:
    """`left` is the text before the bar, and each slope lists the variables that it multiplies."""
    label, position = f"({left} | {group.label})", variables.group(group)
    coded = []
    for nodes in slopes:
        slope = Pending.of(label, [variables.plain(node) for node in nodes])
        if not slope.variables:
            name = ":".join(node.label for node in nodes)
            raise BmaError(f"In {label}: {name} is constant, so it has no slope. Leave it out.")
        coded.append(slope.variables)
    coding = Coding((position,), tuple(coded), intercept)
    x, names, _ = encode(
        coding, variables.values, variables.labels, len(variables.rows), variables.suffixes
    )
    if len(names) - 1 + intercept > limits.GROUP_EFFECTS:
        raise BmaError(
            f"{label} gives each level {len(names) - 1 + intercept} correlated effects; the limit "
            f"is {limits.GROUP_EFFECTS}. For a factor f, write (1 | {group.label}/f)."
        )
    if (empty := np.ptp(x, axis=0) == 0).any():
        raise BmaError(f"In {label}: no row has {listing(np.array(names)[empty])}. Leave it out.")
    levels = variables.described[position].levels or ()
    special = Group(group.label, levels, intercept, tuple(names[1:]))
    read = dict.fromkeys([position, *(variable for slope in coded for variable in slope)])
    return replace(Pending.of(label, list(read), special), coding=coding)
