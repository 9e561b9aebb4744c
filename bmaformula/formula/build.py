"""Formula text and a table in; the design, its recipe and its rows out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError, listing
from bmaformula.formula.aliasing import check_collinearity
from bmaformula.formula.columns import Column, Factor, too_many_levels
from bmaformula.formula.design import Design
from bmaformula.formula.encode import Value
from bmaformula.formula.evaluate import Evaluator
from bmaformula.formula.layout import Pending, check_magnitude, lay_out
from bmaformula.formula.mistyped import check_levels, row_of_totals, shifted_columns
from bmaformula.formula.names import resolve_names
from bmaformula.formula.recipe import Recipe, Variable, as_value, numbers
from bmaformula.formula.rows import candidate_rows, complete_rows, dropped_rows, read_weights
from bmaformula.formula.syntax import Node
from bmaformula.formula.table import variable_names
from bmaformula.formula.terms import Formula, ParsedTerm, read_formula
from bmaformula.formula.times import zone_of
from bmaformula.linear_algebra import is_constant
from bmaformula.records import record, register
from bmaformula.terms import SPECIAL_TERMS
from bmaformula.terms.base import Special
from bmaformula.terms.boxcox import BoxCox
from bmaformula.terms.outliers import Outliers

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
    notes: list[str]  # for the summary


def build(
    text: str,
    table: pd.DataFrame,
    weights: Any,
    missing: str,
    scope: Mapping[str, Any],
    fold: Any = (),
) -> Model:
    """Build the design, without the rows at the positions in `fold`.

    `scope` holds the constants and functions that the formula may name.
    """
    shifted = shifted_columns(table)
    try:
        model = _build(text, table, weights, missing, scope, fold)
    except BmaError as error:
        error.args = (" ".join([str(error), *shifted]),)
        raise
    model.frame.warnings[:0] = shifted
    return model


def _build(
    text: str, table: pd.DataFrame, weights: Any, missing: str, scope: Mapping[str, Any], fold: Any
) -> Model:
    weights_name = weights if isinstance(weights, str) else None
    formula = read_formula(text, variable_names(table), weights_name)
    columns, memory = resolve_names(formula, table, scope)
    held_out = np.isin(np.arange(len(table)), fold)
    precision = np.where(held_out, 0.0, read_weights(weights, table))
    complete = complete_rows(columns, precision, table.index, missing)
    used = complete & (precision > 0)
    notes, about_gaps = dropped_rows(columns, precision)
    columns = {name: values.take(used) for name, values in columns.items()}
    zones = {name: zone_of(table[name]) for name in columns if columns[name].kind == "date"}
    evaluator = Evaluator(columns, memory, scope, fitting=True, zones=zones)
    builder = _Builder(evaluator, table.index[used])

    response, boxcox, y, offset = builder.response(formula)
    builder.add_terms(formula.terms, response)
    if not formula.intercept:
        notes.append(builder.keep_in_place_of_intercept())
    labels = [variable.label for variable in builder.variables]
    layout = lay_out(list(builder.terms.values()), builder.values, labels, len(y), builder.suffixes)
    outliers = evaluator.apply(Outliers.read, formula.outliers) if formula.outliers else None
    if outliers is not None and outliers.candidates is not None:
        positions, about_candidates = candidate_rows(
            outliers.candidates, table.index, used, held_out
        )
        outliers = replace(outliers, candidates=positions)
        builder.warnings += about_candidates
    if outliers is not None and 2 * (tied := int((y == np.sort(y)[len(y) // 2]).sum())) >= len(y):
        builder.warnings.append(
            f"{tied} of the {len(y)} responses are equal, so outliers() may fit that value "
            "exactly, with sigma near 0, and discount all other rows. Such a fit means nothing: "
            "leave outliers() out."
        )
    design = Design(
        y, layout.x, precision[used], response.label, layout.names, layout.terms, boxcox, outliers
    )
    recipe = Recipe(
        formula=text,
        response=builder.describe(response),
        offsets=tuple(builder.describe(node) for node in formula.offsets),
        variables=tuple(builder.variables),
        coded=[term.variables for term in builder.terms.values()],
        kept=layout.kept,
        terms=layout.variables,
        kinds={name: values.kind for name, values in columns.items()},
        weights=weights_name,
        memory=evaluator.memory,
    )
    warnings = about_gaps + row_of_totals(columns, builder.labels) + builder.warnings
    warnings += layout.warnings + check_collinearity(design)
    dropped = int((~complete).sum()), int((complete & ~used).sum())
    frame = Frame(builder.labels, used, columns, offset, *dropped, warnings)
    return Model(design, recipe, frame, evaluator.functions, notes)


class _Builder:
    """Evaluates the variables and terms, collecting warnings about what it leaves out."""

    def __init__(self, evaluator: Evaluator, labels: pd.Index) -> None:
        self.evaluator = evaluator
        self.labels = labels
        self.warnings: list[str] = []
        self.positions: dict[str, int | None] = {}  # None for a constant variable
        self.variables: list[Variable] = []
        self.values: list[Value] = []
        self.suffixes: dict[int, list[str]] = {}  # of a matrix's columns, where it names them
        self.terms: dict[frozenset[int], Pending] = {}

    def describe(self, node: Node) -> Variable:
        return Variable(node.text, node.label, self.evaluator.sources(node))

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
        check_magnitude(y, [node.label])
        if ((y == 0) | (y == 1)).all() and not is_constant(y):
            self.warnings.append(
                f"The response {node.label} is 0 or 1, but its errors are modelled as continuous: "
                "this is a linear probability model, not a logistic regression."
            )
        offset = np.zeros(len(y))
        for part in formula.offsets:
            values = numbers(self.evaluator, part, self.labels, "The offset")
            check_magnitude(values, [part.label])
            offset += values
        name = node.label + " less its offset" * bool(formula.offsets)
        y = y - offset
        if is_constant(y):
            raise BmaError(f"The response {name} is constant ({y[0]:g}): there is nothing to fit.")
        if boxcox is not None:
            try:
                boxcox.check(y, node.label)
            except BmaError as error:
                after = " The offset is subtracted first." * bool(formula.offsets)
                raise BmaError(f"{error}{after}") from None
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
                self._add(Pending(term.label, variables, term.keep, special))
        if constant:
            self.warnings.append(
                f"Left out {listing(constant)}: a constant column or a factor with one level "
                "explains nothing."
            )

    def keep_in_place_of_intercept(self) -> str:
        """Without an intercept, R gives each level of the first factor a column, which spans the
        same model. That term stays in, or some models would pass through the origin."""
        for key, term in self.terms.items():
            values = [self.values[variable] for variable in term.variables]
            if values and all(isinstance(value, Factor) for value in values):
                for variable, value in zip(term.variables, values, strict=True):
                    self.values[variable] = replace(value, how_many=None)
                    self.variables[variable] = replace(self.variables[variable], how_many=None)
                self.terms[key] = replace(term, keep=True)
                return (
                    f"The formula drops the intercept, so {term.label} is kept in. The model is "
                    "the same with an intercept, and the coefficients are given that way."
                )
        raise BmaError(
            "The intercept is always in the model, unless a factor stands in for it: a fit through "
            "the origin is not offered. Remove the '- 1' or '0' from the formula."
        )

    def _add(self, term: Pending) -> None:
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
            if value.how_many is not None and value.how_many >= len(value.levels) - 1:
                value = replace(value, how_many=None)
            variable = replace(
                variable, levels=value.levels, contrast=value.contrast, how_many=value.how_many
            )
        else:
            check_magnitude(value, [node.label] * math.prod(value.shape[1:]))
        if len(value.levels) == 1 if isinstance(value, Factor) else is_constant(value).all():
            self.positions[key] = None
        else:
            self.positions[key] = len(self.values)
            if suffixes := self.evaluator.column_names(node):
                self.suffixes[len(self.values)] = suffixes
            self.values.append(value)
            self.variables.append(variable)
        return self.positions[key]

    def _check_factor(self, factor: Factor, node: Node) -> None:
        if len(factor.levels) > limits.LEVELS:
            raise too_many_levels(len(factor.levels), node.label, node.kind == "name")
        if factor.contrast == "poly" and len(factor.levels) > limits.ORDERED_LEVELS:
            raise BmaError(
                f"{node.label} has {len(factor.levels)} ordered levels, but polynomial contrasts "
                f"are accurate only to the limit of {limits.ORDERED_LEVELS}. Write "
                f"C({node.text}, treatment), which spans the same columns."
            )
        if node.kind == "name" and self.evaluator.columns[node.value].kind == "text":
            self.warnings += check_levels(factor, node.value)
