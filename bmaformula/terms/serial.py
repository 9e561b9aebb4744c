"""`ar1(t | g)`: errors that are correlated along a regular grid of times."""

from typing import Self

import numpy as np

from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.tables.times import spelt
from bmaformula.terms.base import Special

_MONTH = 365.2425 / 12
_SHORTEST_MONTH = 26  # in days, and from one last working day to the next
_MONTH_SLACK = 6.0  # the days by which months stray from an even grid
_DAY_SLACK = 1.01 / 24  # likewise for a change of the clocks
_ROUNDING = 0.02  # of a step, as when months are written as 1990.083
_MILLISECONDS = 86_400_000
_SPARSEST = 100  # steps in the typical gap, past which times of day count as irregular


@record
class Serial(Special):
    """Its columns are the step, (t - origin)/unit, and then the code of the series, if any.

    A time may lie `slack` from its point of the grid. Dates are in days.
    """

    feature = "ar1()"
    has_coefficient = False
    origin: float
    unit: float
    slack: float
    is_date: bool = False

    @classmethod
    def of(cls, times: np.ndarray, is_date: bool) -> Self:
        """The coarsest grid that these times, of which two differ, may lie on."""
        distinct = np.unique(times)
        origin, gaps = float(distinct[0]), np.diff(distinct)
        if is_date:
            return cls(origin, *_calendar(distinct - origin), is_date)
        if (distinct == np.rint(distinct)).all() and np.ptp(distinct) < 2**53:
            return cls(origin, _common_factor(gaps), 0.0)
        usual = np.quantile(gaps, 0.25, method="lower")
        unit = float(np.ptp(distinct) / np.rint(gaps / usual).sum())
        return cls(origin, unit, _ROUNDING * unit)

    def column(self, values: np.ndarray, name: str) -> np.ndarray:
        steps = np.rint((values - self.origin) / self.unit)
        off = np.abs(values - self.origin - steps * self.unit) > self.slack
        if off.any():
            raise BmaError(
                f"ar1() needs times on a regular grid, but {name} = {self.spelt(values[off][0])} "
                f"is not a whole number of steps of {self.unit:.6g}{' days' * self.is_date} from "
                f"{self.spelt(self.origin)}. Round the times to a grid, or number them."
            ).in_rows(off)
        return steps

    def spelt(self, time: float) -> str:
        """A time as the user would write it."""
        return spelt(np.array([time]))[0] if self.is_date else f"{time:.15g}"


def _common_factor(whole: np.ndarray) -> float:
    return float(np.gcd.reduce(np.rint(whole).astype(np.int64)))


def _calendar(days: np.ndarray) -> tuple[float, float]:
    """The unit and slack of distinct times, in days from the first."""
    gaps = np.diff(days)
    exact = max(_common_factor(days * _MILLISECONDS), 1) / _MILLISECONDS
    grids = [(_MONTH, _MONTH_SLACK, _SHORTEST_MONTH), (1.0, _DAY_SLACK, 1 - _DAY_SLACK)]
    for unit, slack, least in grids:
        counts = np.rint(days / unit)
        if exact < least <= gaps.min() and np.abs(days - counts * unit).max() <= slack:
            return unit * _common_factor(counts), slack
    if exact < 1 and np.median(gaps) > _SPARSEST * exact:
        exact = float(np.quantile(gaps, 0.25, method="lower"))
    return exact, _ROUNDING * exact
