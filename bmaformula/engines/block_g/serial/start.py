"""What one chain holds for ρ."""

from copy import deepcopy

import numpy as np

from bmaformula.engines.block_g.kernels.gaussian import Normal
from bmaformula.engines.block_g.kernels.gram import Rows
from bmaformula.engines.block_g.serial.kernel import STANDING, Whitening
from bmaformula.engines.block_g.serial.sums import Series


def whitened(series: Series, normal: Normal, rho: float) -> tuple[Normal, Whitening]:
    """The chain's `normal` with sums of its own, and whitened rows if it holds rows."""
    rows, robust, count = series.current, normal.robust, len(series.kind)
    rows = rows._replace(values=rows.values.copy(), y=rows.y.copy(), z=rows.z.copy())
    gram = deepcopy(normal.gram)._replace(
        weights=np.ones(count),
        row_values=np.zeros(len(rows.values)),
        row_places=np.zeros(len(rows.values), np.uint16),
    )
    robust.base[:] = 1  # the user's weights are in the rows
    own = Whitening(
        at=np.array([(rho, 0.0, 0.0, 0.0)], STANDING),
        error=float(1 / np.sqrt(1 + series.counts.sum())),
        phi=np.zeros(len(series.gaps) + 1),
        scale=np.ones(len(series.gaps) + 1),
        rows=rows,
        weights=np.ones(count),
        current=_dense(series.current, robust.influential, len(robust.dense)),
        previous=_dense(series.previous, robust.influential, len(robust.dense)),
    )
    return normal._replace(gram=gram, rows=rows if len(robust.base) else normal.rows), own


def _dense(rows: Rows, which: np.ndarray, size: int) -> np.ndarray:
    """(function, row)."""
    table = np.zeros((size, len(which)))
    np.add.at(table, (rows.places[:, which], np.arange(len(which))), rows.values[:, which])
    return table
