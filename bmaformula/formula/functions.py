"""The R functions that a formula may call, with R's argument names and values.

A function with a `state` argument learns something from the training rows, stores it there, and
reuses it in prediction, so that no prediction depends on the other rows of `newdata`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from formulaic.transforms.poly import poly as orthogonal_polynomials

from bmaformula import checks, limits
from bmaformula.errors import BmaError
from bmaformula.formula.columns import Factor, as_factor, level_name

CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")
State = dict[str, Any]


def numeric(x: Any) -> np.ndarray:
    """`x` as floats; a factor or text is refused."""
    if isinstance(x, Factor):
        raise BmaError(f"Expected numbers, but found a factor with levels such as {x.levels[:3]}.")
    if x is None or np.asarray(x).dtype.kind not in "fiub":
        raise BmaError(f"Expected numbers, but found {x!r}.")
    return np.asarray(x, dtype=float)


def plain(x: Any) -> Any:
    """A factor's labels; anything else as it is."""
    return x.labels() if isinstance(x, Factor) else x


def aligned(*values: Any) -> list[np.ndarray]:
    """As in R, a vector meets a matrix row by row."""
    arrays = [np.asarray(value) for value in values]
    if any(array.ndim == 2 for array in arrays):
        return [array[:, None] if array.ndim == 1 else array for array in arrays]
    return arrays


def defined(x: Any) -> np.ndarray:
    """`x` as floats about to be tested. A NaN would count as false, or as true, in silence."""
    if np.isnan(x := numeric(x)).any():
        raise BmaError("A value that is tested is NaN. Correct those rows or leave them out.")
    return x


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


def _level_names(values: Any) -> tuple[str, ...]:
    return tuple(level_name(value) for value in np.atleast_1d(values).tolist())


def _factor(
    x: Any, levels: Any = None, labels: Any = None, ordered: Any = None, *, state: State
) -> Factor:
    factor = x if isinstance(x, Factor) else as_factor(np.atleast_1d(x))
    if levels is not None or labels is not None:
        given = factor.trimmed().levels if levels is None else _level_names(levels)
        recoded = factor.with_levels(tuple(state.setdefault("levels", list(dict.fromkeys(given)))))
        if (recoded.codes < 0).any():
            raise BmaError(f"The value {factor.labels()[recoded.codes < 0][0]!r} is not a level.")
        factor = recoded
    if labels is not None:
        names = _level_names(labels)
        if len(names) != len(factor.levels):
            raise BmaError(f"There are {len(names)} labels for {len(factor.levels)} levels.")
        factor = replace(factor, levels=names).with_levels(tuple(dict.fromkeys(names)))
    return (
        factor if ordered is None else replace(factor, contrast="poly" if ordered else "treatment")
    )


def _ordered(x: Any, levels: Any = None, labels: Any = None, *, state: State) -> Factor:
    return _factor(x, levels, labels, True, state=state)


def _relevel(x: Any, ref: Any, *, state: State) -> Factor:
    factor = _factor(x, ordered=False, state={})
    if "first" not in state:
        levels = factor.trimmed().levels
        by_position = not isinstance(ref, str)
        state["first"] = (
            levels[checks.count("A level's position", ref, 1, len(levels)) - 1]
            if by_position
            else checks.choice("level", ref, levels)
        )
    return factor.with_levels(tuple(dict.fromkeys((state["first"], *factor.levels))))


def _contrasts(x: Any, contr: Any = None, base: Any = None, *, state: State) -> Factor:
    factor = _factor(x, state={}) if base is None else _relevel(x, base, state=state)
    if contr is None:
        return factor
    name = checks.choice("contrast", str(contr).removeprefix("contr."), CONTRASTS)
    return replace(factor, contrast=name)


def _cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
    *,
    state: State,
) -> Factor | np.ndarray:
    x = _vector(x)
    if "breaks" not in state:
        checks.count("The number of breaks", np.size(breaks), 1, limits.LEVELS + 1)
        if np.size(breaks) == 1:
            pieces = checks.count("breaks", np.asarray(breaks).item(), 2, limits.LEVELS)
            edges = np.linspace(x.min(), x.max(), pieces + 1)
            edges[[0, -1]] += np.array([-1, 1]) * np.ptp(x) / 1000
        else:
            edges = np.unique(defined(breaks))
        state["breaks"] = edges
    edges = state["breaks"]
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    if (outside := (codes < 0) | (codes > len(edges) - 2)).any():
        raise BmaError(f"The value {x[outside][0]:g} lies outside the breaks; widen them.")
    if labels is False:
        return codes + 1.0
    names = _interval_names(edges, bool(right), bool(include_lowest))
    return _factor(Factor(codes, names), None if labels is None else names, labels, state={})


def _interval_names(edges: np.ndarray, right: bool, closed: bool) -> tuple[str, ...]:
    digits = next((d for d in range(3, 17) if len({f"{e:.{d}g}" for e in edges}) == len(edges)), 17)
    pattern = "({},{}]" if right else "[{},{})"
    ends = [f"{edge:.{digits}g}" for edge in edges]
    names = [pattern.format(*ends[i : i + 2]) for i in range(len(ends) - 1)]
    if closed:
        outer = 0 if right else -1
        names[outer] = f"[{names[outer][1:-1]}]"
    return tuple(names)


def _vector(x: Any) -> np.ndarray:
    if (x := numeric(x)).ndim != 1:
        raise BmaError("The first argument must be one numeric variable.")
    if not np.isfinite(x).all():
        raise BmaError(
            f"It is given {x[~np.isfinite(x)][0]}. Correct those rows or leave them out."
        )
    return x


def _poly(x: Any, degree: Any = 1, raw: Any = False, *, state: State) -> np.ndarray:
    x, degree = _vector(x), checks.count("degree", degree, 1, limits.POLY_DEGREE)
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
            state["value"] = float(statistic(numeric(x)))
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


def _as_numeric(x: Any, *, state: State) -> np.ndarray:
    if not isinstance(x, Factor):
        return numeric(x)
    state.setdefault("levels", list(x.levels))
    return _factor(x, state["levels"], state=state).codes + 1.0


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
    "as.numeric": _as_numeric,
    "as.integer": lambda x, *, state: np.trunc(_as_numeric(x, state=state)),
    "factor": _factor,
    "as.factor": _factor,
    "ordered": _ordered,
    "relevel": _relevel,
    "C": _contrasts,
    "cut": _cut,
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
