"""`(x | g)`: effects that vary between the levels of a group, drawn from one population."""

import numpy as np

from bmaformula.common.records import record
from bmaformula.terms.base import Special
from bmaformula.terms.bases import Levels, Plane, Product
from bmaformula.terms.blocks import Block, TermRows, line


@record
class Group(Special):
    """Its columns are the code of the level of `factor`, and then the variables of the `slopes`.

    A level that the fit never saw has the code -1.
    """

    feature = "a group term"
    has_coefficient = False
    factor: str
    levels: tuple[str, ...]
    intercept: bool = True
    slopes: tuple[str, ...] = ()
    is_wide: bool = False

    @property
    def effects(self) -> tuple[str, ...]:
        """The names of what each level has."""
        return ("Intercept",) * self.intercept + self.slopes

    def variables(self, rows: TermRows) -> Plane:
        """What the effects multiply, scaled; centred too, where an intercept makes up for it."""
        lines = [line(rows, column, self.intercept) for column in rows.columns[1:]]
        count, first = len(self.effects), int(self.intercept)
        turn = np.eye(count)[first:] * np.array([one.turn[0, 0] for one in lines])[:, None]
        center = np.array([one.center[0] for one in lines])
        return Plane(rows.columns[1:], center, turn, np.eye(count)[0] * first)

    def blocks(self, rows: TermRows) -> list[Block]:
        """One block of all levels' effects."""
        levels = Levels(int(rows.columns[0]), len(self.levels))
        return [Block(Product(levels, self.variables(rows)), effects=len(self.effects))]
