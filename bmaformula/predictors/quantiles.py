"""Quantiles of a mixture of normals, one for each draw, seen through a `Scale`."""

from dataclasses import replace

import numpy as np
from scipy import special

from bmaformula import limits
from bmaformula.numerics import boxcox
from bmaformula.predictors.normal_sums import Normals, add_up
from bmaformula.predictors.scale import PowerScale, Scale

_TOLERANCE = 1e-5  # on the normal score of the probability reached
_LEAST_TAIL = 1e-6  # beyond which the quick search is not used
_QUICK_STEPS = 4
_SHORT_STEP = 0.005  # in the narrowest component's sd; Halley's error is about its cube
_GUESSING_DRAWS = 200


class MixtureQuantiles:
    """Quantiles for many rows, where each draw has one sd in `scales` that rows may stretch.

    Halley's method starts from the noise's own quantile, widened by the spread of the row's means.
    With many rows in the fit that is close, and one pass over the draws settles it. Rows that do
    not settle in a few passes go to `mixture_quantile`.
    """

    def __init__(self, scales: np.ndarray, scale: Scale, probabilities: np.ndarray) -> None:
        self.scales, self.scale, self.probabilities = scales, scale, probabilities
        power = scale.power if isinstance(scale, PowerScale) else np.zeros(len(scales))
        self.powers, counts = np.unique(power, return_counts=True)
        self.order, self.edges = np.argsort(power, kind="stable"), np.append(0, counts.cumsum())
        self.modal = self.powers[counts.argmax()]
        self.by_power = (
            replace(scale, power=self.powers) if isinstance(scale, PowerScale) else scale
        )
        alike = np.flatnonzero(power == self.modal)
        self.few, sd = alike[:: 1 + len(alike) // _GUESSING_DRAWS], scales[None, alike]
        self.typical = np.median(sd)
        self.of_noise = [mixture_quantile(0 * sd, sd, Scale(), p)[0] for p in probabilities]

    def __call__(self, mean: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """(row, probability) positions. `mean` is (row, draw), and `stretch` that or (row, 1)."""
        found = np.full((len(mean), len(self.probabilities)), np.nan)
        if len(self.powers) <= limits.POWERS and self.probabilities.min() > _LEAST_TAIL:
            with np.errstate(all="ignore"):
                self._search(mean, stretch, found)
        for column, p in zip(found.T, self.probabilities, strict=True):
            if (left := np.isnan(column)).any():
                column[left] = mixture_quantile(
                    mean[left], self.scales * stretch[left], self.scale, p
                )
        return found

    def _search(self, mean: np.ndarray, stretch: np.ndarray, found: np.ndarray) -> None:
        some, typical = mean[:, self.few], stretch.mean(axis=1)
        widened = np.sqrt(typical**2 + some.var(axis=1) / self.typical**2)
        if stretch.shape[1] == 1:
            root, inverse = 1 / typical, 1 / self.scales[None]
        else:
            root, inverse = np.ones(len(mean)), 1 / (self.scales * stretch)
        if len(self.powers) > 1:
            mean, inverse = mean.take(self.order, axis=1), inverse.take(self.order, axis=1)
        normals = Normals(np.ascontiguousarray(mean), root, np.ascontiguousarray(inverse))
        for column, p, of_noise in zip(found.T, self.probabilities, self.of_noise, strict=True):
            rows, position = np.arange(len(mean)), some.mean(axis=1) + of_noise * widened
            if isinstance(self.scale, PowerScale):
                position = boxcox.inverse(position, self.modal)
            for _ in range(_QUICK_STEPS):
                position, settled = self._step(normals, rows, position, p)
                column[rows[settled]] = position[settled]
                rows, position = rows[~settled], position[~settled]
                if not len(rows):
                    break

    def _step(
        self, normals: Normals, rows: np.ndarray, position: np.ndarray, p: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next positions, and whether each is final. z'' is the power times z'."""
        z = np.ascontiguousarray(self.by_power.forward(position))
        slope, sums = np.exp(self.by_power.log_slope(position)), np.empty((3, *z.shape))
        add_up(normals, self.edges, rows, z, sums)
        excess = sums[0].sum(axis=1) - p * len(self.scales)
        first = (sums[1] * slope).sum(axis=1)
        second = (sums[2] * slope**2 + sums[1] * slope * self.powers).sum(axis=1)
        newton = -excess / first
        narrowest = np.maximum.reduceat(normals.inverse, self.edges[:-1], axis=1)
        narrowest = narrowest[rows] if len(narrowest) > 1 else narrowest
        rate = np.maximum(normals.root[rows, None] * narrowest * slope, np.abs(self.powers))
        settled = np.abs(newton) * rate.max(axis=1) < _SHORT_STEP
        return position + newton / np.maximum(1 + newton * second / first / 2, 0.5), settled


def mixture_quantile(mean: np.ndarray, sd: np.ndarray, scale: Scale, p: float) -> np.ndarray:
    """The position at which the average over draws of Φ((z - mean)/sd) is p, for each row.

    Newton's method runs on the normal score, which is nearly linear, inside a shrinking bracket.
    """
    target = special.ndtri(p)
    own = scale.inverse(mean + target * sd)
    low, high, position = own.min(axis=1), own.max(axis=1), np.median(own, axis=1)
    if isinstance(scale, PowerScale):
        position = np.clip(position, -boxcox.REACH / 4, boxcox.REACH / 4)
    rows = np.arange(len(mean))
    for _ in range(100):
        here = position[rows]
        with np.errstate(all="ignore"):
            t = (scale.forward(here) - mean) / sd
            score = special.ndtri(special.ndtr(t).mean(axis=1))
            rate = (np.exp(scale.log_slope(here) - t * t / 2) / sd).mean(axis=1)
            step = here + (target - score) * np.exp(-score * score / 2) / rate
            short = np.abs(step - here) * (np.exp(scale.log_slope(here)) / sd).max(axis=1) < 1
        low[rows] = np.where(score < target, here, low[rows])
        high[rows] = np.where(score < target, high[rows], here)
        inside = (step >= low[rows]) & (step <= high[rows])
        close = np.abs(score - target) < _TOLERANCE
        middle = np.where(close, here, (low[rows] + high[rows]) / 2)
        # The last step goes unchecked, and in a gap between components it would be a leap.
        position[rows] = np.where(inside & (short | ~close), step, middle)
        going = ~close & (position[rows] != here)
        if not going.any():
            break
        if not going.all():
            rows, mean, sd = rows[going], mean[going], sd[going]
    return position
