"""Candidate knots, and each selectable spline column as coefficients of cubic B-splines."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bmaformula.errors import BmaError
from bmaformula.formula.design import Design, Term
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


@dataclass(frozen=True)
class Group:
    """A smooth's selectable `columns`, as (column, B-spline) coefficients; the last are its knots.

    A `natural` group adds to the term's linear column, and any other replaces it. `log_prior[c]`
    is the log probability of one set of c columns, given that the term is in.
    """

    knots: Knots
    columns: np.ndarray
    natural: bool
    log_prior: np.ndarray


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
        distinct = np.unique(design.x[:, term.start])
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


def natural_group(knots: Knots) -> Group:
    """One column for each knot t: (u - t)₊³ - (1 - t)u³, less the line through its ends.

    Its second derivative is 0 at both ends, so with a line any subset spans the natural splines on
    those knots. Knots in the lower half use the mirror image, which has no cancellation there.
    """
    blossoms, t = knots.blossoms()[:, None, :], knots.inner[:, None]
    u, t = np.where(t < 0.5, 1 - blossoms, blossoms), np.where(t < 0.5, 1 - t, t)
    rest = np.where(knots.inner < 0.5, knots.inner, 1 - knots.inner)[:, None]
    columns = np.maximum(u - t, 0).prod(axis=0) - rest * u.prod(axis=0)
    columns += rest * (1 - rest**2) * u.mean(axis=0)
    columns[:, [0, -1]] = 0
    counts = np.arange(len(knots.inner) + 1)
    prior = KNOT_RATIO**counts
    if len(prior) > 1:
        prior[1:] *= (1 - LINE_PROBABILITY) / prior[1:].sum()
        prior[0] = LINE_PROBABILITY
    return Group(knots, columns, True, np.log(prior) - log_choose(counts[-1], counts))


def truncated_group(knots: Knots) -> Group:
    """u, u², u³ and (u - t)₊³ for each knot, with all sets but the empty one equally likely."""
    a, b, c = blossoms = knots.blossoms()
    powers = np.array([(a + b + c) / 3, (a * b + a * c + b * c) / 3, a * b * c])
    cubics = np.maximum(blossoms[:, None, :] - knots.inner[:, None], 0).prod(axis=0)
    columns = np.vstack([powers[: knots.distinct - 1], cubics])
    log_prior = np.full(len(columns) + 1, -np.log(2.0 ** len(columns) - 1))
    log_prior[0] = -np.inf
    return Group(knots, columns, False, log_prior)
