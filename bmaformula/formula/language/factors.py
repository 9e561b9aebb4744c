"""The R functions that make or recode factors, with R's argument names and values."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError, listing
from bmaformula.formula.language.values import State, defined, numeric, plain, vector
from bmaformula.tables.columns import Factor, as_factor, level_name
from bmaformula.tables.times import SECONDS, Durations, Times, counted

CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")
LOGICAL_LEVELS = ("False", "True")
_NUMBER = re.compile(r"\s*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?\s*")


def level_names(values: Any, levels: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Values as levels. R's "TRUE" and "FALSE" name the logical ones among `levels`."""
    spelt = {name.upper(): name for name in LOGICAL_LEVELS if name in levels}
    names = (level_name(value) for value in np.atleast_1d(values).tolist())
    return tuple(name if name in levels else spelt.get(name, name) for name in names)


def as_value(value: np.ndarray | Factor) -> np.ndarray | Factor:
    """A variable as floats or a factor. As in R, a logical one is a factor."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "b" and value.ndim == 1:
        return Factor(value.astype(np.intp), LOGICAL_LEVELS)
    return value if isinstance(value, Factor) else np.asarray(value, dtype=float)


def crossed(first: Factor, second: Factor) -> Factor:
    """The combinations of levels that occur, named as in `a:b`."""
    count = len(second.levels)
    pairs, codes = np.unique(first.codes * count + second.codes, return_inverse=True)
    if len(pairs) > limits.GROUP_LEVELS:
        raise BmaError(f"A group has {len(pairs):,} levels; the limit is {limits.GROUP_LEVELS:,}.")
    names = (f"{first.levels[i // count]}:{second.levels[i % count]}" for i in pairs.tolist())
    if len(set(levels := tuple(names))) < len(levels):
        raise BmaError("Two combinations of levels get one name, since some levels hold a ':'.")
    return Factor(codes, levels)


def ranks(left: Any, right: Any, symbol: str, state: State) -> tuple[np.ndarray, np.ndarray]:
    """The positions of both sides of a comparison among the levels of its ordered factor."""
    if "levels" not in state:
        ordered = [x for x in (left, right) if isinstance(x, Factor) and x.contrast == "poly"]
        if not ordered:
            raise BmaError(
                f"Levels cannot be compared by '{symbol}' unless they are ordered. Use == or "
                "%in%, or ordered(f, levels=)."
            )
        state["levels"] = list(ordered[0].levels)
    levels = tuple(state["levels"])
    sides = [as_factor(np.atleast_1d(plain(x))) for x in (left, right)]
    if unknown := [level for side in sides for level in side.levels if level not in levels]:
        error = BmaError(f"{unknown[0]!r} is not among the ordered levels {listing(levels)}.")
        column = max(sides, key=len)
        raise error.in_rows(column.with_levels(levels).codes < 0)
    return sides[0].with_levels(levels).codes, sides[1].with_levels(levels).codes


def to_factor(x: Any) -> Factor:
    """Any values as declared levels."""
    if isinstance(x, np.ndarray) and x.dtype.kind == "f" and (np.abs(x) >= 2**53).any():
        raise BmaError("Codes this large lose digits as numbers. Make the column text.")
    return replace(x, is_text=False) if isinstance(x, Factor) else as_factor(np.atleast_1d(x))


def _factor(
    x: Any, levels: Any = None, labels: Any = None, ordered: Any = None, *, state: State
) -> Factor:
    factor = to_factor(x)
    if isinstance(x, Factor) and not x.is_text:
        factor = factor.trimmed()
    if levels is not None or labels is not None:
        given = factor.trimmed().levels if levels is None else level_names(levels, factor.levels)
        recoded = factor.with_levels(tuple(state.setdefault("levels", list(dict.fromkeys(given)))))
        if (recoded.codes < 0).any():
            message = f"The value {factor.labels()[recoded.codes < 0][0]!r} is not a level."
            raise BmaError(message).in_rows(recoded.codes < 0)
        factor = recoded
    if labels is not None:
        names = level_names(labels)
        if len(names) != len(factor.levels):
            raise BmaError(f"There are {len(names)} labels for {len(factor.levels)} levels.")
        factor = replace(factor, levels=names).with_levels(tuple(dict.fromkeys(names)))
    return (
        factor if ordered is None else replace(factor, contrast="poly" if ordered else "treatment")
    )


def _as_factor_as_it_is(
    x: Any, levels: Any = None, labels: Any = None, ordered: Any = None, *, state: State
) -> Factor:
    """Unlike factor(), as.factor() keeps unused levels."""
    plainly = levels is None and labels is None and ordered is None
    return to_factor(x) if plainly else _factor(x, levels, labels, ordered, state=state)


def _ordered(x: Any, levels: Any = None, labels: Any = None, *, state: State) -> Factor:
    return _factor(x, levels, labels, True, state=state)


def _relevel(x: Any, ref: Any, *, state: State) -> Factor:
    factor = replace(to_factor(x), contrast="treatment")
    if "first" not in state:
        if isinstance(ref, str):
            used = factor.trimmed().levels
            state["first"] = checks.choice("level", level_names(ref, used)[0], used)
        else:
            position = checks.count("A level's position", ref, 1, len(factor.levels))
            state["first"] = factor.levels[position - 1]
    return factor.with_levels(tuple(dict.fromkeys((state["first"], *factor.levels))))


def _contrasts(
    x: Any, contr: Any = None, how_many: Any = None, *, base: Any = None, state: State
) -> Factor:
    if isinstance(how_many, str):  # which R refuses, and which can only be a baseline
        base, how_many = how_many, None
    factor = to_factor(x) if base is None else _relevel(x, base, state=state)
    if how_many is not None:
        factor = replace(factor, how_many=checks.count("how.many", how_many, 1))
    if contr is None:
        return factor
    if np.ndim(contr):
        raise BmaError("A matrix of contrasts is not offered. Name them, as in C(f, contr.sum).")
    name = checks.choice("contrast", str(contr).removeprefix("contr."), CONTRASTS)
    return replace(factor, contrast=name)


def _cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: Any = False,
    right: Any = True,
    dig_lab: Any = 3,
    ordered_result: Any = False,
    *,
    state: State,
) -> Factor | np.ndarray:
    x = vector(x)
    if isinstance(breaks, str):
        raise BmaError(f"Give breaks as numbers, not {breaks!r}, or make that column in the table.")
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
        message = f"The value {x[outside][0]:g} lies outside the breaks; widen them."
        raise BmaError(message).in_rows(outside)
    if labels is False:
        return codes + 1.0
    digits = checks.count("dig.lab", dig_lab, 1, 17)
    names = _interval_names(edges, bool(right), bool(include_lowest), digits)
    factor = Factor(codes, names, "poly" if ordered_result else "treatment")
    return factor if labels is None else _factor(factor, names, labels, state={})


def _interval_names(edges: np.ndarray, right: bool, closed: bool, digits: int) -> tuple[str, ...]:
    while digits < 17 and len({f"{edge:.{digits}g}" for edge in edges}) < len(edges):
        digits += 1
    pattern = "({},{}]" if right else "[{},{})"
    ends = [f"{edge:.{digits}g}" for edge in edges]
    names = [pattern.format(*ends[i : i + 2]) for i in range(len(ends) - 1)]
    if closed:
        outer = 0 if right else -1
        names[outer] = f"[{names[outer][1:-1]}]"
    return tuple(names)


def _as_numeric(x: Any, *, units: Any = None, state: State) -> np.ndarray:
    """Times in their unit, digits as their number, and other levels as their positions."""
    if units is not None:
        if not isinstance(x, Durations):
            raise BmaError("units= is for a duration, such as the difference of two dates.")
        return counted(x, checks.choice("unit", units, SECONDS))
    if isinstance(x, Times):
        return counted(x, x.unit)
    if isinstance(x, str):
        x = Factor(np.zeros((), dtype=int), (x,), is_text=True)
    if not isinstance(x, Factor):
        return numeric(x)
    if not state and x.is_text and any(map(_NUMBER.fullmatch, x.levels)):
        state["digits"] = True
    if "digits" not in state:
        state.setdefault("levels", list(x.levels))
        return _factor(x, state["levels"], state=state).codes + 1.0
    numbers = [float(level) if _NUMBER.fullmatch(level) else np.nan for level in x.levels]
    if (bad := np.isnan(values := np.array(numbers)[x.codes])).any():
        message = f"The text {np.ravel(x.labels())[bad.argmax()]!r} is not a number."
        raise BmaError(f"{message} Correct it, or make it missing.").in_rows(bad)
    return values


FACTOR_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.numeric": _as_numeric,
    "as.integer": lambda x, *, state: np.trunc(_as_numeric(x, state=state)),
    "factor": _factor,
    "as.factor": _as_factor_as_it_is,
    "ordered": _ordered,
    "relevel": _relevel,
    "C": _contrasts,
    "cut": _cut,
}
