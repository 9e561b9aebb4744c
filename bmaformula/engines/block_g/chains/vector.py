"""The step for a family's vector parameter, such as thresholds or a baseline hazard."""

import numpy as np

from bmaformula.engines.block_g.chains.linked import LinkedChain, new_stretch
from bmaformula.engines.block_g.kernels.stretch import stretch_with_thresholds
from bmaformula.families.vector import Stretchable, Vector
from bmaformula.inference.chains import Arrays
from bmaformula.jit.row_loops import address


class VectorStep:
    """A `Step`. `offset` is the model's own."""

    def __init__(self, vector: Vector, offset: np.ndarray) -> None:
        self.vector, self.offset = vector, offset
        self.stretch = new_stretch(len(offset))._replace(size=len(vector.draw()))

    def advance(self, mean: LinkedChain, keep: np.ndarray) -> Arrays:
        vector, likelihood, state = self.vector, mean.likelihood, mean.state
        if len(keep) and (done := mean.point["iteration"]):
            offset = self.offset + mean.shifted
            vector.update(mean.rng, likelihood.eta + offset, done < state.plan.tuning)
            if isinstance(vector, Stretchable):
                self._tell(mean, offset)
                own = self.stretch._replace(own=vector.offset), address(vector.whole)
                vector.stretch(
                    stretch_with_thresholds(mean.rng, state, mean.groups, likelihood, *own)
                )
            mean.raise_level(vector.centre(likelihood.anchor + offset))
            self._tell(mean, offset)
        return {"values": vector.draw()[None][: keep.sum()].copy()}

    def _tell(self, mean: LinkedChain, offset: np.ndarray) -> None:
        mean.likelihood.y[:] = self.vector.y
        np.add(offset, self.vector.offset, out=mean.likelihood.offset)

    def collect(self) -> Arrays:
        return {}
