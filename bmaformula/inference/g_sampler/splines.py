"""Each selectable spline column, as coefficients of cubic B-splines."""

from dataclasses import dataclass

import numpy as np

from bmaformula.inference.knots import Knots, log_knot_prior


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
    return Group(knots, columns, True, log_knot_prior(len(knots.inner)))


def truncated_group(knots: Knots) -> Group:
    """u, u², u³ and (u - t)₊³ for each knot, with all sets but the empty one equally likely."""
    a, b, c = blossoms = knots.blossoms()
    powers = np.array([(a + b + c) / 3, (a * b + a * c + b * c) / 3, a * b * c])
    cubics = np.maximum(blossoms[:, None, :] - knots.inner[:, None], 0).prod(axis=0)
    columns = np.vstack([powers[: knots.distinct - 1], cubics])
    log_prior = np.full(len(columns) + 1, -np.log(2.0 ** len(columns) - 1))
    log_prior[0] = -np.inf
    return Group(knots, columns, False, log_prior)
