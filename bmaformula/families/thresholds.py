"""The thresholds of an ordinal response, whose prior is flat while they are in order.

They move together by Hamiltonian dynamics, in the first threshold and the logarithms of the gaps.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.families.vector import Vector
from bmaformula.jit.compiled import ZERO, by_reference, copy, entry, fill, kernel
from bmaformula.jit.row_loops import RowFunction, address, call_loop

_FAR = 1000.0  # stands for the endless gap of the lowest level, and of the highest
_LEAPS, _STEP = 3, 0.5  # about a quarter turn, under a mass that matches the curvature


@by_reference
class Cuts(NamedTuple):
    """The thresholds' `values`, and by row what `Thresholds` describes; `out` is from `whole`.

    `root` is a root of the inverse mass. The others are a path's coordinates, the thresholds that
    go with them, and the slopes of the log density.
    """

    codes: np.ndarray
    weights: np.ndarray
    y: np.ndarray
    offset: np.ndarray
    out: np.ndarray
    root: np.ndarray
    values: np.ndarray
    free: np.ndarray
    momentum: np.ndarray
    trial: np.ndarray
    slopes: np.ndarray


@kernel
def _set_rows(cuts: Cuts, values: np.ndarray) -> None:
    top = len(values)
    for i, code in enumerate(cuts.codes):
        lower = values[code - 1] if code else values[0] - _FAR
        upper = values[code] if code < top else lower + _FAR
        cuts.offset[i], cuts.y[i] = -upper, upper - lower


@kernel
def _density(cuts: Cuts, whole: int, eta: np.ndarray) -> float:
    """Its log at `free`. It sets `trial` and `slopes`."""
    free, trial, slopes, out, total = cuts.free, cuts.trial, cuts.slopes, cuts.out, 0.0
    for k in range(len(free)):
        trial[k] = trial[k - 1] + np.exp(free[k]) if k else free[0]
    _set_rows(cuts, trial)
    call_loop(whole, free, eta, cuts.offset, cuts.y, cuts.weights, out)
    fill(slopes, 0.0, ZERO, len(slopes))  # by level: the slope in its upper threshold
    for i, code in enumerate(cuts.codes):
        total += out[0, i]
        slopes[code] += out[1, i]
        slopes[code - 1] -= out[2, i]  # what lands in the last place is not used
    later = 0.0
    for k in range(len(free) - 1, -1, -1):
        later += slopes[k]
        slopes[k], total = (later * np.exp(free[k]) + 1, total + free[k]) if k else (later, total)
    return total


@entry
def _stretched(cuts: Cuts, whole: int, eta: np.ndarray, factor: float) -> float:
    total = len(cuts.values) * np.log(factor)
    for k in range(len(cuts.values)):
        cuts.trial[k] = factor * cuts.values[k]
    _set_rows(cuts, cuts.trial)
    call_loop(whole, cuts.free, eta, cuts.offset, cuts.y, cuts.weights, cuts.out)
    for i in range(np.uintp(len(eta))):
        total += cuts.out[0, i]
    return total


@entry
def _glide(rng: np.random.Generator, cuts: Cuts, whole: int, eta: np.ndarray) -> None:
    free, momentum, values, count = cuts.free, cuts.momentum, cuts.values, len(cuts.free)
    step, ratio = _STEP * (0.7 + rng.random() / 2), 0.0
    for k in range(count):
        free[k] = np.log(values[k] - values[k - 1]) if k else values[0]
        momentum[k] = rng.standard_normal()
        ratio += momentum[k] ** 2 / 2
    for leap in range(_LEAPS + 1):
        for k in range(count * (leap > 0)):
            for j in range(count):
                free[k] += step * cuts.root[k, j] * momentum[j]
        density = _density(cuts, whole, eta)
        ratio += density * ((leap == _LEAPS) - (leap == 0))
        for k in range(count):
            for j in range(count):
                momentum[j] += step / (2 - (0 < leap < _LEAPS)) * cuts.slopes[k] * cuts.root[k, j]
    for k in range(count):
        ratio -= momentum[k] ** 2 / 2
    if np.log(rng.random()) < ratio:
        copy(values, cuts.trial, ZERO, count)
    else:
        _set_rows(cuts, values)


class Thresholds(Vector):
    """A row's `offset` is minus its upper threshold, and its `y` the gap to its lower one.

    `whole` also gives a log likelihood's slope in the upper, and minus that in the lower.
    """

    least_stretches = 2

    def __init__(
        self, y: np.ndarray, weights: np.ndarray, start: np.ndarray, whole: RowFunction
    ) -> None:
        counts, count, self.whole = np.bincount(y.astype(int), weights), len(start), whole
        self.shares = (counts[1:] + counts[:-1]) / (counts[1:] + counts[:-1]).sum()
        by_row = np.zeros(len(y)), np.zeros(len(y)), np.zeros((3, len(y)))
        path = map(np.zeros, [count] * 3 + [count + 1])
        own = np.zeros((count, count)), np.array(start), *path
        self.cuts = Cuts(y.astype(np.int64), np.array(weights, float), *by_row, *own)
        self.y, self.offset = self.cuts.y, self.cuts.offset

    def _tune(self) -> None:
        """The mass is the sum of the rows' squared slopes, as last evaluated."""
        cuts, (_, upper, lower) = self.cuts, self.cuts.out
        up, both, down = (
            np.bincount(cuts.codes, one * other / cuts.weights)
            for one, other in ((upper, upper), (upper, lower), (lower, lower))
        )
        squares = np.diag(up[:-1] + down[1:]) - np.diag(both[1:-1], 1) - np.diag(both[1:-1], -1)
        turn = np.tri(len(cuts.values)) * np.append(1, np.diff(cuts.trial))
        mass = turn.T @ squares @ turn + np.eye(len(turn))
        cuts.root[:] = np.linalg.inv(np.linalg.cholesky(mass)).T

    def update(self, rng: np.random.Generator, eta: np.ndarray, is_tuning: bool) -> None:
        if is_tuning and (not self.cuts.root.any() or rng.random() < 0.25):
            self.cuts.root[:] = 0  # so that the path stays where it is
            _glide(rng, self.cuts, address(self.whole), eta)
            self._tune()
        _glide(rng, self.cuts, address(self.whole), eta)

    def centre(self, anchor: np.ndarray) -> float:
        level = self.shares @ self.cuts.values
        self.cuts.values[:] -= level
        self.offset += level
        return -level

    def stretched(self, eta: np.ndarray, factor: float) -> float:
        return _stretched(self.cuts, address(self.whole), eta, factor)

    def stretch(self, factor: float) -> float:
        self.cuts.values[:] *= factor
        return len(self.cuts.values) * np.log(factor)

    def draw(self) -> np.ndarray:
        return self.cuts.values

    def lowered(self, draws: np.ndarray, level: np.ndarray) -> np.ndarray:
        return draws - level[:, None]

    def watched(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        return {f"threshold {k}": values for k, values in enumerate(draws.T, 1)}
