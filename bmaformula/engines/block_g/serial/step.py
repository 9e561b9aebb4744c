"""One chain's ρ, which alternates with its mean."""

from copy import deepcopy
from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.gram import Rows
from bmaformula.engines.block_g.serial.kernel import Whitening, update_rho
from bmaformula.engines.block_g.serial.sums import Series
from bmaformula.inference.chains import Arrays

_STARTS = 0.1, 0.8  # so that a choice between a curve and correlated noise shows as disagreement


class Correlation:
    """A `Step`. It gives the Gaussian `mean` sums of its own, and whitens any rows it holds."""

    def __init__(self, series: Series, mean: Any, chain: int) -> None:
        self.series, normal, count = series, mean.normal, len(series.kind)
        rows, robust = series.current, normal.robust
        rows = rows._replace(values=rows.values.copy(), y=rows.y.copy(), z=rows.z.copy())
        gram = deepcopy(normal.gram)._replace(
            weights=np.ones(count),
            row_values=np.zeros(len(rows.values)),
            row_places=np.zeros(len(rows.values), np.uint16),
        )
        robust.base[:] = 1  # the user's weights are in the rows
        mean.normal = normal._replace(gram=gram, rows=rows if len(robust.base) else normal.rows)
        self.own = Whitening(
            rho=np.array([_STARTS[chain // 2 % 2] * mean.state.terms.included[series.term]]),
            phi=np.zeros(len(series.gaps) + 1),
            scale=np.ones(len(series.gaps) + 1),
            rows=rows,
            weights=np.ones(count),
            current=_dense(series.current, robust.influential, len(robust.dense)),
            previous=_dense(series.previous, robust.influential, len(robust.dense)),
        )

    def advance(self, mean: Any, keep: np.ndarray) -> Arrays:
        update_rho(mean.rng, mean.state, mean.groups, mean.normal, self.series, self.own, len(keep))
        return {"rho": self.own.rho[: keep.sum()].copy()}

    def collect(self) -> Arrays:
        return {}


def _dense(rows: Rows, which: np.ndarray, size: int) -> np.ndarray:
    """(function, row)."""
    table = np.zeros((size, len(which)))
    np.add.at(table, (rows.places[:, which], np.arange(len(which))), rows.values[:, which])
    return table
