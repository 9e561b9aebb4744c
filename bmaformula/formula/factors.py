"""The R functions that make or recode factors, with R's argument names and values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bmaformula import checks, limits
from bmaformula.errors import BmaError
from bmaformula.formula.columns import Factor, as_factor, level_name
from bmaformula.formula.values import State, defined, numeric, vector

CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")


def _level_names(values: Any) -> tuple[str, ...]:
    return tuple(level_name(value) for value in np.atleast_1d(values).tolist())


def _factor(
    x: Any, levels: Any = None, labels: Any = None, ordered: Any = None, *, state: State
) -> Factor:
    if isinstance(x, np.ndarray) and x.dtype.kind == "f" and (np.abs(x) >= 2**53).any():
        raise BmaError("Codes this large lose digits as numbers. Make the column text.")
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
    x = vector(x)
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


def _as_numeric(x: Any, *, state: State) -> np.ndarray:
    if not isinstance(x, Factor):
        return numeric(x)
    state.setdefault("levels", list(x.levels))
    return _factor(x, state["levels"], state=state).codes + 1.0


FACTOR_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.numeric": _as_numeric,
    "as.integer": lambda x, *, state: np.trunc(_as_numeric(x, state=state)),
    "factor": _factor,
    "as.factor": _factor,
    "ordered": _ordered,
    "relevel": _relevel,
    "C": _contrasts,
    "cut": _cut,
}
