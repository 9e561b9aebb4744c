"""All that a chain holds of one linear predictor."""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.kernels.factor import Factor, Opened
from bmaformula.engines.block_g.kernels.knots import KnotSets
from bmaformula.engines.block_g.kernels.scales import Lattice
from bmaformula.jit.compiled import by_reference
from bmaformula.priors.space import Space


@by_reference
class Terms(NamedTuple):
    """Which terms are in, the `size[0]` selectable ones among them, and sums of their `chances`."""

    included: np.ndarray
    size: np.ndarray
    chances: np.ndarray


@by_reference
class Plan(NamedTuple):
    """Blocks without knots are `swappable`, and `pairs` of them are alike.

    A row of `lineages` has the first block of each of a term's selectable ancestors, and then its
    own, after 0s that pad it. `chosen` is scratch for one row.

    Moves are tuned during the first `tuning` iterations. Those of knots are repeated `effort`
    times more.
    """

    gibbs: bool
    tuning: int
    effort: float
    swappable: np.ndarray
    pairs: np.ndarray
    lineages: np.ndarray
    chosen: np.ndarray


@by_reference
class Sums(NamedTuple):
    """Over iterations: of each candidate's being a knot, and of coefficients or their means."""

    knots: np.ndarray
    coefficients: np.ndarray
    effects: np.ndarray


@by_reference
class State(NamedTuple):
    """Group effects stand apart, so that a sampler without them can be compiled without them."""

    factor: Factor
    opened: Opened
    sets: KnotSets
    grid: Lattice
    space: Space
    terms: Terms
    plan: Plan
    sums: Sums
