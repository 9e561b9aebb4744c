"""What prediction replays: the steps from a table's columns to the design's."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bmaformula import limits
from bmaformula.common.records import record
from bmaformula.errors import BmaError, hosted, listing
from bmaformula.families import GAUSSIAN, Family
from bmaformula.families.reading import Response
from bmaformula.formula.design.encode import Coding, Value, encode, side_by_side
from bmaformula.formula.design.response import read_response
from bmaformula.formula.language.evaluate import Evaluator
from bmaformula.formula.language.factors import as_value
from bmaformula.formula.language.memory import Memory
from bmaformula.formula.language.syntax import Node, parse
from bmaformula.tables.columns import Column, Factor, level_name, read_column
from bmaformula.tables.mistyped import check_not_numbers, near_misses
from bmaformula.tables.table import column, matrices_of
from bmaformula.tables.times import Durations, counted, unit_of
from bmaformula.terms.base import Special

Functions = Mapping[str, Callable[..., Any]]
_DESCRIBED = {"number": "numbers", "date": "dates", "logical": "True and False"}


@record
class Variable:
    """An expression that terms multiply. A factor has `levels`."""

    text: str
    label: str
    sources: tuple[str, ...]
    levels: tuple[str, ...] | None = None
    contrast: str = "treatment"
    special: Special | None = None
    how_many: int | None = None  # of a factor's contrasts, if not all
    is_group: bool = False  # if so, a level that the fit never saw gets the code -1
    has_trials: bool = False  # whether a response gives successes and failures
    is_exact: bool = False  # whether a group's new level may be nearly a fitted one

    @classmethod
    def of(cls, node: Node, evaluator: Evaluator) -> "Variable":
        return cls(node.text, node.label, evaluator.sources(node))


class NewRows(NamedTuple):
    """`x`, `offset` and `y` (NaN unless asked for) of the rows that are `complete`.

    `trials` are those of a response that was asked for and gives them, and otherwise 1. It may
    also have `times`. `groups` has the levels of each group variable, new ones too, by its label.
    """

    complete: np.ndarray
    x: np.ndarray
    offset: np.ndarray
    y: np.ndarray
    trials: np.ndarray
    groups: Mapping[str, Factor] = MappingProxyType({})
    times: np.ndarray | None = None
    strata: np.ndarray | None = None


@record
class Recipe:
    """`coded` lists the variables of each term that is coded with the mean's others. The columns
    of the `further` codings follow theirs, and `kept` picks the design's from them all.

    `terms` gives the variables of each of the design's terms; `kinds` is each column's kind.
    """

    formula: str
    response: Variable
    offsets: tuple[Variable, ...]
    variables: tuple[Variable, ...]
    coded: list[tuple[int, ...]]
    kept: np.ndarray
    terms: list[tuple[int, ...]]
    kinds: dict[str, str]
    weights: str | None
    memory: Memory
    further: tuple[Coding, ...] = ()
    family: Family = GAUSSIAN
    strata: Variable | None = None

    def replay(self, table: pd.DataFrame, functions: Functions, response: bool = False) -> NewRows:
        """The design of new rows. The response is read only if asked for."""
        needed = [*self.variables, *self.offsets, *([self.response] if response else [])]
        needed += [self.strata] if self.strata else []
        names = dict.fromkeys(name for variable in needed for name in variable.sources)
        table = self._with_fitted_matrices(table, set(names))
        columns = {name: self._read(table, name) for name in names}
        complete = np.ones(len(table), dtype=bool)
        for source in columns.values():
            complete &= ~source.missing
        labels = table.index[complete]
        if not complete.any():
            return NewRows(complete, np.empty((0, len(self.kept))), *np.empty((3, 0)))
        columns = {name: values.take(complete) for name, values in columns.items()}
        evaluator = Evaluator(columns, self.memory, functions, fitting=False)
        groups = {
            variable.label: evaluator.groups(parse(variable.text), labels)
            for variable in self.variables
            if variable.is_group
        }
        values = [
            _recoded_group(one, groups[one.label])
            if one.is_group
            else _replay_variable(evaluator, one, labels)
            for one in self.variables
        ]
        codings = (Coding(terms=tuple(self.coded)), *self.further)
        named = [variable.label for variable in self.variables]
        x = side_by_side([encode(one, values, named, len(labels))[0] for one in codings])
        x = x[:, self.kept]
        if (huge := ~(np.abs(x) < limits.MAGNITUDE).all(axis=1)).any():
            raise BmaError(
                f"Row {labels[int(huge.argmax())]} of newdata gives values past the limit of 1e100."
            )
        offset = np.zeros(len(labels))
        for variable in self.offsets:
            offset += evaluator.numbers(parse(variable.text), labels)
        strata = None
        if self.strata is not None:
            strata = _recoded(self.strata, evaluator.groups(parse(self.strata.text), labels)).codes
        found = Response(np.full(len(labels), np.nan))
        if response:
            node, levels = parse(self.response.text), self.response.levels
            found = read_response(evaluator, node, labels, self.family, levels)
        y, trials, times = found.y, found.trials, found.times
        if trials is None:
            return NewRows(complete, x, offset, y, np.ones(len(y)), groups, times, strata)
        complete[complete] = tried = trials > 0  # a row without trials has no response
        groups = {label: factor[tried] for label, factor in groups.items()}
        return NewRows(complete, x[tried], offset[tried], y[tried], trials[tried], groups)

    def _with_fitted_matrices(self, table: pd.DataFrame, needed: set[str]) -> pd.DataFrame:
        """A matrix whose columns are named otherwise than in fitting is read by position."""
        for name, parts in self.memory.matrices.items():
            if parts[0] not in needed:
                continue
            given = matrices_of(table).get(name)
            if given is None and parts[0] not in table.columns:
                raise BmaError(f"newdata has no matrix {name!r} of {len(parts)} columns.")
            if given is not None and len(given) != len(parts):
                raise BmaError(
                    f"{name} had {len(parts)} columns in fitting, but has {len(given)} in newdata."
                )
            if given is not None and set(given) != set(parts):
                table = table.rename(columns=dict(zip(given, parts, strict=True)))
        return table

    def _read(self, table: pd.DataFrame, name: str) -> Column:
        series, kind = column(table, name, "newdata"), self.kinds[name]
        found = read_column(series, name)
        values, unit = found.values, self.memory.units.get(name)
        if unit and found.kind == kind == "number":  # a duration, perhaps in another unit
            return Column(kind, counted(Durations(values, unit_of(series) or unit), unit))
        if found.missing.all() or found.kind == kind:
            return found
        if isinstance(values, Factor):
            if kind not in _DESCRIBED:
                return found
            if found.kind == "coded":  # categories of numbers, where there were plain ones
                return self._read(table[[name]].astype(object), name)
            if (kind, found.kind) == ("number", "text"):
                check_not_numbers(values, name, table.index)
            example = repr(values.labels()[~found.missing][0])
        else:
            if kind == "coded":  # categories that were numbers may come back as plain numbers
                plain = column(table, name).astype("category")
                return read_column(plain, name)
            present = values[~found.missing]
            other = present[(present != 0) & (present != 1)]
            if {found.kind, kind} == {"logical", "number"} and not len(other):
                return Column(kind, values)
            example = level_name(other[0] if len(other) else present[0])
        words = _DESCRIBED | {"logical": hosted("True and False", "TRUE and FALSE")}
        raise BmaError(
            f"Column {name!r} held {words.get(kind, 'the levels of a factor')} in fitting, "
            f"but in newdata it holds {words.get(found.kind, 'labels')} such as {example}. "
            "Give it the same type."
        )


def _replay_variable(evaluator: Evaluator, variable: Variable, labels: pd.Index) -> Value:
    node = parse(variable.text)
    if variable.special is not None:
        return variable.special.column(evaluator.numbers(node, labels), node.label)
    value = evaluator.variable(node, labels)
    if variable.levels is None:
        if isinstance(value, Factor):
            raise BmaError(f"{variable.label} was numeric in fitting, but now holds text.")
        return np.asarray(value, dtype=float)
    factor = as_value(value)
    if not isinstance(factor, Factor):
        raise BmaError(f"{variable.label} was a factor in fitting, but now holds numbers.")
    return _recoded(variable, factor)


def _recoded(variable: Variable, factor: Factor) -> Factor:
    recoded = factor.with_levels(variable.levels or ())
    if (unseen := recoded.codes < 0).any():
        raise BmaError(
            f"{variable.label} has the level {factor.labels()[unseen][0]!r} in newdata, which the "
            f"fit never saw. Its levels are {listing(recoded.levels)}."
        ).in_rows(unseen)
    return replace(recoded, contrast=variable.contrast, how_many=variable.how_many)


def _recoded_group(variable: Variable, factor: Factor) -> Factor:
    """A new level is allowed, unless it looks like a fitted one that is spelt another way."""
    recoded = factor.with_levels(variable.levels or ())
    new = [factor.levels[code] for code in np.unique(factor.codes[recoded.codes < 0])]
    if not variable.is_exact and (near := near_misses(new, recoded.levels)):
        given, known = next(iter(near.items()))
        raise BmaError(
            f"{variable.label} has the level {given!a} in newdata, which the fit never saw, but it "
            f"has {known!a}. If they are one, spell them alike; if not, rename the new one."
        ).in_rows(np.isin(factor.labels(), list(near)))
    return recoded
