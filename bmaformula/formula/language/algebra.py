"""The term algebra: from a formula's tree to its response, terms, offsets and outliers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import Factor as Operand
from formulaic.parser.types import Operator, OrderedSet, Term

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.formula.language.syntax import Node, call, parse
from bmaformula.tables.quoting import quote
from bmaformula.terms import SPECIAL_TERMS, YIELDING_TERMS

_INTERCEPT_SWITCHES = ("0.0", "1.0")
_PREDICTORS = ("sigma", "zero")
_APART = {  # calls that are no terms of the mean, each with an example
    "sigma": "sigma(s(x) + f)",
    "zero": "zero(x + f)",
    "strata": "strata(f). For a slope in each stratum, add x:f",
    "ar1": "ar1(t | g)",
    "interactions": "interactions(a, b, f)",
}


@dataclass
class ParsedTerm:
    """The variables that a term multiplies."""

    variables: tuple[Node, ...]
    keep: bool

    @property
    def label(self) -> str:
        return ":".join(f"({v.label})" if v.is_bar else v.label for v in self.variables)


@dataclass
class Side:
    """The terms of one linear predictor, in R's order: by degree, then as written.

    `own` are the names of terms for which the caller has a function, which comes first.
    """

    own: frozenset[str] = frozenset()
    terms: list[ParsedTerm] = field(default_factory=list)
    intercept: bool = True  # False after `- 1` or `0 +`
    keep: bool = False  # whether keep() holds the whole predictor

    def is_special(self, node: Node) -> bool:
        """Whether the node is a term of its own kind, and no variable."""
        is_term = node.is_call(*SPECIAL_TERMS, *YIELDING_TERMS) and node.value not in self.own
        return is_term or node.is_bar


@dataclass
class Formula:
    """A formula with `.` expanded. `further` has the terms inside `sigma()` and `zero()`.

    `curved` are the columns around which `s(.)` put `s()`.
    """

    response: Node
    mean: Side
    further: dict[str, Side] = field(default_factory=dict)
    offsets: list[Node] = field(default_factory=list)
    outliers: Node | None = None
    dotted: set[str] = field(default_factory=set)  # columns that only `.` brought in
    removed: list[Node] = field(default_factory=list)  # variables that end up in no term
    strata: list[Node] = field(default_factory=list)
    serial: ParsedTerm | None = None
    interactions: Node | None = None
    curved: list[str] | None = None

    @property
    def sides(self) -> list[Side]:
        """Of all linear predictors."""
        return [self.mean, *self.further.values()]


def read_formula(
    text: str,
    columns: list[str],
    weights: str | None,
    own: frozenset[str] = frozenset(),
    can_bend: Callable[[str], bool] = lambda _: True,
) -> Formula:
    """Parse `text`. `columns`, less the `weights` column, are what `.` may stand for.

    `can_bend` says which of them `s(.)` gives a curve.
    """
    tree = parse(text)
    if tree.kind != "operator" or tree.value != "~":
        raise BmaError(f"A formula has the form 'response ~ terms', but {text!r} has no such '~'.")
    response, right = tree.parts
    if response.kind == "operator" and response.value == "~":
        raise BmaError(f"A formula has one '~' and one response, not {response.label!r}.")
    if right.is_bar and right.parts[0].kind != "number":  # y ~ 1 | g has only one reading
        raise BmaError(
            f"In {right.label}: a group term needs brackets, as in y ~ x + (1 | g). For the zeros "
            "of pscl's y ~ x | z, write y ~ x + zero(z)."
        )
    formula = Formula(response, Side(own))
    taken = {weights, *response.names()}
    free = [name for name in columns if name not in taken]
    for term in _Algebra(formula, formula.mean, free, None, can_bend).terms(right):
        apart = [n for n in term.variables if n.is_call(*_APART) and n.value not in own]
        if not apart:
            formula.mean.terms.append(term)
            continue
        node = apart[0]
        if len(term.variables) > 1:
            raise BmaError(f"In {term.label}: add it on its own, as in + {_APART[node.value]}.")
        if node.value not in _PREDICTORS:
            _set_apart(formula, term)
            continue
        if node.tags != ("",) and (node.parts or node.value == "sigma"):
            raise BmaError(f"In {term.label}: add one sum of terms, as in + {_APART[node.value]}.")
        side = formula.further.setdefault(node.value, Side(own))
        side.keep |= term.keep
        for part in node.parts:
            for inner in _Algebra(formula, side, free, node, can_bend).terms(part):
                side.terms.append(ParsedTerm(inner.variables, inner.keep or term.keep))
        side.terms.sort(key=lambda term: len(term.variables))
    formula.dotted -= set(right.names())
    return formula


def _set_apart(formula: Formula, term: ParsedTerm) -> None:
    node = term.variables[0]
    if node.value == "strata":
        if not node.parts or any(node.tags):
            raise BmaError(f"In {node.label}: strata() takes variables, as in strata(f, g).")
        formula.strata += node.parts
    elif formula.serial if node.value == "ar1" else formula.interactions:
        raise BmaError(f"The formula has {node.value}() twice; keep one.")
    elif node.value == "ar1":
        if node.tags != ("",):
            raise BmaError(f"In {node.label}: write ar1(t), or ar1(t | g) for several series.")
        formula.serial = term
    elif term.keep:
        raise BmaError("keep() cannot hold interactions(). Keep a pair, as in keep(ti(x, z)).")
    else:
        formula.interactions = node


def read_side(node: Node, bar: Node) -> Side:
    """The terms on one side of a group term's bar."""
    side = Side()
    side.terms = _Algebra(Formula(bar, side), side, [], bar).terms(node)
    if any(term.keep or part.is_bar for term in side.terms for part in term.variables):
        raise BmaError(f"In ({bar.label}): keep() and other bars belong outside the brackets.")
    return side


def _claimed(node: Node, side: Side) -> list[str]:
    """Columns that `.` does not add a second time: groups, and those inside s() and the like."""
    if node.is_call(*_PREDICTORS, "ar1", "interactions") and side.is_special(node):
        series = [part for part in node.parts if part.is_bar and node.value == "ar1"]
        return [name for part in series for name in part.parts[1].names()]
    if node.is_bar:
        return node.parts[1].names()
    if node.is_call("offset") or side.is_special(node):
        return node.names()
    if node.kind == "call" and node.value != "keep":
        return []
    return [name for part in node.parts for name in _claimed(part, side)]


@cache
def _operator(symbol: str) -> Operator:
    return DefaultOperatorResolver().operator_table[symbol][0]


class _Algebra:
    """Applies formulaic's term operators to the tree, checking sizes before each product."""

    def __init__(
        self,
        formula: Formula,
        side: Side,
        columns: list[str],
        within: Node | None = None,
        can_bend: Callable[[str], bool] = lambda _: True,
    ) -> None:
        self.can_bend = can_bend
        self.curves: dict[Term, Term] = {}  # those of s(.), by their plain variable
        self.formula = formula
        self.side = side
        self.dot = columns
        self.within = within  # the term that holds these, if they are not the mean's
        self.variables: dict[str, Node] = {}
        self.kept: set[Term] = set()

    def terms(self, node: Node) -> list[ParsedTerm]:
        """The terms of a whole linear predictor."""
        claimed = set(_claimed(node, self.side))
        self.dot = [name for name in self.dot if name not in claimed]
        terms = sorted(self.expand(node, top=True), key=lambda term: len(term.factors))
        used = {factor.expr for term in terms for factor in term.factors}
        self.formula.removed += [found for key, found in self.variables.items() if key not in used]
        return [
            ParsedTerm(tuple(self.variables[part.expr] for part in term.factors), term in self.kept)
            for term in terms
        ]

    def expand(self, node: Node, top: bool = False) -> list[Term]:
        """The terms of `node`. `top` says that it is added directly to the right-hand side."""
        if node.kind == "group":
            return self.expand(node.parts[0], top)
        if node.kind == "sum":
            return self._sum(node.arguments, top)
        if node.kind == "operator":
            return self._operate(node, top)
        if node.kind == "name" and node.text == ".":
            return [self._variable(column) for column in self._dotted(node)]
        if node.is_call("s") and node.parts and node.parts[0].text == ".":
            return self._curves(node)
        if node.kind == "string":
            raise BmaError(f"{node.text} is text. Name a column bare or in backticks.")
        if node.kind == "number":
            if node.value in _INTERCEPT_SWITCHES and top:
                self.side.intercept = node.value == "1.0"
                return []
            raise BmaError(f"The number {node.text} cannot be a term. Put arithmetic inside I().")
        if node.is_call("keep"):
            if node.tags != ("",):
                raise BmaError(f"In {node.label}: keep() takes one sum of terms, as keep(a + b).")
            terms = self.expand(node.parts[0])
            self.kept.update(terms)
            return terms
        if node.is_call("offset", "outliers"):
            self._set_aside(node, top)
            return []
        return [self._variable(node)]

    def _dotted(self, node: Node) -> list[Node]:
        self.formula.dotted |= set(self.dot)
        self._check_size(len(self.dot), node)
        return [Node("name", name, quote(name)) for name in self.dot]

    def _curves(self, node: Node) -> list[Term]:
        if not {"k", "knots", "bs"}.issuperset(node.tags[1:]):
            raise BmaError(f"In {node.label}: s(.) takes only k=. For curves by level, s(.) * f.")
        terms, curved = [], self.formula.curved or []
        for column in self._dotted(node):
            terms.append(plain := self._variable(column))
            if self.can_bend(column.value):
                curved.append(column.value)
                curve = call("s", [("", column), *node.arguments[1:]])
                terms[-1] = self.curves[plain] = self._variable(curve)
        self.formula.curved = list(dict.fromkeys(curved))
        return terms

    def _variable(self, node: Node) -> Term:
        self.variables.setdefault(node.key, node)
        return Term([Operand(node.key, eval_method="lookup")])

    def _set_aside(self, node: Node, top: bool) -> None:
        if self.within is not None:
            raise BmaError(f"{node.label} cannot stand inside {self.within.label}.")
        if not top:
            raise BmaError(f"{node.label} must be added to the formula on its own, with '+'.")
        if node.value == "outliers":
            if self.formula.outliers is not None:
                raise BmaError("The formula has outliers() twice; keep one.")
            self.formula.outliers = node
        elif node.tags != ("",):
            raise BmaError(f"In {node.label}: offset() takes one variable.")
        elif all(node.parts[0].key != other.key for other in self.formula.offsets):
            self.formula.offsets.append(node.parts[0])

    def _sum(self, parts: list[tuple[str, Node]], top: bool) -> list[Term]:
        terms: dict[Term, None] = {}
        for sign, part in parts:
            if sign == "+":
                terms.update(dict.fromkeys(self.expand(part, top)))
                self._check_size(len(terms), part)
            elif part.kind == "number" and part.value in _INTERCEPT_SWITCHES and top:
                self.side.intercept = part.value == "0.0"
            else:
                for term in self.expand(part):
                    terms.pop(term if term in terms else self.curves.get(term, term), None)
        return list(terms)

    def _operate(self, node: Node, top: bool) -> list[Term]:
        symbol = node.value
        if symbol in ("+", "-"):
            return self._sum([(symbol, node.parts[0])], top)
        if symbol == "^":
            return self._power(node)
        if symbol in ("*", ":", "/", "%in%"):
            return self._apply(symbol, self.expand(node.parts[0]), self.expand(node.parts[1]), node)
        if symbol == "~":
            raise BmaError("The formula has more than one '~'.")
        return [self._variable(node)]

    def _power(self, node: Node) -> list[Term]:
        base, order = node.parts
        if order.kind != "number" or not float(order.value).is_integer() or float(order.value) < 1:
            raise BmaError(
                f"In {node.label}: outside a call, '^' gives interactions up to a whole order. "
                f"For a power, write I({node.label})."
            )
        terms = result = self.expand(base)
        if len(terms) == 1 and base.kind != "group" and "." not in base.names():
            raise BmaError(
                f"Outside a call '^' gives interactions, so {node.label} would be just "
                f"{base.label}. For a power, write I({node.label})."
            )
        for _ in range(min(int(float(order.value)), len(terms)) - 1):
            result = self._apply("*", result, terms, node)
        return result

    def _apply(self, symbol: str, left: list[Term], right: list[Term], node: Node) -> list[Term]:
        if not left or not right:
            raise BmaError(f"In {node.label}: one side of '{symbol}' has no terms.")
        if symbol == "%in%":  # formulaic would add the right side's own terms; R does not
            symbol, right = ":", [Term(factor for term in right for factor in term.factors)]
        if symbol in ("*", ":"):
            self._check_size(len(left) * len(right) // 3, node)  # many products may coincide
        terms = list(_operator(symbol).to_terms(OrderedSet(left), OrderedSet(right)))
        self._check_size(len(terms), node)
        return terms

    @staticmethod
    def _check_size(size: int, node: Node) -> None:
        if size > limits.TERMS:
            raise BmaError(
                f"At {node.label[:60]} the formula passes the limit of {limits.TERMS:,} terms. "
                "Use fewer columns or lower-order interactions."
            )
