"""R's operators, on numbers, factors, text and times."""

import operator
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.formula.language.factors import LOGICAL_LEVELS, crossed, level_names, ranks
from bmaformula.formula.language.functions import sequence
from bmaformula.formula.language.memory import Recall
from bmaformula.formula.language.syntax import Node
from bmaformula.formula.language.values import aligned, defined, is_text, numeric, plain
from bmaformula.tables import times
from bmaformula.tables.columns import Factor, level_name
from bmaformula.tables.times import Durations, Instants, Times, untimed

_ARITHMETIC: dict[str, Any] = {"*": np.multiply, "/": np.divide, "^": np.power, "%%": np.mod}
_ARITHMETIC |= {"%/%": np.floor_divide, "&": np.logical_and, "|": np.logical_or}
_COMPARISONS: dict[str, Any] = {"==": operator.eq, "!=": operator.ne, "<": operator.lt}
_COMPARISONS |= {">": operator.gt, "<=": operator.le, ">=": operator.ge}
_COMPARISONS["%in%"] = lambda x, table: pd.Series(x.ravel()).isin(table.ravel()).to_numpy()
_MATCHES = ("==", "!=", "%in%")


def operate(node: Node, values: list[Any], recall: Recall) -> Any:
    """The value of a sum or an operator, given those of its parts."""
    symbol = node.value
    if node.kind == "sum":
        total = values[0]
        for sign, value in zip(node.tags[1:], values[1:], strict=True):
            total = _add(total, value, 1.0 if sign == "+" else -1.0, recall)
        return total
    if len(values) == 1:
        if symbol == "!":
            return defined(values[0]) == 0
        return _arithmetic("*", -1.0 if symbol == "-" else 1.0, values[0])
    left, right = values
    if symbol == ":" and isinstance(left, Factor) and isinstance(right, Factor):
        return crossed(left, right)
    if symbol == ":" and (isinstance(left, Factor) or isinstance(right, Factor)):
        raise BmaError("Here ':' crosses two factors. Put factor() around the side that is none.")
    if symbol == ":":
        return sequence(untimed(left), untimed(right))
    if symbol == "~":
        raise BmaError("'~' belongs only between the response and the terms.")
    if symbol == "||":
        raise BmaError("'||' belongs only in a group term. For 'or', write '|'.")
    if symbol in _ARITHMETIC:
        return _arithmetic(symbol, left, right)
    left, right = _comparable(symbol, left, right, recall)
    return _COMPARISONS[symbol](*aligned(left, right))


def _add(left: Any, right: Any, sign: float, recall: Recall) -> Any:
    if isinstance(left, Times) or isinstance(right, Times):
        left, right = (v if isinstance(v, Times) else numeric(v) for v in (left, right))
        return times.add(left, right, sign, recall.state)
    return np.add(*aligned(numeric(left), sign * numeric(right)))


def _arithmetic(symbol: str, left: Any, right: Any) -> Any:
    durations = [value for value in (left, right) if isinstance(value, Durations)]
    if len(durations) == 2:
        right = times.counted(right, left.unit)
    read = defined if symbol in "&|" else numeric
    result = _ARITHMETIC[symbol](*aligned(read(left), read(right)))
    scaled = symbol == "*" or (symbol == "/" and isinstance(left, Durations))
    return Durations(result, durations[0].unit) if len(durations) == 1 and scaled else result


def _comparable(symbol: str, left: Any, right: Any, recall: Recall) -> tuple[Any, Any]:
    """Both sides as numbers, or both as text."""
    text = is_text(left) or is_text(right)
    dated = isinstance(left, Instants) or isinstance(right, Instants)
    if not text or (dated and recall.is_revised("==")):
        if isinstance(left, Times) and not (isinstance(right, Times) and _is_local(left)):
            right = times.beside(left, plain(right), recall.state)
        elif isinstance(right, Times):
            left = times.beside(right, plain(left), recall.state)
        return defined(left), defined(right)
    if symbol not in _MATCHES:
        if times.spells_dates(plain(left)) and times.spells_dates(plain(right)):
            return times.read_instants(plain(left)).values, times.read_instants(plain(right)).values
        return ranks(left, right, symbol, recall.state)
    names = [np.frompyfunc(level_name, 1, 1)(plain(untimed(value))) for value in (left, right)]
    for side, other in ((left, 1), (right, 0)):
        spelt_as_r = np.isin(names[other], ("TRUE", "FALSE")).any()
        if _is_logical(side) and spelt_as_r and recall.is_revised("=="):
            spelt = level_names(names[other], LOGICAL_LEVELS)
            names[other] = np.array(spelt, dtype=object).reshape(np.shape(names[other]))
    return names[0], names[1]


def _is_local(value: Times) -> bool:
    return isinstance(value, Instants) and value.local


def _is_logical(value: Any) -> bool:
    if isinstance(value, Factor):
        return set(value.levels) <= set(LOGICAL_LEVELS)
    return np.asarray(untimed(value)).dtype.kind == "b"
