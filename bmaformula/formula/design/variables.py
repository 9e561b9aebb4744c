"""The variables of a formula in fitting: each is evaluated once, and checked."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.formula.design.encode import Value, check_magnitude
from bmaformula.formula.design.recipe import Variable
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.factors import as_value
from bmaformula.formula.language.syntax import Node, parse
from bmaformula.numerics.linear_algebra import is_constant
from bmaformula.tables.columns import Factor, too_many_levels
from bmaformula.tables.mistyped import check_levels, refuse_spaces, suspect_levels
from bmaformula.terms.base import Special


class Variables:
    """Terms refer to a variable by its position. A constant one has none.

    `rows` label the rows in use. `is_fold` says that they are only a part of those that passed the
    checks already. The summary shows the `notes` and `warnings` that are collected here.
    """

    def __init__(self, evaluator: Evaluator, rows: pd.Index, is_fold: bool) -> None:
        self.evaluator = evaluator
        self.rows = rows
        self.is_fold = is_fold
        self.described: list[Variable] = []
        self.values: list[Value] = []
        self.suffixes: dict[int, list[str]] = {}  # of a matrix's columns, where it names them
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._positions: dict[tuple[str, str], int | None] = {}

    @property
    def labels(self) -> list[str]:
        return [variable.label for variable in self.described]

    def plain(self, node: Node) -> int | None:
        """Numbers, a matrix or a factor."""
        key = node.key, ""
        if key not in self._positions:
            value = as_value(self.evaluator.variable(node, self.rows))
            if isinstance(value, Factor):
                value = self._checked_factor(value.trimmed(), node)
            self._add(key, node, value)
        return self._positions[key]

    def numeric(self, node: Node, special: Special) -> int | None:
        """The one column that a special term takes. It is the plain variable only where the term
        holds that variable's line."""
        values = self.evaluator.numbers(node, self.rows, f"In {special.feature},")
        values = special.column(values, node.label)
        key = node.key, "" if special.contains_line else special.identity
        if key not in self._positions:
            self._add(key, node, values, special=special)
        return self._positions[key]

    def group(self, node: Node) -> int:
        """The levels of a group term, which are never expanded to columns."""
        key = node.key, "group"
        if key not in self._positions:
            levels = self.evaluator.groups(node, self.rows)
            is_exact = self._checked_labels(node) or self.is_fold
            self._add(key, node, levels, is_group=True, is_exact=is_exact)
        if (position := self._positions[key]) is None:
            raise BmaError(
                f"The group {node.label} has only one level, so nothing varies between its "
                "levels. Leave its term out."
            )
        return position

    def strata(self, nodes: list[Node]) -> tuple[Variable, np.ndarray]:
        """The combinations of these variables that occur, and each row's."""
        node = parse(":".join(f"({one.text})" if one.parts else one.text for one in nodes))
        self._checked_labels(node)
        found = self.evaluator.groups(node, self.rows)
        return replace(Variable.of(node, self.evaluator), levels=found.levels), found.codes

    def _checked_labels(self, node: Node) -> bool:
        """Check the labels of groups as a factor's are. Whether some are nearly alike."""
        found = []
        for name in self.evaluator.sources(node):
            column = self.evaluator.columns[name]
            if isinstance(column.values, Factor):
                levels = column.values.trimmed().levels
                if column.kind == "text":
                    refuse_spaces(levels, name)
                found += suspect_levels(levels, name)
        self.warnings += [message for message in found if message not in self.warnings]
        return bool(found)

    def factor_at(self, position: int) -> Factor | None:
        """The variable's value, if it is a factor."""
        return value if isinstance(value := self.values[position], Factor) else None

    def code_in_full(self, position: int) -> None:
        """Undo the `how.many` of a factor's contrasts."""
        if (factor := self.factor_at(position)) is not None:
            self.values[position] = replace(factor, how_many=None)
            self.described[position] = replace(self.described[position], how_many=None)

    def _add(
        self,
        key: tuple[str, str],
        node: Node,
        value: Value,
        **traits: Any,
    ) -> None:
        variable = replace(Variable.of(node, self.evaluator), **traits)
        if isinstance(value, Factor):
            constant = len(value.levels) == 1
            variable = replace(
                variable, levels=value.levels, contrast=value.contrast, how_many=value.how_many
            )
        else:
            check_magnitude(value, [node.label] * math.prod(value.shape[1:]))
            constant = bool(np.all(is_constant(value)))
        self._positions[key] = None if constant else len(self.values)
        if not constant:
            if suffixes := self.evaluator.column_names(node):
                self.suffixes[len(self.values)] = suffixes
            self.values.append(value)
            self.described.append(variable)

    def _checked_factor(self, factor: Factor, node: Node) -> Factor:
        count = len(factor.levels)
        if count > limits.LEVELS:
            raise too_many_levels(count, node.label, node.kind == "name")
        if factor.contrast == "poly" and count > limits.ORDERED_LEVELS:
            raise BmaError(
                f"{node.label} has {count} ordered levels, but polynomial contrasts are accurate "
                f"only to the limit of {limits.ORDERED_LEVELS}. Write C({node.text}, treatment), "
                "which spans the same columns."
            )
        if node.kind == "name" and self.evaluator.columns[node.value].kind == "text":
            self.warnings += check_levels(factor, node.value)
        is_cut = factor.how_many is not None and factor.how_many < count - 1
        return factor if is_cut else replace(factor, how_many=None)
