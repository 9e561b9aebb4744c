"""The R functions that a formula may call, with R's argument names and values.

A function with a `state` argument learns something from the training rows, stores it there, and
reuses it in prediction, so that no prediction depends on the other rows of `newdata`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.transforms.poly import poly as orthogonal_polynomials

from bmaformula import checks, limits
from bmaformula.errors import BmaError
from bmaformula.formula.columns import as_factor
from bmaformula.formula.factors import FACTOR_FUNCTIONS
from bmaformula.formula.values import State, aligned, defined, numeric, plain, vector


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
    return first + step * np.arange(int(steps + 1e-10) + 1)


def _combine(*values: Any) -> np.ndarray:
    parts = [np.atleast_1d(plain(value)) for value in values]
    if sum(part.size for part in parts) > limits.SEQUENCE:
        raise BmaError(f"c() is limited to {limits.SEQUENCE:,} values.")
    if any(part.dtype.kind in "OU" for part in parts):
        parts = [part.astype(object) for part in parts]
    return np.concatenate(parts) if parts else np.empty(0)


def _poly(x: Any, degree: Any = 1, raw: Any = False, *, state: State) -> np.ndarray:
    x, degree = vector(x), checks.count("degree", degree, 1, limits.POLY_DEGREE)
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    if not state and degree >= len(np.unique(x)):
        raise BmaError(f"degree must be less than the {len(np.unique(x))} distinct values.")
    learned = {key: dict(enumerate(state[key])) for key in ("alpha", "norms2") if key in state}
    standard = _scale(x, state=state)
    columns = np.asarray(orthogonal_polynomials(standard, degree, _state=learned))
    state.update({key: [float(v[i]) for i in range(len(v))] for key, v in learned.items()})
    return columns


def _scale(x: Any, center: Any = True, scale: Any = True, *, state: State) -> np.ndarray:
    x = numeric(x)
    if "center" not in state:
        center = center if isinstance(center, bool) else checks.number("center", center)
        scale = scale if isinstance(scale, bool) else checks.number("scale", scale, 0)
        state["center"] = np.mean(x, axis=0) if center is True else numeric(center)
        spread = np.sqrt(np.sum((x - state["center"]) ** 2, axis=0) / max(len(x) - 1, 1))
        state["scale"] = np.where(spread > 0, spread, 1.0) if scale is True else numeric(scale or 1)
    return (x - state["center"]) / state["scale"]


def _summary(statistic: Callable[..., Any]) -> Callable[..., Any]:
    # Incomplete rows are gone by now, so na.rm holds whatever its value.
    def learned(x: Any, *, na_rm: Any = True, state: State) -> float:
        if not state:
            if np.size(x := numeric(x)) < 2:
                raise BmaError("It takes a column, not a single value.")
            state["value"] = float(statistic(x))
        return state["value"]

    return learned


def _quantile(x: Any, probs: Any, *, na_rm: Any = True, state: State) -> np.ndarray:
    if not state:
        state["value"] = np.quantile(numeric(x), numeric(probs))
    return state["value"]


def _log(x: Any, base: Any = None) -> np.ndarray:
    logarithm = np.log(numeric(x))
    return logarithm if base is None else np.divide(*aligned(logarithm, np.log(numeric(base))))


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    values = np.where(*aligned(defined(test) != 0, plain(yes), plain(no)))
    return as_factor(values.astype(object)) if values.dtype.kind in "OU" else values


def _elementwise(function: np.ufunc) -> Callable[..., np.ndarray]:
    if function.nin == 1:
        return lambda x: function(numeric(x))
    return lambda x, y: function(*aligned(numeric(x), numeric(y)))


_SAME_IN_NUMPY = "sqrt exp expm1 log1p log2 log10 abs sign floor trunc sin cos tan sinh cosh tanh"
_RENAMED = {"ceiling": np.ceil, "pmin": np.minimum, "pmax": np.maximum}
_RENAMED |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh")}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(getattr(np, name)) for name in _SAME_IN_NUMPY.split()},
    **{name: _elementwise(function) for name, function in _RENAMED.items()},
    **{name: _summary(getattr(np, name)) for name in ("mean", "median", "min", "max", "sum")},
    "sd": _summary(lambda x: np.std(x, ddof=1)),
    "var": _summary(lambda x: np.var(x, ddof=1)),
    "quantile": _quantile,
    "I": lambda x: x,
    "log": _log,
    "exp10": lambda x: 10 ** numeric(x),
    "round": lambda x, digits=0: np.round(numeric(x), checks.count("digits", digits, -15, 15)),
    "ifelse": _ifelse,
    **FACTOR_FUNCTIONS,
    "poly": _poly,
    "scale": _scale,
    "c": _combine,
    "seq": sequence,
}
_FROM_NUMPY = {name: FUNCTIONS[name] for name in ("mean", "median", "min", "max", "sum", "round")}
_FROM_NUMPY |= {"std": _summary(np.std), "var": _summary(np.var), "where": _ifelse}


def builtin(name: str) -> Callable[..., Any] | None:
    """The function of that name; numpy's elementwise ones answer to `np.log` and the like."""
    prefix, _, rest = name.partition(".")
    if prefix not in ("np", "numpy"):
        return FUNCTIONS.get(name)
    function = vars(np).get(rest)
    if isinstance(function, np.ufunc) and function.signature is None and function.nout == 1:
        return _elementwise(function)
    return _FROM_NUMPY.get(rest)
