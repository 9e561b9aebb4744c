"""How large a space of models is, found without visiting it."""

from typing import NamedTuple

import numpy as np

from bmaformula import limits
from bmaformula.errors import BmaError
from bmaformula.priors.space import Space, most_terms, parents_of

_STAND_INS = 128  # for the models of each size
_CELLS_PER_MODEL = 60  # updating this many cells of a factor takes as long as scoring one model


class Size(NamedTuple):
    """The number of models, and the work of enumerating them in units of one cheap model."""

    models: float
    work: float


def free_columns(space: Space) -> int:
    """How many design columns belong to selectable terms."""
    return int(np.diff(space.edges)[space.free].sum())


def measure(space: Space, rows: int, cap: float) -> Size:
    """Count the models that heredity, `max_size` and the rows allow, stopping once past `cap`.

    The models are grown term by term. When they become many, a weighted sample of each size stands
    in for the rest. That is exact if only a model's size matters, and otherwise an estimate.
    """
    widths, left, most = np.diff(space.edges), free_columns(space), most_terms(space)
    if left > limits.ENUMERATED_COLUMNS:
        return Size(np.inf, np.inf)
    rng, is_parent = np.random.default_rng(0), np.diff(space.child_edges) > 0
    slot = np.cumsum(is_parent & space.free) - 1
    included = np.zeros((1, (is_parent & space.free).sum()), dtype=bool)
    size, columns = np.zeros(1, dtype=int), np.array([widths[space.keep].sum()])
    count, work = np.ones(1), 1.0
    stand_ins = _STAND_INS if included.size or left > space.free.sum() else 1
    for term in np.flatnonzero(space.free):
        parents = parents_of(space, term)
        grows = included[:, slot[parents[space.free[parents]]]].all(axis=1)
        grows &= (size < most) & (columns + widths[term] <= rows - 3)
        cells = widths[term] * left * np.where(size[grows] + 1 < most, left, 8)
        work += count[grows] @ (1 + cells / _CELLS_PER_MODEL)
        left -= widths[term]
        old, source = len(size), np.append(np.arange(len(size)), np.flatnonzero(grows))
        included, size, columns, count = (a[source] for a in (included, size, columns, count))
        size[old:] += 1
        columns[old:] += widths[term]
        if is_parent[term]:
            included[old:, slot[term]] = True
        if count.sum() > cap:
            break
        if len(size) > 100 + 8 * stand_ins:
            chosen, count = thin(size, count, stand_ins, rng)
            included, size, columns = included[chosen], size[chosen], columns[chosen]
    return Size(float(count.sum()), float(work))


def thin(
    size: np.ndarray, count: np.ndarray, stand_ins: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A systematic sample within each size, and the number of models that each then stands for."""
    order = np.argsort(size, kind="stable")
    unit = (np.bincount(size, count) / stand_ins)[size[order]]
    hits = np.diff(np.floor(np.cumsum(count[order] / unit) + rng.uniform(0.01, 0.99)), prepend=0)
    return order[hits > 0], (hits * unit)[hits > 0]


def check_size(space: Space, rows: int) -> Size:
    """Refuse a space that is too large to enumerate."""
    remedy = 'Use search="gibbs", or leave search= out.'
    if (columns := free_columns(space)) > limits.ENUMERATED_COLUMNS:
        raise BmaError(
            f"The selectable terms have {columns:,} columns; the limit for enumeration is "
            f"{limits.ENUMERATED_COLUMNS}. {remedy}"
        )
    limit = limits.ENUMERATED_MODELS
    size = measure(space, rows, limit + 0.5)
    if size.models > limit + 0.5:
        raise BmaError(
            f"The {space.free.sum()} selectable terms give more than {limit:,} models, the limit "
            f"for enumeration. {remedy} A max_size in the model prior also makes the space smaller."
        )
    return size
