"""The chain of a linear predictor whose likelihood is not Gaussian."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.allocation import allocate_groups, allocate_output, empty_gram
from bmaformula.engines.block_g.kernels.family import Motion, iterate
from bmaformula.engines.block_g.kernels.stand_in import STANDING, Likelihood
from bmaformula.engines.block_g.kernels.state import State
from bmaformula.engines.block_g.kernels.stretch import Stretch
from bmaformula.engines.block_g.kernels.warm_up import NOTHING
from bmaformula.engines.block_g.problem import Part
from bmaformula.families.base import RowFunction
from bmaformula.inference.chains import Arrays, drained
from bmaformula.jit.row_loops import address


class Observed(NamedTuple):
    """What the likelihood reads by row, and a first linear predictor, with the offset."""

    y: np.ndarray
    weights: np.ndarray
    offset: np.ndarray
    start: np.ndarray


class LinkedChain:
    """A `Chain` for `inference.chains.sample`. `functions` are named as in STANDING, and
    `follows` as in warm_up.py."""

    def __init__(
        self,
        part: Part,
        state: State,
        functions: dict[str, RowFunction],
        observed: Observed,
        rng: np.random.Generator,
        follows: int = NOTHING,
    ) -> None:
        layout, rows = part.layout, len(observed.y)
        self.state, self.functions, self.rng = state, functions, rng
        self.groups = allocate_groups(layout, 1, rng)
        standing = np.zeros(1, STANDING)
        standing["dispersion"], standing["dispersion_step"], standing["leaps"] = 1.0, 0.5, 2.0
        standing["follows"], self.shifted = follows, np.zeros(rows)
        self.likelihood = Likelihood(
            part.rows._replace(y=np.zeros((1, rows))),
            empty_gram(layout, 1, rows),
            y=np.array(observed.y, dtype=float),
            weights=np.array(observed.weights, dtype=float),
            offset=np.array(observed.offset, dtype=float),
            eta=observed.start - observed.offset,
            **{name: np.zeros(layout.size) for name in ("coefficients", "trial", "shift", "drawn")},
            **{name: np.zeros(rows) for name in ("excesses", "slopes", "anchor", "weighting")},
            **{name: np.zeros((3, rows)) for name in ("sums", "out")},
            scalars=np.ones(1),
            zeros=np.arange(0),
            extra=np.zeros(0),
            standing=standing,
        )
        self.motion = Motion(
            **{name: np.zeros(layout.size) for name in ("values", "position", "momentum")},
            **{name: np.zeros((1, layout.size)) for name in ("force", "slope")},
            **{name: np.zeros(len(self.groups.effects)) for name in ("pull", "noise")},
            ratios=np.zeros(layout.groupings[0].levels.count if layout.groupings else 0),
            stretch=Stretch(np.full(1, rows**-0.5), np.zeros(rows)),
        )

    @property
    def point(self) -> np.void:
        """The POINT of its factor."""
        return self.state.factor.point[0]

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        count, state, groups = int(keep.sum()), self.state, self.groups
        out, dispersions = allocate_output(state, groups, count), np.zeros(count)
        self.link()
        own = self.likelihood, self.motion
        iterate(self.rng, state, groups, *own, keep, out, dispersions)
        return out._asdict() | {"dispersion": dispersions}

    def link(self) -> None:
        """Find the functions' addresses, which differ from one process to another."""
        standing = self.likelihood.standing
        for name, function in self.functions.items():
            standing[name] = address(function)

    def shift(self, offset: np.ndarray) -> None:
        """Add this to the linear predictor, in place of the last such offset."""
        likelihood, change = self.likelihood, offset - self.shifted
        self.shifted += change
        likelihood.offset[:] += change
        likelihood.anchor[:] -= change
        likelihood.rows.y[0] -= change
        if observed := likelihood.standing["observed"][0]:
            likelihood.sums[0] -= observed * change
        likelihood.standing["shifted"] = 1

    def raise_level(self, change: float) -> None:
        """Add to the intercept. It is for a chain that follows another step."""
        self.likelihood.coefficients[0] += change
        self.likelihood.eta[:] += change

    def collect(self) -> Arrays:
        """The sums since the last call."""
        return drained(self.state.sums, inclusion=self.state.terms.chances)
