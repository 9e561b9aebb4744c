"""Candidate knots added where a curve needs them, given how often a pilot run used each.

Throughout, `sites` are the values of x at which a knot may stand, in order from 0 to 1. Knots stay
on them because a curve could bend unseen between two neighbouring values.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.knots import knot_vector

_RUN = 4  # neighbouring candidates
_CROWDED = 1.75  # knots among them, on average
_PER_KNOT = 4  # candidates added for each knot in use
_LEAST_GAP = 3e-4  # in the middle of the range; see `_steps`
_MOST_VARIANCE = 4.0  # of a fit between the data, in units of σ²


class Support(NamedTuple):
    """The distinct values of x from 0 to 1, and their weights as shares of a typical row's."""

    values: np.ndarray
    weights: np.ndarray


def support(u: np.ndarray, weights: np.ndarray) -> Support:
    """Repeats count as one row at most, since they do not tell what lies between the values."""
    values, which = np.unique(u, return_inverse=True)
    return Support(values, np.minimum(np.bincount(which, weights / weights.mean()), 1))


def on_sites(inner: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Each knot moved to the nearest site."""
    moved = sites[np.unique(np.rint(np.interp(inner, sites, np.arange(len(sites)))).astype(int))]
    return moved[(moved > 0) & (moved < 1)]


def is_crowded(inner: np.ndarray, used: np.ndarray, sites: np.ndarray) -> bool:
    """Whether some run of candidates is in heavy use, and has room for twice as many."""
    if len(inner) < _RUN:
        return False
    held = np.convolve(used, np.ones(_RUN), "valid")
    first, last = inner[: 1 - _RUN], inner[_RUN - 1 :]
    between = np.searchsorted(sites, last) - np.searchsorted(sites, first)
    room = np.minimum(between, _steps(last) - _steps(first)) >= 2 * (_RUN - 1)
    return bool(((held > _CROWDED) & room).any())


def concentrated(
    even: np.ndarray, inner: np.ndarray, used: np.ndarray, sites: np.ndarray, most: int
) -> np.ndarray:
    """The `even` candidates, and up to `most` more that are spread as the knots in use are."""
    mass = np.append(0, np.cumsum(np.convolve(used, [0.5, 0.5]) + 1e-9))
    count = min(int(_PER_KNOT * mass[-1]), most)
    edges = np.interp(np.concatenate([[0], inner, [1]]), sites, np.arange(len(sites)))
    wanted = np.interp((np.arange(count) + 0.5) * mass[-1] / max(count, 1), mass, edges)
    chosen, steps = np.isin(sites, [0, *even, 1]), _steps(sites)
    for rank in np.unique(np.rint(wanted).astype(int)):
        chosen[rank] |= np.abs(steps[chosen] - steps[rank]).min() >= 1
    return sites[chosen][1:-1]


def pruned(even: np.ndarray, inner: np.ndarray, used: np.ndarray, rows: Support) -> np.ndarray:
    """`inner`, less those added to `even` that would let a spline swing between the data.

    A g prior does not restrain a curve where there are no rows. But no set of knots gives a fit
    more variance than all of them together do, so that is bounded: by `_MOST_VARIANCE`, or by twice
    what the even candidates give if that is more.
    """
    while len(added := np.flatnonzero(~np.isin(inner, even))):
        middles = np.convolve(np.concatenate([[0], inner, [1]]), [0.5, 0.5], "valid")
        allowed = np.maximum(_MOST_VARIANCE, 2 * _variance(even, rows, middles))
        excess = _variance(inner, rows, middles) / allowed
        dropped: list[int] = []
        for gap in np.argsort(-excess)[: (excess > 1).sum()]:
            distance = np.abs(added + 0.5 - gap)
            near = added[distance <= max(distance.min(), 2)]
            least = near[used[near].argmin()]
            if all(abs(least - other) > 6 for other in dropped):  # one may cure its neighbours
                dropped.append(least)
        if not dropped:
            break
        inner, used = np.delete(inner, dropped), np.delete(used, dropped)
    return inner


def _steps(u: np.ndarray) -> np.ndarray:
    """Positions on a scale where 1 is the least gap between knots that the sampler resolves.

    Four knots d apart, at r from the nearer end, have columns that are independent by about d³/r,
    which must stay above the tolerance for collinearity.
    """
    from_end = (2 * np.minimum(u, 1 - u)) ** (2 / 3)
    return 0.75 * np.where(u < 0.5, from_end, 2 - from_end) / _LEAST_GAP


def _variance(inner: np.ndarray, rows: Support, points: np.ndarray) -> np.ndarray:
    """At the points, of the least-squares cubic spline on these knots."""
    from scipy.interpolate import BSpline

    vector = knot_vector(inner)
    old = BSpline.design_matrix(rows.values, vector, 3, extrapolate=True)
    new = BSpline.design_matrix(points, vector, 3, extrapolate=True).toarray()
    products = (old.T @ old.multiply(rows.weights[:, None])).toarray() + 1e-9 * np.eye(old.shape[1])
    return (new * np.linalg.solve(products, new.T).T).sum(axis=1)
