"""`s(x, by=)`: a curve that differs between the levels of a factor, or scales with a number."""

from dataclasses import replace

import numpy as np

from bmaformula.common.records import record
from bmaformula.terms.axes import kernel, straightened
from bmaformula.terms.base import Special
from bmaformula.terms.bases import Levels, Mixed, Product
from bmaformula.terms.blocks import Block, TermRows, contrasts, line
from bmaformula.terms.cycle import Cycle
from bmaformula.terms.smooth import Smooth

_LENGTHS = (0.3, 0.12)
_FEWEST_SHAPES = 13
_FEW_LEVELS = 8
_OWN_PROBABILITY = 0.6  # shared among the levels


@record
class ByLevel(Special):
    """Each level's departure from the shared curve. Its columns are x and the level's code.

    The departures sum to 0 over the levels, and share each τ, so small levels borrow strength.
    A few levels may each have a quick curve of their own too, so that a feature in one of them does
    not roughen the others.
    """

    feature = "s(by=)"
    has_coefficient = False
    levels: tuple[str, ...]
    cycle: Cycle | None = None
    is_wide: bool = False

    @property
    def fewest_columns(self) -> int:
        return _FEWEST_SHAPES * (len(self.levels) - 1)

    def blocks(self, rows: TermRows) -> list[Block]:
        """Lines (for a cycle, sine waves), slow curves and quicker ones."""
        (column, codes), count = map(int, rows.columns), len(self.levels)
        effects = np.vstack([contrasts(count), np.zeros(count - 1)]) * np.sqrt(count / (count - 1))
        levels = Mixed(Levels(codes, count), np.zeros(count + 1), effects)
        axis = self.cycle.axis(rows) if self.cycle else straightened(rows, column)
        shapes = [self.cycle.wave(rows) if self.cycle else line(rows, column)]
        shapes += [kernel(axis, length, rows) for length in _LENGTHS]
        found = [Block(Product(shape, levels)) for shape in shapes]
        for alone in np.eye(count + 1)[: count * (count <= _FEW_LEVELS)]:
            level = Mixed(levels.inner, levels.center, alone[:, None])
            found.append(Block(Product(shapes[-1], level), _OWN_PROBABILITY / count))
        return found


@record
class ByNumber(Special):
    """A slope of z that varies with x. Its columns are x and z.

    z is `centred` where a curve of x is in the model too, so that its origin plays no part.
    """

    feature = "s(by=)"
    has_coefficient = False
    count: int | None = None
    cycle: Cycle | None = None
    centred: bool = False

    def blocks(self, rows: TermRows) -> list[Block]:
        """Those of a curve in x, each times z."""
        z = line(rows, rows.columns[1], self.centred)
        curve = (self.cycle or Smooth(self.count)).blocks(rows)
        return [replace(block, basis=Product(block.basis, z), straight=False) for block in curve]
