"""`interactions()`: the pairs that it offers, and the remainder."""

from bmaformula.common.records import record
from bmaformula.terms.base import Special

MOST_LEVELS = 20  # of a factor, past which the rarest are pooled


@record
class Input:
    """A variable that may interact, as it stands in the design's `column`.

    A factor has `levels`, as a number of two values does. A cycle has a `period`.
    """

    column: int
    levels: int = 0
    period: float | None = None

    @property
    def is_factor(self) -> bool:
        return self.levels > 0


@record
class Interacting(Special):
    """A term of `interactions()`. The first of a design owns the columns of all their `inputs`.

    Each other has one column of ones, which only marks its place.
    """

    feature = "interactions()"
    has_coefficient = False
    is_wide = True
    inputs: tuple[Input, ...]


@record
class Pair(Interacting):
    """What two variables do together beyond their own effects. A number comes before a factor."""

    @property
    def is_surface(self) -> bool:
        """Whether both are numbers."""
        return not self.inputs[1].is_factor


@record
class Remainder(Interacting):
    """A smooth function of all the variables, for what pairs cannot give."""
