"""One pass over every model. A large space is cut into parts, which threads walk side by side.

The parts hand out their batches in turn, so no result depends on the number of cores.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from itertools import product
from typing import NamedTuple

import numpy as np

from bmaformula.inference.enumeration.moments import Sums, empty_sums
from bmaformula.inference.enumeration.path import Path, start_path
from bmaformula.inference.enumeration.reduction import Reduced
from bmaformula.inference.enumeration.walk import Batch, Walk, advance, empty_batch, start_walk
from bmaformula.jit.compiled import cores
from bmaformula.priors.integrated import Evidence, tabulated
from bmaformula.priors.shrinkage import Shrinkage
from bmaformula.priors.space import Space

_BATCH = 2**15  # models times responses
_CUTS = 2  # leading terms, each of which halves the parts
_LEAST_TERMS = 16  # that a model may have, for its space to be cut
_MOST_CELLS = 1_000_000  # of a path, of which each part has its own


class _Part(NamedTuple):
    """What one thread writes to. That includes `evidence`, whose table is filled on demand."""

    walk: Walk
    path: Path
    sums: Sums
    evidence: Evidence


class Search:
    """The sums of `moments` are kept only if they are asked for."""

    def __init__(self, reduced: Reduced, space: Space, prior: Shrinkage, moments: bool) -> None:
        self.space, path = space, start_path(reduced, space)
        levels, columns = len(path.terms), len(reduced.columns) - reduced.kept
        widest = np.sort(np.diff(path.edges))[::-1][: levels - 1].sum()
        most = min(reduced.kept + widest, reduced.rows - 3)
        cuts = _CUTS * (levels > _LEAST_TERMS and path.factor.size <= _MOST_CELLS)
        self.parts = [
            _Part(
                start_walk(reduced, space, levels, pattern),
                deepcopy(path) if any(pattern) else path,
                empty_sums(levels * moments, columns),
                tabulated(prior, reduced.kept, most),
            )
            for pattern in product((False, True), repeat=cuts)
        ]

    def __iter__(self) -> Iterator[Batch]:
        """A batch is valid until the next is asked for."""
        walk = self.parts[0].walk
        size = _BATCH // len(walk.log_scale) // min(len(self.parts), 2)
        self._fill(self.parts[0], empty_batch(walk, 0))  # compile here, where Ctrl-C is heard
        with ThreadPoolExecutor(min(len(self.parts), cores())) as threads:
            queue = deque(
                threads.submit(self._fill, p, empty_batch(walk, size)) for p in self.parts
            )
            while queue:
                part, batch, count, finished = queue.popleft().result()
                if count:
                    yield Batch(*(values[:count] for values in batch))
                if not finished:
                    queue.append(threads.submit(self._fill, part, batch))

    def _fill(self, part: _Part, batch: Batch) -> tuple[_Part, Batch, int, bool]:
        walk, path, sums, evidence = part
        return part, batch, *advance(walk, path, sums, self.space, evidence, batch)

    def inclusion(self) -> np.ndarray:
        """Each term's probability, once the pass is over."""
        probability = self.space.keep.astype(float)
        found = self._averaged([part.walk.inclusion for part in self.parts])
        probability[self.space.free] = np.minimum(found, 1.0)
        return probability

    def moments(self) -> Sums:
        """Likewise the sums at the root of the tree, as posterior means."""
        by_field = zip(*(part.sums for part in self.parts), strict=True)
        return Sums(*(self._averaged([sums[0] for sums in field]) for field in by_field))

    def _averaged(self, sums: list[np.ndarray]) -> np.ndarray:
        """The parts' weighted sums, over the weight of all models."""
        references = np.array([part.walk.reference[0] for part in self.parts])
        scales = np.exp(references - references.max())
        mass = scales @ [part.walk.mass[0] for part in self.parts]
        return np.tensordot(scales, sums, 1) / mass
