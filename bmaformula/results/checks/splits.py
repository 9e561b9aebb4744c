"""Pairs of parts of the rows, between which a check looks for a difference."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bmaformula.results.checks.base import Subject
from bmaformula.results.checks.variables import Variable

_MOST_VARIABLES = 12
_MOST_LEVELS = 12


class Split(NamedTuple):
    """The rows of the `first` and `second` part, by a variable or else by the fitted value."""

    variable: Variable | None
    words: tuple[str, str]
    first: np.ndarray
    second: np.ndarray

    @property
    def name(self) -> str:
        return self.variable.name if self.variable else "the fitted value"


def splits(subject: Subject) -> Iterator[Split]:
    """The outer thirds of each number, and each level of a factor against the rest.

    The fitted value comes last, so that a tie goes to the variable that it follows.
    """
    for one in subject.variables[:_MOST_VARIABLES]:
        values = one.values[subject.positions]
        if not one.names and not one.is_group:
            yield Split(one, (f"for high {one.name}", "for low"), *_thirds(values))
        elif len(one.names) <= _MOST_LEVELS:
            for code, level in list(enumerate(one.names))[len(one.names) == 2 :]:
                own = values == code
                yield Split(one, (f"where {one.name} is {level!r}", "elsewhere"), own, ~own)
    fitted = subject.predictor.centers(subject.rows).mean(axis=1)
    yield Split(None, ("for high fitted values", "for low"), *_thirds(fitted))


def _thirds(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tied values stay together."""
    ordered, third = np.sort(values), len(values) // 3
    low, high = ordered[third], ordered[-third - 1]
    if low < high:
        return values >= high, values <= low
    is_high = values > low if low < ordered[-1] else values == low
    return is_high, ~is_high
