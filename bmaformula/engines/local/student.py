"""Mixtures of Student laws, one mixture for each row."""

from typing import NamedTuple

import numpy as np
from scipy import special

_TOLERANCE = 1e-9  # on the tail probability reached, relative to the one asked for


class StudentMixture(NamedTuple):
    """Each field is (row, component)."""

    probability: np.ndarray
    location: np.ndarray
    scale: np.ndarray
    dof: np.ndarray

    def log_density(self, y: np.ndarray) -> np.ndarray:
        """At one value for each row."""
        t, dof = (y[:, None] - self.location) / self.scale, self.dof
        constant = -special.betaln(dof / 2, 0.5) - np.log(dof) / 2 - np.log(self.scale)
        with np.errstate(divide="ignore"):
            logs = np.log(self.probability) - (dof + 1) * np.log(np.hypot(1, t / np.sqrt(dof)))
        return np.logaddexp.reduce(constant + logs, axis=1)

    def cdf(self, y: np.ndarray) -> np.ndarray:
        """At one value for each row."""
        t = (y[:, None] - self.location) / self.scale
        return (self.probability * special.stdtr(self.dof, t)).sum(axis=1)

    def interval(self, level: float) -> np.ndarray:
        """(row, 2): the central interval."""
        mirrored, tail = self._replace(location=-self.location), (1 - level) / 2
        return np.column_stack([self._quantile(tail), -mirrored._quantile(tail)])

    def _quantile(self, p: float) -> np.ndarray:
        """Newton's method, inside a bracket that starts from the components' own quantiles."""
        dofs, which = np.unique(self.dof, return_inverse=True)
        own = self.location + self.scale * special.stdtrit(dofs, p)[which.reshape(self.dof.shape)]
        present = self.probability > 0
        low = own.min(axis=1, where=present, initial=np.inf)
        high = own.max(axis=1, where=present, initial=-np.inf)
        result = np.clip((self.probability * own).sum(axis=1), low, high)
        rows = np.arange(len(result))
        for _ in range(200):
            part, here = StudentMixture(*(field[rows] for field in self)), result[rows]
            excess = part.cdf(here) - p
            low, high = np.where(excess < 0, here, low), np.where(excess < 0, high, here)
            with np.errstate(all="ignore"):
                step = here - excess * np.exp(-part.log_density(here))
            step = np.where((step > low) & (step < high), step, (low + high) / 2)
            going = (np.abs(excess) > _TOLERANCE * p) & (step != here)
            rows, low, high = rows[going], low[going], high[going]
            result[rows] = step[going]
            if not len(rows):
                break
        return result
