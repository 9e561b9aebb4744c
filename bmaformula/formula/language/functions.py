"""The R functions that a formula may call, with R's argument names and values.

A function with a `state` argument learns something from the training rows, stores it there, and
reuses it in prediction, so that no prediction depends on the other rows of `newdata`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.formula.language import matrices as bases
from bmaformula.formula.language.factors import FACTOR_FUNCTIONS
from bmaformula.formula.language.memory import Recall
from bmaformula.formula.language.summaries import quantile, scale, summary
from bmaformula.formula.language.values import aligned, defined, is_text, numeric, plain
from bmaformula.tables.columns import as_factor
from bmaformula.tables.times import Times, beside, counted, read_instants, untimed


def sequence(start: Any, to: Any, by: Any = None, length_out: Any = None) -> np.ndarray:
    """R's `seq`, and its `:` operator."""
    first, last = checks.number("The start", start), checks.number("The end", to)
    if length_out is not None:
        if by is not None:
            raise BmaError("Give by= or length.out=, not both.")
        return np.linspace(first, last, checks.count("length.out", length_out, 1, limits.SEQUENCE))
    step = (1.0 if last >= first else -1.0) if by is None else checks.number("by", by)
    steps = (last - first) / step if step else -1.0
    if not 0 <= steps < limits.SEQUENCE:
        raise BmaError(f"A sequence must have from 1 to {limits.SEQUENCE:,} values.")
    values = first + step * np.arange(int(steps + 1e-10) + 1)
    return np.clip(values, min(first, last), max(first, last))


def _combine(*values: Any) -> np.ndarray:
    parts = [np.atleast_1d(plain(value)) for value in values]
    if sum(part.size for part in parts) > limits.SEQUENCE:
        raise BmaError(f"c() is limited to {limits.SEQUENCE:,} values.")
    if any(part.dtype.kind in "OU" for part in parts):
        parts = [part.astype(object) for part in parts]
    return np.concatenate(parts) if parts else np.empty(0)


def _log_by_division(x: Any, base: Any = None) -> np.ndarray:
    logarithm = np.log(numeric(x))
    return logarithm if base is None else np.divide(*aligned(logarithm, np.log(numeric(base))))


def _log(x: Any, base: Any = None) -> np.ndarray:
    """Exact at the powers of 10 and of 2."""
    if base is None:
        return np.log(numeric(x))
    x, base = aligned(numeric(x), numeric(base))
    return np.select([base == 10, base == 2], [np.log10(x), np.log2(x)], _log_by_division(x, base))


def _round_by_scaling(x: Any, digits: Any = 0) -> np.ndarray:
    return np.round(numeric(x), checks.count("digits", digits, -15, 15))


def _round(x: Any, digits: Any = 0) -> np.ndarray:
    """The nearer of the two candidates as they are stored, and the even one in a tie."""
    x, digits = numeric(x), checks.count("digits", digits, -15, 15)
    size, power = np.abs(x), 10.0**digits if digits >= 0 else 1 / 10.0**-digits
    steps = np.floor(size * power)
    down, up = steps / power, np.ceil(size * power) / power
    lower = (size - down < up - size) | ((size - down == up - size) & (steps % 2 == 0))
    already = digits + (np.frexp(size)[1] - 0.5) * np.log10(2) > 15  # no such digit is stored
    return np.where(already & (digits != 0), x, np.sign(x) * np.where(lower, down, up))


def _parallel(function: np.ufunc, skipping: np.ufunc) -> Callable[..., np.ndarray]:
    def of_all(x: Any, *values: Any, y: Any = None, na_rm: Any = False) -> np.ndarray:
        others = values if y is None else (*values, y)
        return reduce(skipping if na_rm else function, aligned(*map(numeric, (x, *others))))

    return of_all


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    values = np.where(*aligned(defined(test) != 0, plain(yes), plain(no)))
    return as_factor(values.astype(object)) if values.dtype.kind in "OU" else values


def _as_date(x: Any) -> Times:
    if not is_text(x):
        raise BmaError('It takes text, such as "2021-03-01". Convert other columns in the table.')
    return read_instants(plain(x))


def _elementwise(function: np.ufunc) -> Callable[..., np.ndarray]:
    if function.nin == 1:
        return lambda x: function(numeric(x))
    return lambda x, y: function(*aligned(numeric(x), numeric(y)))


_SAME_IN_NUMPY = "sqrt exp expm1 log1p log2 log10 abs sign floor trunc sin cos tan sinh cosh tanh"
_RENAMED = {"ceiling": np.ceil}
_RENAMED |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh")}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **{name: _elementwise(function) for name, function in _RENAMED.items()},
    **{name: summary(getattr(np, name)) for name in ("mean", "median", "min", "max", "sum")},
    "sd": summary(lambda x: np.std(x, ddof=1)),
    "var": summary(lambda x: np.var(x, ddof=1)),
    "quantile": quantile,
    "I": lambda x: x,
    "log": _log,
    "exp10": lambda x: 10 ** numeric(x),
    "round": _round,
    "pmin": _parallel(np.minimum, np.fmin),
    "pmax": _parallel(np.maximum, np.fmax),
    "ifelse": _ifelse,
    **FACTOR_FUNCTIONS,
    "poly": bases.poly,
    "polym": bases.poly,
    "ns": bases.ns,
    "bs": bases.bs,
    "cbind": bases.cbind,
    "scale": scale,
    "c": _combine,
    "seq": sequence,
}
_FROM_NUMPY = {name: FUNCTIONS[name] for name in ("mean", "median", "min", "max", "sum")}
_FROM_NUMPY |= {"std": summary(np.std), "var": summary(np.var), "where": _ifelse}
_FROM_NUMPY |= {"round": _round_by_scaling}

# Version 0.1 took these for the caller's own functions, and the caller's still come first.
YIELDING = ("ns", "bs", "cbind", "polym")
# What these meant in 0.1, given two arguments. A fit that it saved keeps that meaning.
FORMER: dict[str, Callable[..., Any]] = {"log": _log_by_division, "round": _round_by_scaling}


def builtin(name: str) -> Callable[..., Any] | None:
    """The function of that name; numpy's elementwise ones answer to `np.log` and the like."""
    prefix, _, rest = name.partition(".")
    if name in ("as.Date", "as.POSIXct"):  # from R, these are left to R
        return _as_date
    if prefix not in ("np", "numpy"):
        return FUNCTIONS.get(name)
    function = vars(np).get(rest)
    if isinstance(function, np.ufunc) and function.signature is None and function.nout == 1:
        return _elementwise(function)
    return _FROM_NUMPY.get(rest)


def _named(names: str) -> list[Callable[..., Any]]:
    return [FUNCTIONS[name] for name in names.split()]


_TAKE_TIMES = _named("I as.numeric as.integer")
_KEEP_TIMES = _named("min max mean median sum quantile abs round floor ceiling trunc")
_COUNT_TIMES = _named("ifelse cbind")  # which in R give the bare numbers, in their own unit
_COMBINE_TIMES = _named("c pmin pmax")


def _bare(value: Any) -> Any:
    return counted(value, value.unit) if isinstance(value, Times) else value


def with_times(
    function: Callable[..., Any], args: list[Any], kwargs: dict[str, Any], recall: Recall
) -> Any:
    """Call a function. Most see the plain numbers of times, and some give times back."""
    if function in _TAKE_TIMES:
        return function(*args, **kwargs)
    if function in _COUNT_TIMES:
        return function(*map(_bare, args), **{name: _bare(value) for name, value in kwargs.items()})
    found = [value for value in args if isinstance(value, Times)]
    times = min(found, key=lambda value: getattr(value, "local", False), default=None)
    if times is not None and function in _COMBINE_TIMES:
        args = [beside(times, plain(value), recall.state) for value in args]
    result = function(*map(untimed, args), **{k: untimed(value) for k, value in kwargs.items()})
    if times is not None and function in _KEEP_TIMES + _COMBINE_TIMES:
        return replace(times, values=result)
    return result
