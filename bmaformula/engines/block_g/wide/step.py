"""One chain's wide blocks, which alternate with its mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bmaformula.engines.block_g.kernels.stand_in import Likelihood
from bmaformula.engines.block_g.wide import mean as chain
from bmaformula.engines.block_g.wide.blocks import MOST_PAIRS
from bmaformula.engines.block_g.wide.kernel import (
    EAGERNESS,
    STANDING,
    Blocks,
    Sweep,
    sweep_blocks,
    tally,
)
from bmaformula.inference.chains import Arrays

_DAMPING = 0.3
_HEATED = 0.6  # the share of warm-up
_LEAST_HEAT = 1.5


def capacity(shared: Blocks) -> int:
    """The most coefficients that a draw can have."""
    sizes = shared.blocks["lefts"] * shared.blocks["rights"]
    offered = shared.blocks["offered"] > 0
    return int(np.sort(sizes[offered])[::-1][:MOST_PAIRS].sum() + sizes[~offered].sum())


class WideStep:
    """A `Step`. It `is_exact` if the likelihood is Gaussian with the weights of the blocks.

    All blocks start at 0. Each may be `fixed` as in, or as out.
    """

    def __init__(
        self,
        shared: Blocks,
        is_exact: bool,
        tuning: int,
        fixed: Sequence[bool | None] = (),
    ) -> None:
        self.shared, self.is_exact, self.tuning = shared, is_exact, tuning
        sizes, rows = shared.blocks["lefts"] * shared.blocks["rights"], shared.table.shape[1]
        standing, shapes = np.zeros(len(sizes), STANDING), shared.blocks["shapes"].max()
        standing["rate"], standing["damping"], standing["boldness"] = 1.0, _DAMPING, 0.25
        for own, is_in in zip(standing, fixed, strict=False):
            own["fixed"], own["inside"], own["chance"] = is_in is not None, bool(is_in), bool(is_in)
        by_function = "score", "white_score", "evidence", "proposed", "step"
        self.sweep = Sweep(
            standing=standing,
            heat=np.ones(1),
            **{name: np.zeros(sizes.sum()) for name in ("white", "values")},
            **{name: np.zeros(rows) for name in ("fitted", "eta", "precision", "trial")},
            **{name: np.zeros(rows, "f4") for name in ("slopes", "trial_slopes", "change", "part")},
            **{name: np.zeros(sizes.max()) for name in by_function},
            m=np.zeros((shapes, sizes.max())),
            logs=np.zeros(shapes * shared.taus.shape[1]),
            products=np.zeros(shared.taus.shape[1]),
        )
        self.sums, self.chances = np.zeros(sizes.sum()), np.zeros(len(sizes))
        self.entered = np.zeros(len(sizes))
        self.capacity, self.done, self.scale = capacity(shared), 0, 1.0

    def advance(self, mean: Any, keep: np.ndarray) -> Arrays:
        """The first iteration leaves the blocks as they are, since the mean has no state yet."""
        sweep, count = self.sweep, int(keep.sum())
        values = np.zeros((count, self.capacity), np.float32)
        if len(keep):
            if chain.has_state(mean):
                self._update(mean)
            tally(self.shared, sweep, self.sums, self.chances, values.ravel())
        return {"inside": sweep.standing["inside"][None][:count].copy(), "values": values}

    def _update(self, mean: Any) -> None:
        sweep, likelihood = self.sweep, chain.likelihood_of(mean)
        tuning, self.done = self.done < self.tuning, self.done + 1
        if likelihood is None:
            errors, sweep.precision[:] = chain.residuals(mean)
            np.negative(errors, out=sweep.eta)
            self.scale = sweep.precision.mean() / self.shared.weight
        else:
            sweep.eta[:] = likelihood.eta
            if tuning or self.done == self.tuning + 1:
                self._tune(likelihood)
        sweep.fitted[:] = 0
        sweep_blocks(mean.rng, self.shared, sweep, likelihood, self.scale, self.is_exact, tuning)
        chain.shift_by(mean, sweep.fitted)
        self.entered += sweep.standing["inside"]
        if self.done & (self.done - 1) == 0:  # ever more rarely, so that the posterior is kept
            wanted = np.minimum(EAGERNESS * self.entered / self.done, 1)
            sweep.standing["rate"] = np.maximum(sweep.standing["rate"], wanted)

    def _tune(self, likelihood: Likelihood) -> None:
        """Early in warm-up, the likelihood is tempered by how much more the rows vary than it
        allows, as σ would do. With large counts, every block would otherwise enter to fit what a
        strong one has yet to take, and they would then cancel each other for thousands of sweeps.
        """
        heat, information = self.sweep.heat, likelihood.gram.weights
        chain.evaluate_rows(likelihood, likelihood.eta)
        spread = np.mean(likelihood.out[1] ** 2) / information.mean()
        heat[0] = spread if self.done == 1 else min(spread, heat[0])
        if not (heat[0] > _LEAST_HEAT and self.done < _HEATED * self.tuning):
            heat[0] = 1.0
        self.scale = information.mean() / self.shared.weight / heat[0]

    def collect(self) -> Arrays:
        """The sums since the last call."""
        found = {"values": self.sums.copy(), "inclusion": self.chances.copy()}
        self.sums[:], self.chances[:] = 0, 0
        return found
