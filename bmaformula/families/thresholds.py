"""The thresholds of an ordinal response, whose prior is flat while they are in order.

They move together by Hamiltonian dynamics, in the first threshold and the logarithms of the gaps.
"""

import numpy as np

from bmaformula.families.vector import Stretchable
from bmaformula.jit.row_loops import RowFunction, apply

_FAR = 1000.0  # stands for the endless gap of the lowest level, and of the highest
_LEAPS, _STEP = 3, 0.5  # about a quarter turn, under a mass that matches the curvature


class Thresholds(Stretchable):
    """A row's `offset` is minus its upper threshold, and its `y` the gap to its lower one.

    `edges` gives a row's log likelihood, its slope in the upper one, and minus that in the lower.
    """

    def __init__(
        self, y: np.ndarray, weights: np.ndarray, start: np.ndarray, edges: RowFunction
    ) -> None:
        self.codes, self.weights, self.edges = y.astype(np.intp), np.array(weights, float), edges
        counts = np.bincount(self.codes, weights)
        self.shares = (counts[1:] + counts[:-1]) / (counts[1:] + counts[:-1]).sum()
        self.root = np.zeros((0, 0))  # of the inverse mass
        self._set(start)

    def _set(self, values: np.ndarray) -> None:
        self.values = values
        self.offset, self.y = self._by_row(values)

    def _by_row(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends = np.concatenate([values[:1] - _FAR, values, values[-1:] + _FAR])
        return (-ends[1:])[self.codes], (ends[1:] - ends[:-1])[self.codes]

    def _rows(self, eta: np.ndarray, values: np.ndarray) -> np.ndarray:
        return apply(self.edges, eta, *self._by_row(values), self.weights)

    def _density(self, eta: np.ndarray, free: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Its log at these free coordinates, the slopes of that, and the thresholds."""
        steps = np.exp(np.clip(free, -_FAR / 10, _FAR / 10))
        steps[0] = free[0]
        logs, upper, lower = self._rows(eta, values := steps.cumsum())
        slopes = np.bincount(self.codes, upper)[:-1] - np.bincount(self.codes, lower)[1:]
        slopes = slopes[::-1].cumsum()[::-1]
        slopes[1:] = slopes[1:] * steps[1:] + 1
        return logs.sum() + free[1:].sum(), slopes, values

    def _tune(self, eta: np.ndarray) -> None:
        """The mass is the sum of the squared slopes of the rows."""
        _, upper, lower = self._rows(eta, self.values)
        up, both, down = (
            np.bincount(self.codes, one * other / self.weights)
            for one, other in ((upper, upper), (upper, lower), (lower, lower))
        )
        squares = np.diag(up[:-1] + down[1:]) - np.diag(both[1:-1], 1) - np.diag(both[1:-1], -1)
        turn = np.tri(len(self.values)) * np.append(1, np.diff(self.values))
        mass = turn.T @ squares @ turn + np.eye(len(turn))
        self.root = np.linalg.inv(np.linalg.cholesky(mass)).T

    def update(self, rng: np.random.Generator, eta: np.ndarray, is_tuning: bool) -> None:
        if is_tuning or not self.root.size:
            self._tune(eta)
        free = np.append(self.values[0], np.log(np.diff(self.values)))
        momentum, step = rng.standard_normal(len(free)), _STEP * rng.uniform(0.7, 1.2)
        before, slopes, _ = self._density(eta, free)
        before -= momentum @ momentum / 2
        with np.errstate(all="ignore"):  # a path that flies off is refused
            for _ in range(_LEAPS):
                momentum += step / 2 * slopes @ self.root
                free += step * self.root @ momentum
                after, slopes, values = self._density(eta, free)
                momentum += step / 2 * slopes @ self.root
            if np.log(rng.random()) < after - momentum @ momentum / 2 - before:
                self._set(values)

    def centre(self, anchor: np.ndarray) -> float:
        self._set(self.values - (level := self.shares @ self.values))
        return -level

    def log_stretched(self, eta: np.ndarray, factor: float) -> float:
        return self._rows(eta, factor * self.values)[0].sum() + len(self.values) * np.log(factor)

    def stretch(self, factor: float) -> None:
        self._set(factor * self.values)

    def draw(self) -> np.ndarray:
        return self.values

    def lowered(self, draws: np.ndarray, level: np.ndarray) -> np.ndarray:
        return draws - level[:, None]

    def watched(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        return {f"threshold {k}": values for k, values in enumerate(draws.T, 1)}
