"""`interactions()`: the pairs that it offers, and the remainder."""

from bmaformula.common.records import record
from bmaformula.terms.base import Special


@record
class Input:
    """A variable that may interact, as it stands in the design's `column`.

    That holds the codes of a factor's levels if it `is_factor`. A cycle has a `period`.
    """

    column: int
    is_factor: bool = False
    period: float | None = None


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
