"""Candidate knots: where they stand, and the prior on which of them a curve uses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.formula.design import Design, Term
from bmaformula.inference.near_ties import settings
from bmaformula.terms.smooth import Smooth

LINE_PROBABILITY = 0.3  # that a smooth which is in has no knots
KNOT_RATIO = 0.9  # of the prior probability of c + 1 knots to that of c
LEAST_KNOTS = 20
_LEAST_GAP = 1e-6


@dataclass(frozen=True)
class Knots:
    """The candidates of the design's term `term`, at `inner` on the scale (x - low)/span."""

    term: int
    column: int
    low: float
    span: float
    inner: np.ndarray
    distinct: int

    @property
    def vector(self) -> np.ndarray:
        """The B-splines' knot vector."""
        return knot_vector(self.inner)

    def scaled(self, x: np.ndarray) -> np.ndarray:
        """Values of the fitted range, from 0 to 1."""
        return np.clip((x - self.low) / self.span, 0, 1)

    def blossoms(self) -> np.ndarray:
        """(3, B-spline): a cubic's coefficients are its polar form at these points."""
        vector = self.vector
        return np.array([vector[r : r + len(vector) - 4] for r in (1, 2, 3)])


def knot_vector(inner: np.ndarray) -> np.ndarray:
    """Of the cubic B-splines on [0, 1] with these inner knots."""
    return np.concatenate([np.zeros(4), inner, np.ones(4)])


def log_choose(total: np.ndarray | int, count: np.ndarray) -> np.ndarray:
    """The log binomial coefficient; -inf where `count` exceeds `total`."""
    return gammaln(total + 1) - gammaln(count + 1) - gammaln(total - count + 1)


def place_knots(design: Design, default: Callable[[int], int]) -> tuple[list[Knots], list[str]]:
    """The candidates of each smooth, and notes. `default` maps distinct values to a count."""
    found, notes = [], []
    for position, term in enumerate(design.terms):
        if not isinstance(term.special, Smooth):
            continue
        x = design.x[:, term.start]
        distinct = np.unique(x)
        merged = x if term.special.knots is not None else settings(x, design.y, distinct)
        if merged is not x:
            distinct = np.unique(merged)
            notes.append(
                f"Nearly tied values of {term.variable} count as one in placing the knots of "
                f"{term.label}, which leaves {len(distinct):,}. Give knots= to overrule that."
            )
        low, span = distinct[0], distinct[-1] - distinct[0]
        if term.special.knots is not None:
            inner, wanted = _given(term, term.special.knots, distinct), 0
        else:
            wanted = default(len(distinct)) if term.special.count is None else term.special.count
            count = min(wanted, len(distinct) - 2)
            places = np.linspace(0, len(distinct) - 1, count + 2)[1:-1]
            inner = np.interp(places, np.arange(len(distinct)), distinct - low)
        inner = np.unique(inner / span)
        inner = inner[(inner > 0) & (inner < 1)]
        few = term.special.count is term.special.knots is None and len(distinct) < LEAST_KNOTS
        if few or (term.special.count and len(inner) < wanted):
            outcome = f"has {len(inner)} candidate knot(s)" if len(inner) else "is a line"
            notes.append(f"{term.label} {outcome}, as it has only {len(distinct)} distinct values.")
        found.append(Knots(position, term.start, float(low), float(span), inner, len(distinct)))
    return found, notes


def crowding(design: Design, found: list[Knots]) -> list[str]:
    """Warnings for smooths whose candidates are too close to an end of x to be told apart."""
    terms = [
        design.terms[knots.term]
        for knots in found
        if (np.minimum(knots.inner, 1 - knots.inner) < _LEAST_GAP).sum() > 1
    ]
    return [
        f"Many values of {term.variable} lie within a millionth of its range from one end, where "
        f"{term.label} may be unable to bend. Smooth its logarithm, or check it for a wrong value."
        for term in terms
    ]


def _given(term: Term, knots: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    if (outside := (knots <= distinct[0]) | (knots >= distinct[-1])).any():
        raise BmaError(
            f"In {term.label}: the knot {knots[outside][0]:g} is not strictly inside the range of "
            f"{term.variable}, {distinct[0]:g} to {distinct[-1]:g}. Leave it out."
        )
    return knots - distinct[0]


def log_knot_prior(candidates: int, none: float = LINE_PROBABILITY) -> np.ndarray:
    """[c]: the log probability of one set of c knots. The empty set has probability `none`."""
    counts = np.arange(candidates + 1)
    prior = KNOT_RATIO**counts
    if candidates:
        prior[1:] *= (1 - none) / prior[1:].sum()
        prior[0] = none
    return np.log(prior) - log_choose(candidates, counts)


def spare_knots(design: Design, knots: int) -> int:
    """How many more candidates the limits allow."""
    (rows, columns), counts = design.x.shape, np.arange(limits.KNOTS_IN_ALL + 1)
    return int((_cells(rows, columns, counts) <= limits.SAMPLER_CELLS).sum()) - 1 - knots


def _cells(rows: int, columns: int, knots: Any) -> Any:
    return (columns + knots) * (min(rows, columns) + knots)


def check_size(design: Design, knots: int) -> None:
    """Refuse more candidates in all, or more columns, than a sampler can hold."""
    if knots > limits.KNOTS_IN_ALL:
        raise BmaError(
            f"The smooths have {knots:,} candidate knots in all; the limit is "
            f"{limits.KNOTS_IN_ALL:,}. Use fewer smooths, or fewer knots, as in s(x, knots=10)."
        )
    rows, columns = design.x.shape
    if (cells := _cells(rows, columns, knots)) > limits.SAMPLER_CELLS:
        raise BmaError(
            f"{columns + knots:,} columns on {rows:,} rows reduce to {cells:,} values; the "
            f"sampler's limit is {limits.SAMPLER_CELLS:,}. Use fewer terms or levels."
        )
