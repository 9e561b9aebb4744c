"""An interpreter for the expressions inside a formula."""

import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import field
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, suggestion
from bmaformula.formula.columns import Column, Factor, as_factor, level_name, read_column
from bmaformula.formula.functions import CONTRASTS, FUNCTIONS, builtin, numeric, plain, sequence
from bmaformula.formula.specials import SPECIAL_TERMS
from bmaformula.formula.syntax import Node
from bmaformula.records import record

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("NULL", "None"), None),
    "pi": np.pi,
    "np.pi": np.pi,
    "Inf": np.inf,
    **{prefix + name: name for name in CONTRASTS for prefix in ("", "contr.")},
}
_FORMULA_ONLY = (*SPECIAL_TERMS, "keep", "offset", "outliers")
_ARITHMETIC: dict[str, Any] = {"*": np.multiply, "/": np.divide, "^": np.power, "%%": np.mod}
_ARITHMETIC |= {"%/%": np.floor_divide, "&": np.logical_and, "|": np.logical_or}
_COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt}
_COMPARISONS |= {"<=": operator.le, ">=": operator.ge}


@record
class Memory:
    """What evaluation learned in fitting, and prediction reuses."""

    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)


class _Located(BmaError):
    """An error that already says in which expression it arose."""


class Evaluator:
    """Evaluates expressions on columns that have no missing values.

    `scope` holds the caller's variables in fitting, and only the functions in prediction. The
    user's functions that were called are collected in `functions`.
    """

    def __init__(
        self, columns: Mapping[str, Column], memory: Memory, scope: Mapping[str, Any], fitting: bool
    ) -> None:
        self.columns = columns
        self.memory = memory
        self.scope = scope
        self.fitting = fitting
        self.functions: dict[str, Callable[..., Any]] = {}

    def variable(self, node: Node, labels: pd.Index) -> np.ndarray | Factor:
        """One finite value, row of values or level for each of the labelled rows."""
        value = self.evaluate(node)
        if isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim == 1:
            value = as_factor(value.astype(object))
        shape = np.shape(value.codes if isinstance(value, Factor) else value)
        if shape[:1] != (len(labels),) or len(shape) > 2 or 0 in shape[1:]:
            raise BmaError(f"{node.label} does not give one value for each row of the data.")
        if isinstance(value, Factor):
            bad, shown = value.codes < 0, np.nan
        else:
            finite = np.isfinite(value)
            bad, shown = ~finite if finite.ndim == 1 else ~finite.all(axis=1), value[~finite][:1]
        if bad.any():
            hint = " Logarithms need positive values." if "log" in node.text else ""
            raise BmaError(
                f"{node.label} is {np.squeeze(shown)} in {bad.sum()} row(s), first in row "
                f"{labels[int(bad.argmax())]}.{hint} Correct those rows or leave them out."
            )
        return value

    def evaluate(self, node: Node) -> Any:
        """The value of an expression."""
        if node.kind == "name":
            return self._name(node.value)
        if node.kind in ("number", "string"):
            return float(node.value) if node.kind == "number" else node.value
        if node.kind == "group":
            return self.evaluate(node.parts[0])
        if node.kind == "call":
            return self._call(node)
        values = [self.evaluate(part) for part in node.parts]
        return _guarded(node, lambda: _operate(node, values))

    def apply(self, function: Callable[..., Any], node: Node, skip: int = 0) -> Any:
        """Call one of our functions on the node's arguments, less the first `skip`."""
        args, kwargs = self._arguments(node, skip)
        signature = inspect.signature(function)
        names = [name for name in signature.parameters if name not in ("state", "values")]
        if node.value == "seq" and "from" in kwargs:
            kwargs["start"] = kwargs.pop("from")
        for name in kwargs:
            if name not in names:
                hint = suggestion(name, [known.replace("_", ".") for known in names])
                raise _Located(f"In {node.label}: unknown argument {name!r}. {hint}")
        if "state" in signature.parameters:
            kwargs["state"] = self.memory.states.setdefault(node.key, {})
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            raise _Located(
                f"In {node.label}: {error}. {node.value}() takes {', '.join(names)}."
            ) from None
        return _guarded(node, lambda: function(*args, **kwargs))

    def _arguments(self, node: Node, skip: int = 0) -> tuple[list[Any], dict[str, Any]]:
        args, kwargs = [], {}
        for tag, part in node.arguments[skip:]:
            value = self.evaluate(part)
            if not tag:
                args.append(value)
            elif (name := tag.replace(".", "_")) in kwargs:
                raise _Located(f"In {node.label}: {tag} is given twice.")
            else:
                kwargs[name] = value
        return args, kwargs

    def _name(self, name: str) -> Any:
        if name in self.columns:
            column = self.columns[name]
            return column.values != 0 if column.kind == "logical" else column.values
        return self.memory.constants[name] if name in self.memory.constants else CONSTANTS[name]

    def _call(self, node: Node) -> Any:
        name = node.value
        if name in _FORMULA_ONLY:
            raise _Located(f"{node.label} cannot stand here: it must be a term of its own.")
        if function := builtin(name):
            value = self.apply(function, node)
            scalar = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
            return value.item() if scalar else value
        function = self.functions[name] = self._user_function(name)
        args, kwargs = self._arguments(node)
        value = _call_user(function, node, args, kwargs, slice(None))
        if self.fitting and np.ndim(plain(value)) and len(value) > 1:
            half = slice(len(value) // 2, None)
            _check_rowwise(node, value[half], _call_user(function, node, args, kwargs, half))
        return value

    def _user_function(self, name: str) -> Callable[..., Any]:
        found = self.scope.get(name)
        if found is None and self.fitting:
            head, *path = name.split(".")
            found = reduce(lambda item, part: getattr(item, part, None), path, self.scope.get(head))
        if callable(found):
            return found
        if not self.fitting:
            raise _Located(
                f"The formula calls your function {name}(), which a saved fit does not hold. "
                f"Pass it again: load(path, functions={{{name!r}: {name}}})."
            )
        hint = suggestion(name, [*_FORMULA_ONLY, *FUNCTIONS])
        if name.removeprefix("splines::") in ("bs", "ns", "cr", "te", "ti"):
            hint = "For a spline in one variable, use s()."
        raise _Located(f"Unknown function {name}(). {hint}")


def _guarded(node: Node, compute: Callable[[], Any]) -> Any:
    """Run one step, naming the expression in any error. Non-finite results are checked later."""
    try:
        with np.errstate(all="ignore"):
            return compute()
    except _Located:
        raise
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise _Located(f"In {node.label}: {error}") from None


def _operate(node: Node, values: list[Any]) -> Any:
    symbol = node.value
    if node.kind == "sum":
        signs = [1.0 if sign == "+" else -1.0 for sign in node.tags]
        signed = [sign * numeric(value) for sign, value in zip(signs, values, strict=True)]
        return reduce(lambda a, b: np.add(*_aligned(a, b)), signed)
    if len(values) == 1:
        operand = numeric(values[0])
        return operand == 0 if symbol == "!" else -operand if symbol == "-" else +operand
    left, right = values
    if symbol == ":":
        return sequence(left, right)
    if symbol in _ARITHMETIC:
        return _ARITHMETIC[symbol](*_aligned(numeric(left), numeric(right)))
    if symbol == "~":
        raise BmaError("'~' belongs only between the response and the terms.")
    if any(isinstance(v, Factor) or np.asarray(v).dtype.kind in "OU" for v in values):
        if symbol not in ("==", "!=", "%in%"):
            raise BmaError(f"Levels cannot be compared by '{symbol}'; use == or %in%.")
        left, right = (np.frompyfunc(level_name, 1, 1)(plain(value)) for value in values)
    if symbol == "%in%":
        return pd.Series(np.atleast_1d(left)).isin(np.atleast_1d(right)).to_numpy()
    return _COMPARISONS[symbol](*_aligned(np.asarray(left), np.asarray(right)))


def _aligned(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As in R, a vector meets a matrix row by row."""
    if {a.ndim, b.ndim} == {1, 2}:
        return (a[:, None], b) if a.ndim == 1 else (a, b[:, None])
    return a, b


def _call_user(
    function: Callable[..., Any], node: Node, args: list[Any], kwargs: dict[str, Any], rows: slice
) -> Any:
    values = [plain(value) for value in (*args, *kwargs.values())]
    size = max((len(value) for value in values if np.ndim(value)), default=0)
    values = [v[rows].copy() if np.ndim(v) and len(v) == size else v for v in values]
    values = [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]
    try:
        result = function(
            *values[: len(args)], **dict(zip(kwargs, values[len(args) :], strict=True))
        )
        if np.ndim(result) != 1:
            return numeric(result)
    except Exception as error:
        raise _Located(f"In {node.label}: {type(error).__name__}: {error}") from error
    return read_column(pd.Series(result), node.label).values


def _check_rowwise(node: Node, expected: Any, found: Any) -> None:
    expected, found = plain(expected), plain(found)
    if np.shape(expected) == np.shape(found) and (
        np.allclose(expected, found, rtol=1e-9, atol=0, equal_nan=True)
        if expected.dtype.kind == found.dtype.kind == "f"
        else np.array_equal(expected, found)
    ):
        return
    raise _Located(
        f"{node.label} gives a row a value that depends on the other rows, so predictions would "
        "be wrong. Add it to the data as a column, or use scale(), mean() or sd() in the formula."
    )
