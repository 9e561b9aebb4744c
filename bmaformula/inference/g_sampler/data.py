"""A chain's data. Its factorization is of the `reduced` columns, whose inner products are X'WX."""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.g_sampler.evidence import Target, reassess
from bmaformula.inference.g_sampler.gram import (
    Gram,
    Mapping,
    Rows,
    has_cancelled,
    rebuild,
    reduce_rows,
)
from bmaformula.inference.g_sampler.qr import QR, refactor
from bmaformula.jit.compiled import kernel


class Data(NamedTuple):
    """The rows, the responses `y` by power, and this chain's reduction of them."""

    rows: Rows
    y: np.ndarray
    mapping: Mapping
    tolerance: np.ndarray
    gram: Gram
    reduced: np.ndarray


@kernel
def refresh(f: QR, target: Target, data: Data, precision: np.ndarray) -> None:
    """Bring the factorization up to date with the cross-products, or with none just renew it."""
    if len(precision):
        if has_cancelled(data.gram):
            rebuild(data.gram, data.rows, precision)
        f.at[0].height = max(reduce_rows(data.gram, data.mapping, data.reduced), f.at[0].size)
    refactor(f, data.reduced, data.tolerance, target.flat, target.least)
    reassess(f, target)
