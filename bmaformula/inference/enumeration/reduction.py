"""Reduces the rows, once, to a triangular factor that serves every model."""

from typing import NamedTuple

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.numerics.linear_algebra import RANK_TOLERANCE, chunks
from bmaformula.priors.shrinkage import LEAST_UNEXPLAINED
from bmaformula.priors.space import Space


class Reduced(NamedTuple):
    """The QR factor of the weighted, centred columns and responses, each scaled to length 1.

    `columns` lists the design columns in use, the `kept` ones first, and first among those the
    ones with a `flat` prior. `factor`, `center` and `length` are for those, followed by the
    responses. A response's length is that of what the flat columns leave of it.
    """

    columns: np.ndarray
    flat: int
    kept: int
    factor: np.ndarray
    center: np.ndarray
    length: np.ndarray
    rows: int
    total_weight: float


def reduce_rows(design: Design, space: Space, responses: np.ndarray, flat: np.ndarray) -> Reduced:
    """`responses` is (row, response), and `flat` marks the columns with a flat prior.

    The free columns are factored last to first and then put back in order. Their block is thus
    lower triangular, and the columns from j on occupy only the rows from j on.
    """
    term, weights = design.column_term, design.weights
    kept, free = np.flatnonzero(space.keep[term]), np.flatnonzero(space.free[term])
    kept, rows = kept[np.argsort(~flat[kept], kind="stable")], len(weights)
    if len(kept) > rows - 3:
        raise BmaError(
            f"The model has {len(kept)} columns that must be in, but {rows} rows support at most "
            f'{rows - 3}. Keep fewer terms, or predict with estimator="bma" or "hpm".'
        )
    columns = np.concatenate([kept, free[::-1]])
    center = np.append((weights @ design.x)[columns], weights @ responses) / weights.sum()
    width = len(center) + 1
    factor = np.zeros((0, width))
    for part in chunks(rows, 1, max(4096, 4 * width)):
        values = np.hstack([design.x[part][:, columns], responses[part]]) - center
        block = np.sqrt(weights[part, None]) * np.hstack([np.ones((len(values), 1)), values])
        factor = np.asarray(np.linalg.qr(np.vstack([factor, block]), mode="r"))
    center += factor[0, 1:] / factor[0, 0]  # what rounding left of the means
    factor = np.pad(factor, ((0, width - len(factor)), (0, 0)))[1:, 1:]
    length = np.hypot.reduce(factor, axis=0, initial=0.0)
    if count := int(flat.sum()):
        left = np.hypot.reduce(factor[count:, len(columns) :], axis=0, initial=0.0)
        length[len(columns) :] = np.maximum(left, LEAST_UNEXPLAINED**0.5 * length[len(columns) :])
    order = np.arange(width - 1)
    order[len(kept) : len(columns)] = order[len(kept) : len(columns)][::-1]
    factor = (factor / length)[np.ix_(order, order)]
    for column in kept[np.abs(np.diag(factor)[: len(kept)]) < RANK_TOLERANCE]:
        raise BmaError(
            f"{design.columns[column]} is collinear with other columns that must be in the model. "
            'Take one of them out, or predict with estimator="bma" or "hpm".'
        )
    columns = np.concatenate([kept, free])
    return Reduced(
        columns, count, len(kept), factor, center[order], length[order], rows, weights.sum()
    )
