"""Draws of the distribution of the errors: normal, a mixture of normals, or Student."""

from typing import ClassVar

import numpy as np
from scipy import special

from bmaformula.common.records import record
from bmaformula.predictors.by_draw import ByDraw

_GOLDEN = (np.sqrt(5) - 1) / 2


@record
class Noise(ByDraw):
    """An error of weight w is sigma/√w times a standardized error, and `sigma` is (draw,).

    The standardized error is standard normal, unless `dof` (draw,) makes it Student, or it has the
    variance factors[j] with probability shares[draw, j]. The factors include the ordinary 1.
    """

    draw_axes: ClassVar = {"sigma": 0, "shares": 0, "dof": 0}

    sigma: np.ndarray
    factors: np.ndarray | None = None
    shares: np.ndarray | None = None
    dof: np.ndarray | None = None

    def log_density(self, t: np.ndarray) -> np.ndarray:
        """Of standardized errors (row, draw)."""
        if self.dof is not None:
            constant = -special.betaln(self.dof / 2, 0.5) - np.log(self.dof) / 2
            return constant - (self.dof + 1) / 2 * np.log1p(t * t / self.dof)
        total = np.array(-np.inf)
        with np.errstate(divide="ignore", over="ignore"):
            for factor, share in self._components():
                constant = np.log(share) - np.log(2 * np.pi * factor) / 2
                total = np.logaddexp(total, constant - t * t / (2 * factor))
        return total

    def cdf(self, t: np.ndarray) -> np.ndarray:
        """Of standardized errors (row, draw)."""
        if self.dof is not None:
            return special.stdtr(self.dof, t)
        parts = (share * special.ndtr(t / np.sqrt(factor)) for factor, share in self._components())
        return sum(parts, np.zeros(t.shape))

    def scales(self, uniform: np.ndarray) -> np.ndarray:
        """The error's standard deviation given its state, from uniforms (..., draw)."""
        if self.dof is not None:
            return self.sigma * np.sqrt(self.dof / 2 / special.gammaincinv(self.dof / 2, uniform))
        if self.factors is None or self.shares is None:
            return self.sigma * np.ones(uniform.shape)
        state = np.zeros(uniform.shape, dtype=np.intp)
        for bound in np.cumsum(self.shares, axis=1).T[:-1]:
            state += uniform > bound
        return self.sigma * np.sqrt(self.factors)[state]

    def stratified_scales(self) -> np.ndarray:
        """(draw,): one state for each draw, spread evenly, so that each draw is a single normal."""
        return self.scales((np.arange(len(self.sigma)) + 0.5) * _GOLDEN % 1)

    def _components(self) -> list[tuple[float, np.ndarray]]:
        if self.factors is None or self.shares is None:
            return [(1.0, np.ones(1))]
        return list(zip(self.factors, self.shares.T, strict=True))
