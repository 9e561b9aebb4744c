"""The rows of a design with `ar1()`, each linked to the one before it in its series."""

from typing import NamedTuple

import numpy as np

from bmaformula.formula.design import Design


class Links(NamedTuple):
    """`order` sorts the rows by series and time. `term` is the position of `ar1()`.

    By row: the `previous` one and the `gap` to it in steps; for a first row, itself and 0.
    """

    term: int
    order: np.ndarray
    previous: np.ndarray
    gap: np.ndarray

    def follows(self, values: np.ndarray) -> bool:
        """Whether the values move along the series, and only one way."""
        steps = values - values[self.previous]
        return bool((steps > 0).any() != (steps < 0).any())


def serial_term(design: Design) -> int | None:
    """The position of `ar1()`, if the formula has it."""
    return next((t for t, term in enumerate(design.terms) if term.parameter == "rho"), None)


def links_of(design: Design) -> Links | None:
    """None without `ar1()`."""
    if (place := serial_term(design)) is None:
        return None
    columns = design.x[:, design.terms[place].start : design.terms[place].stop].T
    order = np.lexsort(columns)
    follows = (np.diff(columns[1:, order]) == 0).all(axis=0)
    previous = np.arange(len(order))
    previous[order[1:][follows]] = order[:-1][follows]
    return Links(place, order, previous, (columns[0] - columns[0, previous]).astype(np.int64))
