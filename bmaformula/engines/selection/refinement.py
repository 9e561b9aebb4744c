"""Candidate knots moved to where a curve needs them, given how often a pilot run used each.

Throughout, `values` are the distinct values of x in order, on the knots' scale from 0 to 1.
"""

import numpy as np

_RUN = 4  # neighbouring candidates
_CROWDED = 1.75  # knots that such a run holds on average
_PER_KNOT = 4  # candidates added for each knot in use
_LEAST_GAP = 3e-4  # in the middle of the range; see `_steps`
_MOST_VARIANCE = 4.0  # of a fit between the data, in units of σ²


def is_crowded(inner: np.ndarray, used: np.ndarray, values: np.ndarray) -> bool:
    """Whether some run of candidates is in heavy use, and the data leave room for more in it."""
    if len(inner) < _RUN:
        return False
    held = np.convolve(used, np.ones(_RUN), "valid")
    first, last = inner[: 1 - _RUN], inner[_RUN - 1 :]
    rows = np.searchsorted(values, last) - np.searchsorted(values, first)
    room = np.minimum(rows, _steps(last) - _steps(first)) >= 2 * (_RUN - 1)
    return bool(((held > _CROWDED) & room).any())


def concentrated(
    even: np.ndarray, inner: np.ndarray, used: np.ndarray, values: np.ndarray, most: int
) -> np.ndarray:
    """The `even` candidates, and up to `most` more that are spread as the knots in use are.

    All lie on values of x, since knots between two neighbouring values could bend unseen.
    """
    ranks = np.arange(len(values))
    mass = np.append(0, np.cumsum(np.convolve(used, [0.5, 0.5]) + 1e-9))
    count = min(int(_PER_KNOT * mass[-1]), most)
    edges = np.interp(np.concatenate([[0], inner, [1]]), values, ranks)
    wanted = np.interp((np.arange(count) + 0.5) * mass[-1] / max(count, 1), mass, edges)
    chosen = np.zeros(len(values), dtype=bool)
    chosen[np.rint(np.interp(even, values, ranks)).astype(int)] = True
    chosen[[0, -1]] = True
    steps = _steps(values)
    for rank in np.unique(np.rint(wanted).astype(int)):
        chosen[rank] |= np.abs(steps[chosen] - steps[rank]).min() >= 1
    return values[chosen][1:-1]


def supported(
    even: np.ndarray, inner: np.ndarray, used: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """`inner`, less the least used candidates wherever a spline could swing between the data.

    A g prior does not restrain a curve where there are no rows. But no set of knots gives a fit
    more variance than all of them together do, so that is bounded: by `_MOST_VARIANCE`, or in a
    wide gap by twice what the `even` candidates give.
    """
    while len(inner):
        edges = np.concatenate([[0], inner, [1]])
        middles = (edges[1:] + edges[:-1]) / 2
        allowed = np.maximum(_MOST_VARIANCE, 2 * _variance(even, values, middles))
        excess = _variance(inner, values, middles) / allowed
        dropped: list[int] = []
        for gap in np.argsort(-excess)[: (excess > 1).sum()]:
            near = np.arange(max(gap - 2, 0), min(gap + 2, len(inner)))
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


def _variance(inner: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """At the points, of the least-squares cubic spline on these knots, with a row at each value."""
    from scipy.interpolate import BSpline

    vector = np.concatenate([np.zeros(4), inner, np.ones(4)])
    rows, new = (BSpline.design_matrix(x, vector, 3, extrapolate=True) for x in (values, points))
    products = (rows.T @ rows).toarray() + 1e-9 * np.eye(rows.shape[1])
    return (new.toarray() * np.linalg.solve(products, new.toarray().T).T).sum(axis=1)
