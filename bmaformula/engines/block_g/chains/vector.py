"""The step for a family's vector parameter, such as thresholds or a baseline hazard."""

import numpy as np

from bmaformula.engines.block_g.chains.linked import LinkedChain
from bmaformula.families.vector import Stretchable, Vector
from bmaformula.inference.chains import Arrays

_STRETCHES = 2


class VectorStep:
    """A `Step`. `offset` is the model's own."""

    def __init__(self, vector: Vector, offset: np.ndarray) -> None:
        self.vector, self.offset, self.reach = vector, offset, len(offset) ** -0.5

    def advance(self, mean: LinkedChain, keep: np.ndarray) -> Arrays:
        vector, likelihood = self.vector, mean.likelihood
        done = mean.state.factor.point["iteration"][0]
        if len(keep) and done:
            offset, is_tuning = self.offset + mean.shifted, done < mean.state.plan.tuning
            vector.update(mean.rng, likelihood.eta + offset, is_tuning)
            if isinstance(vector, Stretchable):
                self._stretch(vector, mean, offset, is_tuning)
            mean.raise_level(vector.centre(likelihood.anchor + offset))
            likelihood.y[:], likelihood.offset[:] = vector.y, offset + vector.offset
        return {"values": vector.draw()[None][: keep.sum()].copy()}

    def _stretch(
        self, vector: Stretchable, mean: LinkedChain, offset: np.ndarray, is_tuning: bool
    ) -> None:
        """Multiply the vector, the coefficients and each √τ by one factor.

        Where the terms explain much, neither side can grow far while the other stays.
        """

        def density(factor: float) -> float:
            eta = factor * mean.likelihood.eta + offset
            return vector.log_stretched(eta, factor) + mean.log_prior_stretched(factor)

        factor, old = 1.0, density(1.0)
        for _ in range(_STRETCHES):
            moved = factor * np.exp(self.reach * mean.rng.standard_normal())
            accepted = np.log(mean.rng.random()) < (new := density(moved)) - old
            if accepted:
                factor, old = moved, new
            self.reach *= np.exp(0.2 * is_tuning * (accepted - 0.4))
        vector.stretch(factor)
        mean.stretch(factor)

    def collect(self) -> Arrays:
        return {}
