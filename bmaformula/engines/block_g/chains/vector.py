"""The step for a family's vector parameter, such as thresholds or a baseline hazard."""

import numpy as np

from bmaformula.engines.block_g.chains.linked import LinkedChain, new_stretch
from bmaformula.engines.block_g.kernels.stretch import stretch_with_thresholds
from bmaformula.families.vector import Stretchable, Vector
from bmaformula.inference.chains import Arrays
from bmaformula.jit.compiled import prepare
from bmaformula.jit.row_loops import address


class VectorStep:
    """A `Step`. `offset` is the model's own."""

    def __init__(self, vector: Vector, offset: np.ndarray) -> None:
        self.vector, self.offset = vector, offset
        self.stretch = new_stretch(len(offset))._replace(size=len(vector.draw()))

    def advance(self, mean: LinkedChain, keep: np.ndarray) -> Arrays:
        vector, likelihood = self.vector, mean.likelihood
        if not len(keep) and isinstance(vector, Stretchable):
            prepare(stretch_with_thresholds, *self._arguments(mean, vector))
        if len(keep) and (done := mean.point["iteration"]):
            offset = self.offset + mean.shifted
            vector.update(mean.rng, likelihood.eta + offset, done < mean.state.plan.tuning)
            if isinstance(vector, Stretchable):
                self._tell(mean, offset)
                vector.stretch(stretch_with_thresholds(*self._arguments(mean, vector)))
            mean.raise_level(vector.centre(likelihood.anchor + offset))
            self._tell(mean, offset)
        return {"values": vector.draw()[None][: keep.sum()].copy()}

    def _arguments(self, mean: LinkedChain, vector: Stretchable) -> tuple:
        own = self.stretch._replace(own=vector.offset), address(vector.whole)
        return mean.rng, mean.state, mean.groups, mean.likelihood, *own

    def _tell(self, mean: LinkedChain, offset: np.ndarray) -> None:
        mean.likelihood.y[:] = self.vector.y
        np.add(offset, self.vector.offset, out=mean.likelihood.offset)

    def collect(self) -> Arrays:
        return {}
