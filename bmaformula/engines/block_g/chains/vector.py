"""The step for a family's vector parameter, such as thresholds or a baseline hazard."""

import math
from typing import Any

import numpy as np

from bmaformula.engines.block_g.chains.linked import LinkedChain
from bmaformula.engines.block_g.kernels.stretch import count_tries, settle_stretch
from bmaformula.families.vector import Vector
from bmaformula.inference.chains import Arrays
from bmaformula.jit.compiled import prepare


class VectorStep:
    """A `Step`. `offset` is the model's own."""

    def __init__(self, vector: Vector, offset: np.ndarray) -> None:
        self.vector, self.offset, self.reach = vector, offset, np.full(1, len(offset) ** -0.5)

    def advance(self, mean: LinkedChain, keep: np.ndarray) -> Arrays:
        vector, likelihood = self.vector, mean.likelihood
        if not len(keep):
            prepare(settle_stretch, *self._arguments(mean), 0.0, 0.0)
        elif done := mean.point["iteration"]:
            offset, is_tuning = self.offset + mean.shifted, done < mean.state.plan.tuning
            self._stretch(mean, offset, max(int(is_tuning), vector.least_stretches))
            vector.update(mean.rng, likelihood.eta + offset, is_tuning)
            mean.raise_level(vector.centre(likelihood.anchor + offset))
            likelihood.y[:] = vector.y
            np.add(offset, vector.offset, out=likelihood.offset)
        return {"values": vector.draw()[None][: keep.sum()].copy()}

    def _stretch(self, mean: LinkedChain, offset: np.ndarray, least: int) -> None:
        """The coefficients, with the vector going along."""
        vector, eta, tries = self.vector, mean.likelihood.eta, count_tries(self.reach[0], least)
        old = vector.stretched(eta + offset, 1.0) if tries else 0.0
        for _ in range(tries):
            shift = self.reach[0] * mean.rng.standard_normal()
            new = vector.stretched(math.exp(shift) * eta + offset, math.exp(shift))
            if settle_stretch(*self._arguments(mean), shift, new - old):
                old = new - vector.stretch(math.exp(shift))

    def _arguments(self, mean: LinkedChain) -> tuple[Any, Any, Any, Any, np.ndarray]:
        return mean.rng, mean.state, mean.groups, mean.likelihood, self.reach

    def collect(self) -> Arrays:
        return {}
