"""Formula text and a table in; the design, its recipe and its rows out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError, listing
from bmaformula.formula.aliasing import check_collinearity, independent_columns
from bmaformula.formula.columns import Column, Factor, check_levels
from bmaformula.formula.design import Design, Term
from bmaformula.formula.encode import Value, encode
from bmaformula.formula.evaluate import Evaluator, Memory
from bmaformula.formula.names import resolve_names
from bmaformula.formula.recipe import Recipe, Variable, as_value, numbers
from bmaformula.formula.rows import candidate_rows, complete_rows, read_weights
from bmaformula.formula.specials import SPECIAL_TERMS, BoxCox, Outliers, Special
from bmaformula.formula.syntax import Node
from bmaformula.formula.terms import Formula, ParsedTerm, read_formula
from bmaformula.linear_algebra import is_constant
from bmaformula.records import record, register

register(Column)
register(Factor)


@record
class Frame:
    """The rows behind a design: their labels, their source columns, and what was left out."""

    index: pd.Index
    used: np.ndarray  # for each row of the data
    columns: dict[str, Column]
    offset: np.ndarray
    incomplete: int
    weightless: int
    warnings: list[str]


@dataclass(frozen=True)
class Model:
    """Everything that the formula and the data determine."""

    design: Design
    recipe: Recipe
    frame: Frame
    functions: dict[str, Callable[..., Any]]


def build(
    text: str, table: pd.DataFrame, weights: Any, missing: str, scope: Mapping[str, Any]
) -> Model:
    """Build the design. `scope` holds the constants and functions that the formula may name."""
    weights_name = weights if isinstance(weights, str) else None
    formula = read_formula(text, list(table.columns), weights_name)
    columns, constants = resolve_names(formula, table, scope)
    precision = read_weights(weights, table)
    complete = complete_rows(columns, precision, table.index, missing)
    used = complete & (precision > 0)
    columns = {name: values.take(used) for name, values in columns.items()}
    evaluator = Evaluator(columns, Memory(constants=constants), scope, fitting=True)
    builder = _Builder(evaluator, table.index[used])

    response, boxcox, y, offset = builder.response(formula)
    builder.add_terms(formula.terms, response)
    x, names, kept, terms = builder.encode()
    outliers = evaluator.apply(Outliers.read, formula.outliers) if formula.outliers else None
    if outliers is not None and outliers.candidates is not None:
        positions, notes = candidate_rows(outliers.candidates, table.index, used)
        outliers = replace(outliers, candidates=positions)
        builder.warnings += notes
    design = Design(y, x, precision[used], response.label, names, tuple(terms), boxcox, outliers)
    recipe = Recipe(
        formula=text,
        response=builder.describe(response),
        offsets=tuple(builder.describe(node) for node in formula.offsets),
        variables=tuple(builder.variables),
        coded=[term.variables for term in builder.terms.values()],
        kept=kept,
        terms=list(terms.values()),
        kinds={name: values.kind for name, values in columns.items()},
        weights=weights_name,
        memory=evaluator.memory,
    )
    warnings = builder.warnings + check_collinearity(design)
    dropped = int((~complete).sum()), int((complete & ~used).sum())
    frame = Frame(builder.labels, used, columns, offset, *dropped, warnings)
    return Model(design, recipe, frame, evaluator.functions)


@dataclass
class _Pending:
    """A term before encoding: positions of its variables, and the call that wraps its one."""

    label: str
    variables: tuple[int, ...]
    keep: bool
    special: Special | None


class _Builder:
    """Evaluates the variables and terms, collecting warnings about what it leaves out."""

    def __init__(self, evaluator: Evaluator, labels: pd.Index) -> None:
        self.evaluator = evaluator
        self.labels = labels
        self.warnings: list[str] = []
        self.positions: dict[str, int | None] = {}  # None for a constant variable
        self.variables: list[Variable] = []
        self.values: list[Value] = []
        self.terms: dict[frozenset[int], _Pending] = {}

    def describe(self, node: Node) -> Variable:
        sources = dict.fromkeys(name for name in node.names() if name in self.evaluator.columns)
        return Variable(node.text, node.label, tuple(sources))

    def _unwrap(self, node: Node, kind: type[Special]) -> tuple[Node, Any]:
        if not node.parts or node.tags[0]:
            raise BmaError(f"In {node.label}: the first argument must be a variable.")
        if kind is not BoxCox and "" in node.tags[1:]:
            raise BmaError(
                f"In {node.label}: {node.value}() takes one variable; name its settings."
            )
        return node.parts[0], self.evaluator.apply(kind.read, node, skip=1)

    def response(self, formula: Formula) -> tuple[Node, BoxCox | None, np.ndarray, np.ndarray]:
        """The response's expression, its Box-Cox settings, y less the offset, and the offset."""
        node, boxcox = formula.response, None
        if node.is_call("boxcox"):
            node, boxcox = self._unwrap(node, BoxCox)
        y = numbers(self.evaluator, node, self.labels, "The response")
        if ((y == 0) | (y == 1)).all() and not is_constant(y):
            self.warnings.append(
                f"The response {node.label} is 0 or 1, but its errors are modelled as continuous: "
                "this is a linear probability model, not a logistic regression."
            )
        offset = np.zeros(len(y))
        for part in formula.offsets:
            offset += numbers(self.evaluator, part, self.labels, "The offset")
        name = node.label + " less its offset" * bool(formula.offsets)
        y = y - offset
        _check_magnitude(y, [name])
        if is_constant(y):
            raise BmaError(f"The response {name} is constant ({y[0]:g}): there is nothing to fit.")
        if boxcox is not None:
            boxcox.check(y, node.label)
        return node, boxcox, y, offset

    def add_terms(self, terms: list[ParsedTerm], response: Node) -> None:
        constant = []
        for term in terms:
            nodes, special = term.variables, None
            if wrapped := [node for node in nodes if node.is_call(*SPECIAL_TERMS)]:
                if len(nodes) > 1:
                    raise BmaError(f"In {term.label}: {wrapped[0].value}() cannot interact.")
                inner, special = self._unwrap(nodes[0], SPECIAL_TERMS[nodes[0].value])
                nodes = (inner,)
            if any(node.key == response.key for node in nodes):
                raise BmaError(f"The response {response.label} is also in the term {term.label}.")
            positions = [self._variable(node, special) for node in nodes]
            if None in positions:
                constant.append(term.label)
            else:
                variables = tuple(position for position in positions if position is not None)
                self._add(_Pending(term.label, variables, term.keep, special))
        if constant:
            self.warnings.append(
                f"Left out {listing(constant)}: a constant column or a factor with one level "
                "explains nothing."
            )

    def _add(self, term: _Pending) -> None:
        key = frozenset(term.variables)
        other = self.terms.setdefault(key, term)
        if other is term:
            return
        if (other.special is None) == (term.special is None):
            raise BmaError(f"{other.label} and {term.label} are the same term twice; keep one.")
        curve, line = (term, other) if term.special else (other, term)
        self.terms[key] = replace(curve, keep=curve.keep or line.keep)
        self.warnings.append(f"Left out {line.label}: {curve.label} already holds that line.")

    def _variable(self, node: Node, special: Special | None) -> int | None:
        own = special is not None and not special.contains_line
        key = node.key + (type(special).__name__ if own else "")
        value: Value
        if special is not None:
            value = numbers(self.evaluator, node, self.labels, f"In {special.feature},")
            special.check(value, node.label)
        if key in self.positions:
            return self.positions[key]
        if special is None:
            value = as_value(self.evaluator.variable(node, self.labels))
        variable = replace(self.describe(node), special=special)
        if isinstance(value, Factor):
            value = value.trimmed()
            self._check_factor(value, node)
            variable = replace(variable, levels=value.levels, contrast=value.contrast)
        if len(value.levels) == 1 if isinstance(value, Factor) else is_constant(value).all():
            self.positions[key] = None
        else:
            self.positions[key] = len(self.values)
            self.values.append(value)
            self.variables.append(variable)
        return self.positions[key]

    def _check_factor(self, factor: Factor, node: Node) -> None:
        if len(factor.levels) > limits.LEVELS:
            raise BmaError(
                f"{node.label} has {len(factor.levels):,} levels; the limit is {limits.LEVELS:,}. "
                "Merge rare levels, or leave it out."
            )
        if node.kind == "name" and self.evaluator.columns[node.value].kind == "text":
            self.warnings += check_levels(factor, node.value)

    def encode(self) -> tuple[np.ndarray, tuple[str, ...], np.ndarray, dict[Term, tuple[int, ...]]]:
        """x, its column names, their positions before aliased ones went, and the terms."""
        pending = list(self.terms.values())
        labels = [variable.label for variable in self.variables]
        with np.errstate(over="ignore", invalid="ignore"):
            x, names, owner = encode(
                [term.variables for term in pending], self.values, labels, len(self.labels)
            )
        _check_magnitude(x, names)
        edges = np.searchsorted(owner, np.arange(len(pending) + 1))
        kept: list[int] = []
        placed: dict[frozenset[int], int] = {}
        terms: list[Term] = []
        for i, term in enumerate(pending):
            parents = _parents(term.variables, placed)
            given = [kept[j] for p in parents for j in range(terms[p].start, terms[p].stop)]
            columns = np.arange(edges[i], edges[i + 1])
            if given or len(columns) > 1 or len(term.variables) > 1:
                adds = independent_columns(x[:, given], x[:, columns])
                if not adds.all():
                    self.warnings.append(
                        f"Left out {listing(names[j] for j in columns[~adds])} from {term.label}: "
                        "an empty cell, or a column that the term and its parents already span."
                    )
                columns = columns[adds]
            if len(columns):
                if term.special is not None:
                    names[columns[0]] = term.label
                placed[frozenset(term.variables)] = len(terms)
                span = len(kept), len(kept) + len(columns)
                variable = ":".join(labels[v] for v in term.variables)
                terms.append(Term(term.label, variable, *span, term.keep, parents, term.special))
                kept.extend(columns)
        forced = {parent for term in terms if term.keep for parent in term.parents}
        terms = [replace(term, keep=True) if i in forced else term for i, term in enumerate(terms)]
        variables = [self.terms[key].variables for key in placed]
        final = tuple(names[j] for j in kept)
        _check_distinct(["Intercept", *final])
        _check_distinct([term.label for term in terms])
        x = x if len(kept) == x.shape[1] else x[:, kept]
        return x, final, np.array(kept, dtype=int), dict(zip(terms, variables, strict=True))


def _parents(variables: tuple[int, ...], placed: dict[frozenset[int], int]) -> tuple[int, ...]:
    """The terms whose variables are a part of these."""
    if 2 ** len(variables) > len(placed):
        return tuple(position for key, position in placed.items() if key < set(variables))
    subsets = (s for size in range(1, len(variables)) for s in combinations(variables, size))
    return tuple(sorted(placed[key] for key in map(frozenset, subsets) if key in placed))


def _check_distinct(names: list[str]) -> None:
    if repeated := list(pd.Index(names)[pd.Index(names).duplicated()]):
        raise BmaError(
            f"Two parts of the model would be labelled {repeated[0]!r}; rename a column."
        )


def _check_magnitude(x: np.ndarray, names: list[str]) -> None:
    size = np.atleast_1d(np.maximum(x.max(axis=0), -x.min(axis=0)))
    if (bad := ~(size < limits.MAGNITUDE) | ((size > 0) & (size < 1 / limits.MAGNITUDE))).any():
        raise BmaError(
            f"{names[bad.argmax()]} has values of size {size[bad][0]:.3g}, too extreme to square "
            "safely (the limits are 1e-100 and 1e100). Change its units."
        )
