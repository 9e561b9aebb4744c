"""What each name in a formula stands for: a column, a constant, or a mistake."""

import datetime as dt
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.formula.language.algebra import Formula
from bmaformula.formula.language.evaluate import CONSTANTS
from bmaformula.formula.language.memory import Memory
from bmaformula.formula.language.syntax import Node, call
from bmaformula.rdata.facts import facts_of
from bmaformula.tables.columns import Column, Factor, read_column
from bmaformula.tables.mistyped import check_not_numbers, date_hint
from bmaformula.tables.quoting import quote
from bmaformula.tables.table import column, matrices_of, missing_column
from bmaformula.tables.times import Times, as_times, unit_of, untimed

CURVED = "s(.)"  # the key of the memory's state that lists the columns with a curve
_FEWEST_FOR_CURVE = 10
_READS_TEXT = ("factor", "as.factor", "ordered", "C", "relevel", "as.numeric", "as.integer")
_TIME_TYPES = (dt.date, dt.timedelta, np.datetime64, np.timedelta64, pd.Period)


def resolve_names(
    formula: Formula, table: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[dict[str, Column], Memory]:
    """The columns that the formula reads, and a memory that knows its other names."""
    terms = [term for side in formula.sides for term in side.terms]
    variables = [formula.response, *(node for term in terms for node in term.variables)]
    variables += formula.offsets
    variables += [call("factor", [("", node)]) for node in formula.strata]
    variables += formula.serial.variables if formula.serial else []
    settings = [formula.outliers] if formula.outliers else []
    for tag, part in formula.interactions.arguments if formula.interactions else []:
        (settings if tag else variables).extend([part] * (part.text != "."))
    matrices = matrices_of(table)
    present = {*table.columns, *matrices}
    constants = {}
    for node in variables + formula.removed:
        if node.names() and not present.intersection(node.names()):
            raise missing_column(table, node.names()[0])
    for node in variables + settings:
        for name in node.names():
            if name in present:
                continue
            if (value := _constant(scope.get(name))) is not None:
                if np.shape(untimed(value)) == (len(table),) and node is not formula.outliers:
                    raise BmaError(f"{name!r} is not a column of data. Add it to the table.")
                constants[name] = value
            elif name in ("NA", "NaN", "np.nan"):
                raise BmaError(f"In {node.label}: make values missing in the table, not here.")
            elif name not in CONSTANTS:
                raise missing_column(table, name)
    if formula.outliers and (inside := present.intersection(formula.outliers.names())):
        raise BmaError(
            f"outliers() takes settings and the labels of rows, not the column {min(inside)!r}."
        )
    names = dict.fromkeys(name for node in variables for name in node.names() if name in present)
    parts = [part for name in names for part in matrices.get(name, [name])]
    columns = {name: read_column(column(table, name), name) for name in parts}
    for name in dict.fromkeys(name for node in variables for name in _undeclared(node)):
        is_read = name in columns and name not in facts_of(table).computed
        if is_read and columns[name].kind == "text":
            check_not_numbers(_factor(columns[name]), name, table.index)
    for name in columns:
        if name in formula.dotted:
            _check_dotted(name, columns[name])
    curved = {} if formula.curved is None else {CURVED: {"columns": formula.curved}}
    return columns, Memory(
        states=deepcopy(facts_of(table).states) | curved,
        constants=constants,
        units=_units(variables, columns, table, constants),
        matrices={name: matrices[name] for name in names if name in matrices},
    )


def can_bend(table: pd.DataFrame, name: str) -> bool:
    """Whether `s(.)` gives the column a curve. A table that a fit restored says what it did."""
    if CURVED in facts_of(table).states:
        return name in facts_of(table).states[CURVED]["columns"]
    if name in matrices_of(table):
        return False
    found = read_column(column(table, name), name)
    if isinstance(found.values, Factor):
        return False
    return len(pd.unique(found.values[~found.missing])) >= _FEWEST_FOR_CURVE


def _units(
    variables: list[Node],
    columns: dict[str, Column],
    table: pd.DataFrame,
    constants: dict[str, Any],
) -> dict[str, str]:
    """The units of the columns of times. Where all is counted in days, they make no difference."""
    computed = {name for node in variables if node.kind != "name" for name in node.names()}
    units = {
        name: unit
        for name, values in columns.items()
        if (unit := unit_of(table[name])) and (name in computed or values.kind == "number")
    }
    found = {*units.values(), *(c.unit for c in constants.values() if isinstance(c, Times))}
    is_converted = any(node.has_tag("units") for node in variables)
    return units if is_converted or found - {"days"} else {}


def _factor(values: Column) -> Factor:
    assert isinstance(values.values, Factor)
    return values.values


def _constant(value: Any) -> Any:
    """A caller's variable as a scalar or a vector, or None if it is neither."""
    if isinstance(value, bool | str | Times):
        return value
    if isinstance(value, _TIME_TYPES):
        return as_times(pd.Series([value]))
    if isinstance(value, int | float | np.number):
        return float(value)
    if isinstance(value, pd.Series) and value.name == "" and unit_of(value):
        return as_times(value)  # from R
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        is_times = isinstance(value, np.ndarray) and value.dtype.kind in "mM" and value.ndim == 1
        items = np.asarray(pd.Series(value) if is_times else value, dtype=object)
        if items.ndim == 1 and all(isinstance(item, str) for item in items):
            return items
        if items.ndim == 1 and all(isinstance(item, int | float | np.number) for item in items):
            return items.astype(float)
        if items.ndim == 1 and all(isinstance(item, _TIME_TYPES) for item in items):
            return as_times(value if isinstance(value, pd.Series) else pd.Series(items))
    return None


def _undeclared(node: Node) -> list[str]:
    """The names that are read other than by a function that converts text."""
    if node.is_call(*_READS_TEXT) or any(part.kind == "string" for part in node.parts):
        return []
    if node.kind == "name":
        return [node.value]
    if node.is_bar:  # numbers as text are good labels for groups
        return _undeclared(node.parts[0])
    return [name for part in node.parts for name in _undeclared(part)]


def _check_dotted(name: str, values: Column) -> None:
    """Refuse a column, reached through `.`, that only labels the rows."""
    present = ~values.missing
    if isinstance(values.values, Factor):
        levels = len(values.values.trimmed().levels)
        if levels > max(0.8 * present.sum(), 3):
            raise BmaError(
                f"'.' brings in {name!r}, which has {levels} different values in {present.sum()} "
                f"rows and looks like a label. Leave it out with '- {quote(name)}'."
                + date_hint(values.values, name)
            )
    elif name == "Unnamed: 0" and present.any():
        raise BmaError(
            "'.' brings in 'Unnamed: 0', which looks like saved row numbers. Read the file with "
            "index_col=0, or leave it out with '- `Unnamed: 0`'."
        )
