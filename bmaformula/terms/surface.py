"""`ti(x, z)`: the part of a surface that no sum of two curves gives."""

from collections.abc import Sequence

from bmaformula.common.records import record
from bmaformula.terms.axes import kernel, straightened
from bmaformula.terms.base import Special
from bmaformula.terms.bases import Basis, Product
from bmaformula.terms.blocks import Block, TermRows, line

_SLOW = 1.0
_LENGTHS = (0.6, 0.3, 0.15)


@record
class Surface(Special):
    """Its columns are x and z."""

    feature = "ti()"
    has_coefficient = False
    is_symmetric = True

    def blocks(self, rows: TermRows) -> list[Block]:
        """The product of the two lines, of each line and a slow curve in the other variable, and of
        two centred curves at each length scale."""
        x, z = map(int, rows.columns)
        axes = straightened(rows, x), straightened(rows, z)
        lines, slow = (line(rows, x), line(rows, z)), [kernel(axis, _SLOW, rows) for axis in axes]
        pairs: list[Sequence[Basis]] = [lines, (lines[0], slow[1]), (slow[0], lines[1])]
        pairs += [[kernel(axis, length, rows) for axis in axes] for length in _LENGTHS]
        return [Block(Product(*pair)) for pair in pairs]
