"""An interpreter for the expressions inside a formula."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import HOST_IS_R, BmaError, hosted, shortened, suggestion
from bmaformula.formula.language.factors import CONTRASTS, crossed, to_factor
from bmaformula.formula.language.foreign import call_function, find_function
from bmaformula.formula.language.functions import FORMER, FUNCTIONS, YIELDING, builtin, with_times
from bmaformula.formula.language.memory import Memory, Recall
from bmaformula.formula.language.operators import operate
from bmaformula.formula.language.syntax import Node
from bmaformula.formula.language.values import numeric, plain
from bmaformula.tables.columns import Column, Factor, as_factor, level_name
from bmaformula.tables.times import Durations, Instants, spelt, untimed
from bmaformula.terms import SPECIAL_TERMS, YIELDING_TERMS
from bmaformula.terms.base import Special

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
NOT_OFFERED = {  # functions of other packages, and what to do in their place
    **dict.fromkeys(
        ("lag", "lead", "shift", "diff", "cumsum", "rank", "L"),
        "A term cannot depend on other rows: add it to the table as a column. For errors that "
        "follow the ones before, write ar1(t).",
    ),
    **dict.fromkeys(
        ("ar", "ma", "arma", "corAR1", "corARMA", "corCAR1", "ou"),
        "For errors in series, write ar1(t) or ar1(t | g).",
    ),
    **dict.fromkeys(
        ("cluster", "frailty", "re", "gr", "mm", "us"), "For group effects, write (1 | g)."
    ),
    **dict.fromkeys(("mo", "mpi"), "Shapes cannot be constrained. For a curve, write s()."),
    **dict.fromkeys(("mi", "me"), "For missing values, give a list of imputed tables as data."),
    **dict.fromkeys(("cens", "censored"), "For censored times, write Surv(time, event)."),
    **dict.fromkeys(("zi", "hu"), "For extra zeros, write zero() or zero(x + f)."),
    **dict.fromkeys(("car", "sar", "hsgp"), "For a surface over space, write s(x, z)."),
    "tt": "For an effect that changes with time, split the rows, as in Surv(start, stop, event).",
    "se": "For known variances, give their inverses as weights=.",
    "weights": "Give them as the argument weights=.",
    "center": "Write scale(x, scale=FALSE).",
    "standardize": "Write scale(x).",
    **dict.fromkeys(("cr", "cc", "rcs", "pspline", "gp"), "For a spline, use s(), ns() or bs()."),
    "trials": "For a binomial response, write cbind(successes, failures).",
    "interaction": "For the combinations of two factors, write factor(f:g).",
    "is.na": "Incomplete rows are dropped first; add the indicator to the table.",
    "Treatment": "Set the baseline with relevel(f, 'level').",
    "Q": "Put the column's name in backticks.",
}


class Evaluator:
    """Evaluates expressions on columns that have no missing values.

    `scope` holds the caller's variables in fitting, and only the functions in prediction. The
    user's functions that were called are collected in `functions`. `zones` are the time zones of
    the columns, in fitting.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        memory: Memory,
        scope: Mapping[str, Any],
        fitting: bool,
        zones: Mapping[str, Any] | None = None,
    ) -> None:
        self.columns = columns
        self.memory = memory
        self.scope = scope
        self.fitting = fitting
        self.zones = zones or {}
        self.functions: dict[str, Callable[..., Any]] = {}

    def variable(self, node: Node, labels: pd.Index) -> np.ndarray | Factor:
        """One finite value, row of values or level for each of the labelled rows."""
        value = untimed(self.evaluate(node))
        if isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim == 1:
            value = as_factor(value.astype(object))
        shape = np.shape(value.codes if isinstance(value, Factor) else value)
        if shape[:1] != (len(labels),) or len(shape) > 2 or 0 in shape[1:]:
            raise BmaError(f"{node.label} does not give one value for each row of the data.")
        if isinstance(value, Factor):
            bad, shown = value.codes < 0, np.nan
        else:
            finite = np.isfinite(_guarded(node, lambda: numeric(value)))
            bad, shown = ~finite if finite.ndim == 1 else ~finite.all(axis=1), value[~finite][:1]
        if bad.any():
            hint = " Logarithms need positive values." if "log" in node.text else ""
            raise BmaError(
                f"{node.label} is {np.squeeze(shown)} in {bad.sum()} row(s), first in row "
                f"{labels[int(bad.argmax())]}.{hint} Correct those rows or leave them out."
            ).in_rows(bad)
        if self.fitting and node.kind != "name" and not self._is_rowwise(node, value):
            raise BmaError(
                f"{node.label} gives a row a value that depends on the other rows, so predictions "
                "would be wrong. Add it to the data as a column, or use scale(), mean() or sd()."
            )
        return value

    def numbers(self, node: Node, labels: pd.Index, role: str = "") -> np.ndarray:
        """An expression that must give one number for each row."""
        value = self.variable(node, labels)
        subject = f"{role} {node.label}".strip()
        if isinstance(value, Factor):
            raise BmaError(
                f"{subject} must be numeric, but holds text or categories such as "
                f"{value.labels()[0]!r}."
            )
        if value.size != len(labels):
            raise BmaError(f"{subject} must be one column, not {value.shape[1]}.")
        return np.asarray(value, dtype=float).reshape(-1)

    def groups(self, node: Node, labels: pd.Index) -> Factor:
        """The levels that occur of a variable of any kind, or of several joined by ':'."""
        if node.kind == "operator" and node.value == ":":
            return crossed(*(self.groups(part, labels) for part in node.parts))
        value = self.variable(node, labels)
        if isinstance(self.evaluate(node), Instants):
            codes, days = pd.factorize(np.ravel(plain(value)), sort=True)
            return Factor(codes, tuple(spelt(days)))
        if not isinstance(value, Factor) and value.size != len(labels):
            raise BmaError(f"The group {node.label} must be one column, not {value.shape[1]}.")
        value = value if isinstance(value, Factor) else value.reshape(-1)
        factor = _guarded(node, lambda: to_factor(value)).trimmed()
        return Factor(factor.codes, factor.levels)

    def unwrap(self, node: Node, kind: type[Special], positional: bool = False) -> tuple[Node, Any]:
        """The variable and the settings of a call such as `lo(x, w=5)`."""
        if not node.parts or node.tags[0]:
            raise BmaError(f"In {node.label}: the first argument must be a variable.")
        if not positional and "" in node.tags[1:]:
            raise BmaError(
                f"In {node.label}: {node.value}() takes one variable; name its settings."
            )
        return node.parts[0], self.apply(kind.read, node, skip=1)

    def sources(self, node: Node) -> tuple[str, ...]:
        """The columns that an expression reads."""
        names = (part for name in node.names() for part in self.memory.matrices.get(name, [name]))
        return tuple(dict.fromkeys(name for name in names if name in self.columns))

    def column_names(self, node: Node) -> list[str] | None:
        """What tells the columns of an evaluated matrix apart, where that is not their number."""
        if node.kind == "name" and node.value in self.memory.matrices:
            return [part[len(node.value) + 1 : -1] for part in self.memory.matrices[node.value]]
        if node.is_call("cbind") and node.value in self.memory.revised:
            return [tag or part.label for tag, part in node.arguments]
        return self.memory.states.get(node.key, {}).get("names")

    def _is_rowwise(self, node: Node, value: np.ndarray | Factor) -> bool:
        """Whether rows get the same values again in smaller tables, as prediction needs."""
        size = min(len(value) // 2, 500)
        sources = self.sources(node)
        for rows in slice(size), slice(-size, None), slice(1), slice(-1, None):
            columns = {name: self.columns[name].take(rows) for name in sources}
            try:
                again = Evaluator(columns, self.memory, self.functions, False).evaluate(node)
            except BmaError:
                return False
            if not _same(np.asarray(plain(value[rows])), np.asarray(plain(untimed(again)))):
                return False
        return True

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
        return _guarded(node, lambda: operate(node, values, self._recall(node)))

    def _recall(self, node: Node) -> Recall:
        return Recall(self.memory, node.key, self.fitting)

    def apply(self, function: Callable[..., Any], node: Node, skip: int = 0) -> Any:
        """Call one of our functions on the node's arguments, less the first `skip`."""
        args, kwargs = self._arguments(node, skip)
        signature = inspect.signature(function)
        names = [name for name in signature.parameters if name not in ("state", "values")]
        dotted = [name.replace("_", ".") for name in names]
        if node.value == "seq" and "from" in kwargs:
            kwargs["start"] = kwargs.pop("from")
        if builtin(node.value) and (HOST_IS_R.get() or not self.fitting):
            kwargs = {_in_full(name, names, kwargs): value for name, value in kwargs.items()}
        if function is FUNCTIONS["cbind"]:  # its tags only name the columns
            args, kwargs = [self.evaluate(part) for part in node.parts], {}
        for name in kwargs:
            if name not in names:
                hint = suggestion(name, dotted)
                raise BmaError(f"In {node.label}: unknown argument {name!r}. {hint}")
        if "state" in signature.parameters:
            kwargs["state"] = self._recall(node).state
        try:
            signature.bind(*args, **kwargs)
        except TypeError as error:
            raise BmaError(
                f"In {node.label}: {error}. {node.value}() takes {', '.join(dotted)}."
            ) from None
        return _guarded(node, lambda: with_times(function, args, kwargs, self._recall(node)))

    def _arguments(self, node: Node, skip: int = 0) -> tuple[list[Any], dict[str, Any]]:
        args, kwargs = [], {}
        for tag, part in node.arguments[skip:]:
            value = self.evaluate(part)
            if not tag:
                args.append(value)
            elif (name := tag.replace(".", "_")) in kwargs:
                raise BmaError(f"In {node.label}: {tag} is given twice.")
            else:
                kwargs[name] = value
        return args, kwargs

    def _name(self, name: str) -> Any:
        if name in self.memory.matrices:
            return np.column_stack([self._name(part) for part in self.memory.matrices[name]])
        if name not in self.columns:
            return self.memory.constants[name] if name in self.memory.constants else CONSTANTS[name]
        kind, values = self.columns[name].kind, self.columns[name].values
        if isinstance(values, Factor):
            return replace(values, is_text=kind == "text")
        unit = self.memory.units.get(name)
        if kind == "date":
            return Instants(values, unit or "days", zone=self.zones.get(name))
        return values != 0 if kind == "logical" else Durations(values, unit) if unit else values

    def _builtin(self, node: Node) -> Callable[..., Any] | None:
        name, recall = node.value, self._recall(node)
        if name in FORMER and len(node.parts) > 1 and not recall.is_revised(name):
            return FORMER[name]
        if name in YIELDING:
            own = self.fitting and find_function(name, self.scope)
            return None if own or not recall.is_revised(name) else builtin(name)
        return builtin(name)

    def _call(self, node: Node) -> Any:
        name = node.value
        is_term = name in YIELDING_TERMS and self.fitting and not find_function(name, self.scope)
        if name in _FORMULA_ONLY or is_term:
            raise BmaError(f"{node.label} cannot stand here: it must be a term of its own.")
        if function := self._builtin(node):
            return self.apply(function, node)
        function = self.functions[name] = self._user_function(name)
        args, kwargs = self._arguments(node)
        return _guarded(node, lambda: call_function(function, args, kwargs))

    def _user_function(self, name: str) -> Callable[..., Any]:
        found = find_function(name, self.scope) if self.fitting else self.scope.get(name)
        if found is not None:
            return found
        if not self.fitting:
            again = f"load(path, functions={{{name!r}: {name}}})"
            raise BmaError(
                f"The formula calls your function {name}(), which a saved fit does not hold. "
                + hosted(f"Pass it again: {again}.", "Use this fit from Python.")
            )
        if name == "Surv":
            raise BmaError("Surv() can only be the whole response, as in Surv(time, event) ~ x.")
        if name in NOT_OFFERED:
            raise BmaError(f"{name}() is not offered. {NOT_OFFERED[name]}")
        hint = suggestion(name, [*_FORMULA_ONLY, *YIELDING_TERMS, *FUNCTIONS])
        raise BmaError(f"Unknown function {name}(). {hint}")


def _in_full(name: str, names: list[str], given: Mapping[str, Any]) -> str:
    """As in R, the start of an argument's name stands for it, if it fits no other."""
    longer = [known for known in names if known.startswith(name) and known not in given]
    return longer[0] if name not in names and len(longer) == 1 else name


def _same(expected: np.ndarray, found: np.ndarray) -> bool:
    if expected.shape == found.shape and expected.dtype.kind == found.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return bool(np.abs(found - expected).max() <= 1e-9 * np.abs(expected).max())
    names = np.frompyfunc(level_name, 1, 1)
    return np.array_equal(names(expected), names(found))


def _guarded(node: Node, compute: Callable[[], Any]) -> Any:
    """Run one step, naming the expression in any error. Non-finite results are checked later."""
    try:
        with np.errstate(all="ignore"):
            value = compute()
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        located = BmaError(f"In {shortened(node.label, 80)}: {error}")
        raise located.in_rows(getattr(error, "rows", None)) from error.__cause__
    return value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
