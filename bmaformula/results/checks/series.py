"""Which variables of a formula look like a time index, and which rows are neighbours in time.

A time index holds dates, or numbers that mostly lie one step apart, and takes no value twice: in
the whole table, or within each level of a factor or group of the formula, or of all of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bmaformula.results.checks.variables import Variable
from bmaformula.results.contents import Contents

_LEAST_PAIRS = 10
_LEAST_TIMES = 4
_MOST_ROWS = 600  # enough to see any correlation that matters
_SPREAD = np.arange(_MOST_ROWS) * (5**0.5 - 1) / 2 % 1  # places in a table, in step with no cycle
_UNEVENNESS = 0.25  # of a step: months differ in length, and times may be rounded
_REGULAR = 0.6  # the share of gaps that must be one step; of random numbers' gaps, a sixth are


class Series(NamedTuple):
    """Row `later[i]` follows row `earlier[i]` by one step of `time`, `within` these variables."""

    time: Variable
    within: list[Variable]
    earlier: np.ndarray
    later: np.ndarray


def time_indexes(contents: Contents, variables: list[Variable]) -> list[Series]:
    """That of `ar1()`, or else one for each variable that can be taken for time."""
    for place, term in enumerate(contents.design.terms):
        if term.parameter == "rho":
            return _declared(contents, place)
    return list(_candidates(variables))


def _declared(contents: Contents, place: int) -> list[Series]:
    """The term's columns hold the step, and then the code of the series."""
    term, read = contents.design.terms[place], contents.recipe.terms[place]
    columns = contents.design.x[:, term.start : term.stop].T
    time, *within = (
        Variable(contents.recipe.variables[i].label, "number", values, (), len(values), False)
        for i, values in zip(read, columns, strict=True)
    )
    rows = _first_times(time.values)
    pairs = _neighbours(time.values, len(rows), rows, within)
    return [Series(time, within, *pairs)] if pairs and len(pairs[0]) >= _LEAST_PAIRS else []


def _candidates(variables: list[Variable]) -> Iterator[Series]:
    factors = [one for one in variables if one.levels]
    for time in variables:
        if time.kind not in ("number", "date") or time.is_group:
            continue
        rows = _first_times(time.values)
        times = np.unique(time.values[rows])
        if len(times) < _LEAST_TIMES:
            continue
        others = [one for one in factors if one is not time]
        if is_even := time.kind == "date" or _is_regular(np.diff(times)):
            tries = [[], *([one] for one in others), *[others] * (len(others) > 1)]
        else:  # each group may have a grid of its own
            tries = [[one] for one in others if one.is_group]
        for within in tries:
            pairs = _neighbours(time.values, len(times), rows, within, must_be_even=not is_even)
            if pairs is not None:
                if len(pairs[0]) >= _LEAST_PAIRS:
                    yield Series(time, within, *pairs)
                break


def _first_times(values: np.ndarray) -> np.ndarray:
    """The positions of all rows or, in a long table, of those with the first few times."""
    if len(values) <= _MOST_ROWS:
        return np.arange(len(values))
    some = np.sort(values[(_SPREAD * len(values)).astype(int)])
    last = some[np.append(True, some[1:] > some[:-1])][: 3 * _LEAST_TIMES][-1]
    last = max(last, some[_MOST_ROWS**2 // len(values)])
    return np.flatnonzero(values <= last)


def _typical(gaps: np.ndarray) -> float:
    return np.sort(gaps)[(len(gaps) - 1) // 2]


def _is_regular(gaps: np.ndarray) -> bool:
    return bool((abs(gaps / _typical(gaps) - 1) <= _UNEVENNESS).mean() >= _REGULAR)


def _neighbours(
    values: np.ndarray,
    times: int,
    rows: np.ndarray,
    within: list[Variable],
    must_be_even: bool = False,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The pairs of rows, or None if a series would have a time twice, or is too uneven."""
    if len(rows) > times * np.prod([float(one.levels) for one in within]):
        return None
    keys = [values[rows], *(one.values[rows] for one in within)]
    order = np.lexsort(keys)
    same = np.ones(len(rows) - 1, dtype=bool)
    for codes in keys[1:]:
        same &= np.diff(codes[order]) == 0
    starts = np.flatnonzero(same)
    gaps = np.diff(keys[0][order])[starts]
    if not len(gaps) or not gaps.all() or (must_be_even and not _is_regular(gaps)):
        return None
    starts = starts[gaps <= (1 + _UNEVENNESS) * _typical(gaps)][:_MOST_ROWS]
    return rows[order[starts]], rows[order[starts + 1]]
