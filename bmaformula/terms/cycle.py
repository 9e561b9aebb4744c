"""`s(x, period=)`: a curve whose ends meet."""

import numpy as np

from bmaformula.common.records import record
from bmaformula.terms.axes import Axis, as_candidates, cubics
from bmaformula.terms.base import Special
from bmaformula.terms.bases import Basis, Entries
from bmaformula.terms.blocks import Block, TermRows, standardized
from bmaformula.terms.smooth import KNOTS_PROBABILITY, even_knots

_HARMONICS = 8
_DECAY = 1.5  # the coefficients of harmonic j have a standard deviation in proportion to j^-decay
_CANDIDATES = 30


@record
class Harmonics(Basis):
    """The sine and cosine of 2π j u, for j from 1 to `count`."""

    axis: Axis
    count: int

    @property
    def size(self) -> int:
        return 2 * self.count

    def at(self, x: np.ndarray) -> Entries:
        angles = 2 * np.pi * self.axis.at(x)[:, None] * np.arange(1, self.count + 1)
        return Entries.dense(np.hstack([np.sin(angles), np.cos(angles)]))


@record
class Cycle(Special):
    """Without a `period`, it is the range of the data. `count` sets the candidate knots."""

    feature = "a cycle"
    has_coefficient = False
    period: float | None = None
    count: int | None = None

    @property
    def identity(self) -> str:
        return f"a cycle of {self.period}"

    def axis(self, rows: TermRows) -> Axis:
        """The phase of the term's first column."""
        values = rows.x[:, rows.columns[0]]
        period = self.period or float(np.ptp(values))
        return Axis(int(rows.columns[0]), float(values.min()), period, periodic=True)

    def wave(self, rows: TermRows) -> Basis:
        """The first harmonic."""
        return standardized(Harmonics(self.axis(rows), 1), rows)

    def blocks(self, rows: TermRows) -> list[Block]:
        """A sine wave, harmonics of falling size, and periodic cubic splines on chosen knots."""
        axis, sizes = self.axis(rows), np.tile(np.arange(1.0, _HARMONICS + 1) ** -_DECAY, 2)
        harmonics = standardized(Harmonics(axis, _HARMONICS), rows, np.diag(sizes))
        found = [Block(self.wave(rows)), Block(harmonics, KNOTS_PROBABILITY)]
        phases = np.append(np.round(axis.at(rows.x), 9), 1.0)
        inner = even_knots(phases, _CANDIDATES if self.count is None else self.count)
        if len(inner):
            basis, powers, hinges = cubics(axis, inner)
            rest = 1 - inner  # the cubic below makes the value and two derivatives meet at the ends
            square = 1.5 * rest * inner
            joining = np.column_stack([rest - square - rest**3, square, -rest]) @ powers[1:]
            candidates = as_candidates(basis, rows, hinges + joining, powers[:1])
            found.append(Block(basis, KNOTS_PROBABILITY, candidates=candidates))
        return found
