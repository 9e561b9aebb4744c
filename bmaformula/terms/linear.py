"""The block of a term that is plain columns: a number, a factor, an interaction or a matrix."""

import numpy as np

from bmaformula.numerics.linear_algebra import triangular
from bmaformula.terms.bases import Plane
from bmaformula.terms.blocks import Block, TermRows, contrasts, line


def linear_block(rows: TermRows) -> Block:
    """The prior on the term's function does not depend on its units, origin or coding."""
    rows = rows._replace(given=rows.given[np.ptp(rows.x[:, rows.given], axis=0) > 0])
    if len(rows.columns) == 1 and not len(rows.given):
        return Block(line(rows, rows.columns[0]), straight=True)
    return Block(_levels(rows) or _orthonormal(rows), straight=True)


def _levels(rows: TermRows) -> Plane | None:
    """For a factor, whose w columns take w + 1 values: exchangeable effects of its levels."""
    own, width = rows.x[:, rows.columns], len(rows.columns)
    if len(rows.given):
        return None
    center = rows.weights @ own
    # Distinct rows get distinct keys, as the factors are independent over the rationals.
    factors = np.exp(np.arange(1, width + 1) / (width + 1)) / np.ptp(own, axis=0)
    keys = sum(column * factor for column, factor in zip((own - center).T, factors, strict=True))
    _, first, level = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) != width + 1:
        return None
    shares = np.bincount(level, rows.weights)
    effects = contrasts(width + 1) / np.sqrt(1 - shares @ shares)
    turn = np.linalg.solve(own[first[1:]] - own[first[0]], effects[1:] - effects[0])
    return Plane(rows.columns, center, turn)


def _orthonormal(rows: TermRows) -> Plane:
    """The columns less their fit on the parents, made orthonormal."""
    columns, given = np.append(rows.given, rows.columns), len(rows.given)
    center = rows.weights @ rows.x[:, columns]
    table = (rows.x[:, columns] - center) * np.sqrt(rows.weights)[:, None]
    lengths = np.linalg.norm(table, axis=0)
    r = triangular(table / lengths)
    fit = np.linalg.lstsq(r[:, :given], r[:, given:], rcond=1e-11)[0]
    _, singular, axes = np.linalg.svd(r[:, given:] - r[:, :given] @ fit, full_matrices=False)
    turn = np.vstack([-fit, np.eye(len(rows.columns))]) @ (axes.T / singular)
    return Plane(columns, center, turn / lengths[:, None])
