"""`s()`, `te()`, `t2()` and `ti()`: the terms that each stands for."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bmaformula.common import checks
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design.encode import Coding
from bmaformula.formula.design.groups import group_term
from bmaformula.formula.design.placing import Pending
from bmaformula.formula.design.variables import Variables
from bmaformula.formula.language.algebra import Formula
from bmaformula.formula.language.syntax import Node, call, parse
from bmaformula.tables.columns import Factor
from bmaformula.tables.times import Durations, Instants, counted
from bmaformula.terms.cycle import Cycle
from bmaformula.terms.group import Group
from bmaformula.terms.smooth import Smooth
from bmaformula.terms.surface import Surface
from bmaformula.terms.varying import ByLevel, ByNumber

SMOOTH_CALLS = ("s", "te", "t2", "ti")
_PLAIN_BASES = ("tp", "ts", "cr", "cs", "ps", "ad")
_CYCLIC_BASES = ("cc", "cp")
_BY_LEVEL_BASES = ("fs", "sz")
_FALSE = ("FALSE", "F", "False")
_FEWEST_VALUES = 3  # that tell a curve from a line
_IN_PLACE_OF = {
    "fx": "For a fixed spline that is always in, write keep(ns(x, df = 4)).",
    "sp": "The smoothness is averaged over: leave it out, or limit the knots with k=.",
    "m": "Curves are cubic splines on selected knots: leave it out.",
    "id": "Each smooth has its own smoothness: leave it out.",
    "pc": "Each effect is centred over the data: leave it out, and see contrast().",
    "mc": "ti() leaves out both margins: leave it out, and add s() for those that you want.",
    "xt": "Bases take no further settings: leave it out. Soap films and fields are not offered.",
}


class _Settings(NamedTuple):
    knots: Any  # as given by knots= or k=
    period: float | None
    bases: list[str]

    @property
    def is_cyclic(self) -> bool:
        return self.period is not None or any(basis in _CYCLIC_BASES for basis in self.bases)


def _read_settings(
    *, knots: Any = None, k: Any = None, by: Any = None, period: Any = None, bs: Any = None
) -> _Settings:
    if knots is not None and k is not None:
        raise BmaError("knots= and k= mean the same; give one.")
    bases = [] if bs is None else np.ravel(bs).tolist()
    for basis in bases:
        if basis not in (valid := (*_PLAIN_BASES, *_CYCLIC_BASES, *_BY_LEVEL_BASES, "re")):
            raise BmaError(
                f"bs={basis!r} is not offered. Leave it out, or use {listing(valid, len(valid))}."
            )
    period = None if period is None else checks.number("period", period, 0)
    return _Settings(k if knots is None else knots, period, bases)


def refuse_settings(formula: Formula) -> None:
    """Refuse mgcv's settings that have no counterpart, whatever their values name."""
    for side in formula.sides:
        nodes = [node for term in side.terms for node in term.variables if side.is_special(node)]
        for node in filter(lambda node: node.is_call(*SMOOTH_CALLS), nodes):
            if node.tags.count("") > 2 and "d" in node.tags:
                raise _too_many_variables(node)
            for tag, part in node.arguments:
                if tag in _IN_PLACE_OF and not (tag == "fx" and part.text in _FALSE):
                    raise BmaError(
                        f"In {node.label}: {tag}= has no counterpart. {_IN_PLACE_OF[tag]}"
                    )


def _too_many_variables(node: Node) -> BmaError:
    return BmaError(
        f"In {node.label}: a smooth takes one or two variables, not {node.tags.count('')}. Add a "
        "surface for each pair that interacts, as in s(a, b) + s(a, c)."
    )


def smooth_terms(node: Node, variables: Variables) -> list[Pending]:
    """The term of one of the `SMOOTH_CALLS`, after those that it implies."""
    if not node.parts or node.tags[0]:
        raise BmaError(f"In {node.label}: the first argument must be a variable.")
    inputs = [part for tag, part in node.arguments if not tag]
    by = [part for tag, part in node.arguments if tag == "by"]
    settings = _settings(node, variables)
    if len(by) > 1:
        raise BmaError(f"In {node.label}: by= is given twice.")
    if any(not variables.evaluator.sources(part) for part in inputs[1:]):
        raise BmaError(f"In {node.label}: name the settings, as in s(x, k=5).")
    if len({part.key for part in inputs + by}) < len(inputs + by):
        raise BmaError(f"In {node.label}: the same variable stands twice.")
    if "re" in settings.bases:
        if by or settings.knots is not None or settings.is_cyclic or len(settings.bases) > 1:
            raise BmaError(f'In {node.label}: bs="re" takes no other setting. Write (x | g).')
        return [_random_effect(node, inputs, variables)]
    if len(inputs) > 2:
        raise _too_many_variables(node)
    if any(basis in _BY_LEVEL_BASES for basis in settings.bases):
        return _for_each_level(node, inputs, settings, variables)
    if plain := [basis for basis in settings.bases if basis in _PLAIN_BASES]:
        variables.notes.append(
            f'In {node.label}, bs="{plain[0]}" makes no difference: the basis is chosen from the '
            "data."
        )
    if len(inputs) == 2:
        if by or settings.is_cyclic:
            raise BmaError(
                f"In {node.label}: a surface cannot be cyclic or take by=. Give each variable a "
                "curve of its own, as in s(x, by=f) + s(z, period=24)."
            )
        return _surface(node, inputs, settings, variables)
    if len(settings.bases) > 1:
        raise BmaError(f"In {node.label}: one variable takes one bs=.")
    alone = call(node.value, [(tag, part) for tag, part in node.arguments if tag != "by"])
    curve = _curve(alone if by else node, settings, variables)
    return _varying(node, by[0], curve, variables) if by else [curve]


def product_terms(nodes: tuple[Node, ...], label: str, variables: Variables) -> list[Pending]:
    """`s(x):s(z)` is `ti(x, z)`, and `s(x):f` is `s(x, by=f)`."""
    curves = [node for node in nodes if node.is_call("s")]
    if len(nodes) > 2 or any(node.tags.count("") != 1 or "by" in node.tags for node in curves):
        raise BmaError(
            f"In {label}: a smooth of one variable can interact with one other variable. For all "
            "pairs and what lies beyond them, add interactions()."
        )
    if len(curves) == 1:
        other = nodes[nodes[0] is curves[0]]
        spelt = call("s", [*curves[0].arguments, ("by", other)])
    elif any(_settings(node, variables).is_cyclic for node in curves):
        raise BmaError(f"In {label}: a surface cannot be cyclic. interactions() takes cycles.")
    else:
        spelt = call("ti", [node.arguments[0] for node in curves])
    return [replace(term, implied=True) for term in smooth_terms(spelt, variables)]


def _for_each_level(
    node: Node, inputs: list[Node], settings: _Settings, variables: Variables
) -> list[Pending]:
    """mgcv's curve for each level. Under bs="fs" the levels are those of a group."""
    evaluator = variables.evaluator
    factors = [p for p in inputs if isinstance(evaluator.variable(p, variables.rows), Factor)]
    if (len(inputs), len(factors)) != (2, 1) or "by" in node.tags:
        raise BmaError(f"In {node.label}: this bs= takes a number and a factor. Write s(x, by=f).")
    others = [(tag, part) for tag, part in node.arguments if tag != "bs" and part not in factors]
    if "fs" not in settings.bases:
        curves = call("s", [*others, ("by", factors[0])])
        variables.notes.append(f"{node.label} is fitted as {curves.label}.")
        return smooth_terms(curves, variables)
    curve = _curve(call("s", others), settings._replace(bases=[]), variables)
    group = group_term("1", factors[0], [], True, variables)
    assert isinstance(group.special, Group)
    cycle = curve.special if isinstance(curve.special, Cycle) else None
    both = [*(curve.variables or [None]), *group.variables]
    departures = _raw(node.label, both, ByLevel(group.special.levels, cycle))
    return [replace(curve, implied=True), replace(group, implied=True), departures]


def _settings(node: Node, variables: Variables) -> _Settings:
    evaluator, named = variables.evaluator, []
    for tag, part in node.arguments:
        if tag == "period" and isinstance(period := evaluator.evaluate(part), Durations):
            x = evaluator.evaluate(node.parts[0])
            unit = "days" if isinstance(x, Instants) else getattr(x, "unit", period.unit)
            part = Node("number", repr(float(counted(period, unit))), part.text)
        if tag not in ("", "by", "fx"):
            named.append((tag, part))
    return evaluator.apply(_read_settings, replace(call(node.value, named), text=node.text))


def _curve(node: Node, settings: _Settings, variables: Variables) -> Pending:
    """A smooth or a cycle in the call's first argument."""
    try:
        special: Smooth | Cycle = Smooth.read(knots=settings.knots)
    except BmaError as error:
        raise BmaError(f"In {node.label}: {error}") from None
    if settings.is_cyclic:
        if np.ndim(settings.knots):
            raise BmaError(f"In {node.label}: a cycle takes a number of knots, and its period=.")
        special = Cycle(settings.period, special.count)
    position = variables.numeric(node.parts[0], special)
    if isinstance(special, Cycle) and position is not None:
        _check_cycle(node, special, np.asarray(variables.values[position]), variables)
    return Pending.of(node.label, [position], special)


def _check_cycle(node: Node, cycle: Cycle, x: np.ndarray, variables: Variables) -> None:
    name, span = node.parts[0].label, float(np.ptp(x))
    period = cycle.period or span
    phases = np.unique(np.round((x - x.min()) / period, 9) % 1)
    is_date = isinstance(variables.evaluator.evaluate(node.parts[0]), Instants)
    unit = " Dates and date-times count in days." if is_date else ""
    if len(phases) < _FEWEST_VALUES:
        raise BmaError(
            f"In {node.label}: {name} falls on only {len(phases)} point(s) of the cycle, and a "
            f"curve needs {_FEWEST_VALUES}. Check period=, or use a factor.{unit}"
        )
    if cycle.period is None:
        variables.notes.append(
            f"In {node.label}, the ends of the data meet: {x.min():.10g} and {x.max():.10g} are "
            "one point of the cycle. Give period= if they are not."
        )
    elif span < period / 4:
        variables.warnings.append(
            f"In {node.label}, {name} spans only {span:g}, a small part of the period {period:g}. "
            f"Are they in the same unit?{unit}"
        )


def _varying(node: Node, by: Node, curve: Pending, variables: Variables) -> list[Pending]:
    position = variables.plain(by)
    margin = Pending.of(by.label, [position], implied=True)
    cycle = curve.special if isinstance(curve.special, Cycle) else None
    both = [*(curve.variables or [None]), position]
    factor = None if position is None else variables.factor_at(position)
    if position is None or factor is not None:
        if factor is not None and curve.variables and not variables.is_fold:
            _check_levels(node, factor, np.asarray(variables.values[curve.variables[0]]))
        departures = _raw(node.label, both, ByLevel(factor.levels if factor else (), cycle))
        return [margin, replace(curve, implied=True), departures]
    if np.asarray(variables.values[position]).size != len(variables.rows):
        raise BmaError(f"In {node.label}: by= takes a factor or one numeric column.")
    if getattr(curve.special, "knots", None) is not None:
        raise BmaError(f"In {node.label}: with a numeric by=, knots= can only be a number.")
    count = getattr(curve.special, "count", None)
    return [margin, _raw(node.label, both, ByNumber(count, cycle))]


def _check_levels(node: Node, factor: Factor, x: np.ndarray) -> None:
    order = np.lexsort((x, factor.codes))
    codes = factor.codes[order]
    is_new = np.r_[True, (np.diff(codes) != 0) | (np.diff(x[order]) != 0)]
    distinct = np.bincount(codes[is_new])
    if distinct.min() < _FEWEST_VALUES:
        raise BmaError(
            f"In {node.label}: the level {factor.levels[distinct.argmin()]!r} has only "
            f"{distinct.min()} distinct value(s) of {node.parts[0].label}, and a curve needs "
            f"{_FEWEST_VALUES}. Merge that level with another, or leave its rows out."
        )


def _surface(
    node: Node, inputs: list[Node], settings: _Settings, variables: Variables
) -> list[Pending]:
    if settings.knots is not None:
        variables.notes.append(
            f"In {node.label}, the number of knots makes no difference: a surface averages over "
            "its smoothness."
        )
    for part in inputs:
        if isinstance(variables.evaluator.variable(part, variables.rows), Factor):
            raise BmaError(
                f"In {node.label}: {part.label} is a factor, and a surface takes two numbers. For "
                f"a curve in each level, write s(x, by={part.text})."
            )
    positions = [variables.numeric(part, Smooth()) for part in inputs]
    if node.value == "ti":
        return [_raw(node.label, positions, Surface())]
    margins = [
        Pending.of(call("s", [("", part)]).label, [position], Smooth(), implied=True)
        for part, position in zip(inputs, positions, strict=True)
    ]
    label = call("ti", [("", part) for part in inputs]).label
    return [*margins, replace(_raw(label, positions, Surface()), implied=True)]


def _raw(label: str, positions: list[int | None], special: Any) -> Pending:
    """A term whose columns are its variables as they are."""
    term = Pending.of(label, positions, special)
    return replace(term, coding=Coding(raw=term.variables))


def _random_effect(node: Node, inputs: list[Node], variables: Variables) -> Pending:
    """mgcv's spelling: the factors are crossed to make the group, and numbers give its slope."""
    evaluator = variables.evaluator
    factors = [p for p in inputs if isinstance(evaluator.variable(p, variables.rows), Factor)]
    if not factors and len(inputs) > 1:
        raise BmaError(f"In {node.label}: no variable is a factor. Write (0 + x | g).")
    if not factors:
        _doubt_groups(node, inputs[0], variables)
    numbers = tuple(part for part in inputs if part not in factors) if factors else ()
    group = parse(":".join(part.text for part in factors or inputs))
    left = "0 + " + ":".join(part.label for part in numbers) if numbers else "1"
    return group_term(left, group, [numbers] if numbers else [], not numbers, variables)


def _doubt_groups(node: Node, x: Node, variables: Variables) -> None:
    """mgcv gives a number a slope, though codes of groups are more often meant."""
    spellings = f"For that slope write {x.text}; for an effect of each value, (1 | {x.text})."
    if (variables.evaluator.numbers(x, variables.rows) % 1).any():
        raise BmaError(f"In {node.label}: mgcv gives a number one slope. {spellings}")
    variables.warnings.append(
        f"{node.label} is fitted as (1 | {x.text}), but mgcv gives a number one slope. {spellings}"
    )
