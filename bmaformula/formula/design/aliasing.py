"""Columns that repeat what other columns already say."""

import numpy as np
from scipy.linalg import qr, solve_triangular

from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Design
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE, is_constant, standardized, triangular


def independent_columns(given: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Which columns of `block` add something to the intercept, `given`, and the ones before."""
    varies = ~is_constant(block)
    if given.shape[1] == 0 and varies.sum() <= 1:
        return varies
    r = triangular(standardized(np.hstack([given, block[:, varies]])))
    basis = np.empty((len(r), min(r.shape)))
    rank, adds = 0, []
    for column in r.T:
        rest = column
        for _ in range(2):  # twice, to stay orthogonal
            rest = rest - basis[:, :rank] @ (rest @ basis[:, :rank])
        size = np.linalg.norm(rest)
        adds.append(size > RANK_TOLERANCE * np.linalg.norm(column) and rank < basis.shape[1])
        if adds[-1]:
            basis[:, rank] = rest / size
            rank += 1
    varies[varies] = adds[given.shape[1] :]
    return varies


def check_collinearity(design: Design) -> list[str]:
    """Warnings that name collinear columns. Kept terms that cannot be fitted are an error."""
    fitted = design.coefficient_columns
    for term in design.terms:
        if term.special and term.special.is_constant:
            fitted[term.start] = False
    return [
        warning
        for parameter in dict.fromkeys(term.parameter for term in design.terms)
        for warning in _check_columns(design, fitted & design.columns_of(parameter))
    ]


def too_wide(design: Design) -> list[str]:
    """For any prior but the block g: warnings of the terms that no model can hold."""
    rows = len(design.y)
    return [
        f"{term.label} has {term.stop - term.start} columns, but {rows} rows support at most "
        f"{rows - 3}: only the block-g prior can take it into a model."
        for term in design.terms
        if term.stop - term.start > rows - 3
    ]


def _check_columns(design: Design, chosen: np.ndarray) -> list[str]:
    rows, x = len(design.y), design.x if chosen.all() else design.x[:, chosen]
    kept = np.array([term.keep for term in design.terms], dtype=bool)[design.column_term][chosen]
    names = np.array(design.columns, dtype=object)[chosen]
    most = rows - 3 if design.family.conjugate else rows - 1  # σ needs two rows of its own
    if kept.sum() > most:
        raise BmaError(
            f"keep() holds {kept.sum()} columns, but {rows} rows support at most {most}. "
            "Keep fewer terms."
        )
    if groups := _collinear_groups(x[:, kept]):
        raise BmaError(f"keep() holds collinear columns: {listing(names[kept][groups[0]])}.")
    if not (groups := _collinear_groups(x)):
        return []
    described = listing(["(" + listing(names[group]) + ")" for group in groups], 5)
    return [
        f"These columns are collinear: {described}. The data cannot tell those of a group apart, "
        "so their inclusion probabilities share the evidence."
    ]


def _collinear_groups(x: np.ndarray) -> list[np.ndarray]:
    rows, width = x.shape
    if width < 2:
        return []
    if width >= rows:
        return _duplicates(standardized(x))
    sample = x[:: max(1, rows // (20 * width + 2000))]
    if len(sample) < rows and not is_constant(sample).any() and not _collinear_groups(sample):
        return []
    r, order = qr(triangular(standardized(x)), mode="r", pivoting=True)
    rank = int((np.abs(np.diag(r)) > RANK_TOLERANCE * abs(r[0, 0])).sum())
    loadings = solve_triangular(r[:rank, :rank], r[:rank, rank:])
    return [
        np.sort([*order[:rank][np.abs(loading) > 1e-5], column])
        for loading, column in zip(loadings.T, order[rank:], strict=True)
    ]


def _duplicates(z: np.ndarray) -> list[np.ndarray]:
    """With more columns than rows only repeats are worth naming. They project to one point."""
    probe = np.abs(np.random.default_rng(0).standard_normal((2, len(z))) @ z)
    order = np.argsort(probe[0])
    breaks = np.flatnonzero(np.abs(np.diff(probe[:, order])).max(axis=0) > 1e-9) + 1
    return [np.sort(group) for group in np.split(order, breaks) if len(group) > 1]
