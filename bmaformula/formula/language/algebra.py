"""The term algebra: from a formula's tree to its response, terms, offsets and outliers."""

from dataclasses import dataclass, field
from functools import cache

from formulaic.parser import DefaultOperatorResolver
from formulaic.parser.types import Factor as Operand
from formulaic.parser.types import Operator, OrderedSet, Term

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.formula.language.syntax import Node, parse
from bmaformula.tables.quoting import quote
from bmaformula.terms import SPECIAL_TERMS, YIELDING_TERMS

_INTERCEPT_SWITCHES = ("0.0", "1.0")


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

    def is_special(self, node: Node) -> bool:
        """Whether the node is a term of its own kind, and no variable."""
        is_term = node.is_call(*SPECIAL_TERMS, *YIELDING_TERMS) and node.value not in self.own
        return is_term or node.is_bar


@dataclass
class Formula:
    """A formula with `.` expanded. `sigma` has the terms inside `sigma()`."""

    response: Node
    mean: Side
    sigma: Side
    offsets: list[Node] = field(default_factory=list)
    outliers: Node | None = None
    dotted: set[str] = field(default_factory=set)  # columns that only `.` brought in
    removed: list[Node] = field(default_factory=list)  # variables that end up in no term


def read_formula(
    text: str, columns: list[str], weights: str | None, own: frozenset[str] = frozenset()
) -> Formula:
    """Parse `text`. `columns`, less the `weights` column, are what `.` may stand for."""
    tree = parse(text)
    if tree.kind != "operator" or tree.value != "~":
        raise BmaError(f"A formula has the form 'response ~ terms', but {text!r} has no such '~'.")
    response, right = tree.parts
    if response.kind == "operator" and response.value == "~":
        raise BmaError(f"A formula has one '~' and one response, not {response.label!r}.")
    if right.is_bar and right.parts[0].kind != "number":  # y ~ 1 | g has only one reading
        raise BmaError(f"In {right.label}: a group term needs brackets, as in y ~ x + (1 | g).")
    formula = Formula(response, Side(own), Side(own))
    taken = {weights, *response.names()}
    free = [name for name in columns if name not in taken]
    mean = _Algebra(formula, formula.mean, free).terms(right)
    for term in mean:
        spreads = [n for n in term.variables if n.is_call("sigma") and "sigma" not in own]
        if not spreads:
            formula.mean.terms.append(term)
        elif len(term.variables) > 1 or spreads[0].tags != ("",):
            raise BmaError(f"In {term.label}: add one sum of terms, as in + sigma(s(x) + f).")
        else:
            algebra = _Algebra(formula, formula.sigma, free, within=spreads[0])
            for inner in algebra.terms(spreads[0].parts[0]):
                formula.sigma.terms.append(ParsedTerm(inner.variables, inner.keep or term.keep))
    formula.sigma.terms.sort(key=lambda term: len(term.variables))
    formula.dotted -= set(right.names())
    return formula


def read_side(node: Node, bar: Node) -> Side:
    """The terms on one side of a group term's bar."""
    side = Side()
    side.terms = _Algebra(Formula(bar, side, side), side, [], within=bar).terms(node)
    if any(term.keep or part.is_bar for term in side.terms for part in term.variables):
        raise BmaError(f"In ({bar.label}): keep() and other bars belong outside the brackets.")
    return side


def _claimed(node: Node, side: Side) -> list[str]:
    """Columns that `.` does not add a second time: groups, and those inside s() and the like."""
    if node.is_call("sigma") and side.is_special(node):
        return []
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
        self, formula: Formula, side: Side, columns: list[str], within: Node | None = None
    ) -> None:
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
            self.formula.dotted |= set(self.dot)
            self._check_size(len(self.dot), node)
            return [self._variable(Node("name", name, quote(name))) for name in self.dot]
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
                    terms.pop(term, None)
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
        if len(terms) == 1 and base.kind != "group" and base.text != ".":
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
