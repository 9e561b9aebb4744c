"""Records that hold posterior draws, and how to take some of those draws."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np


class ByDraw:
    """`draw_axes` names the fields that hold draws, each with the axis along which they lie.

    A field may also be None, another such record or a tuple of them; its axis is then not read.
    """

    draw_axes: ClassVar[dict[str, int]] = {}

    def take(self, draws: np.ndarray) -> Self:
        """The same, under the draws at these positions alone."""

        def taken(value: Any, axis: int) -> Any:
            if isinstance(value, tuple):
                return tuple(taken(one, axis) for one in value)
            if isinstance(value, ByDraw):
                return value.take(draws)
            return None if value is None else np.take(value, draws, axis)

        fields = {name: taken(getattr(self, name), axis) for name, axis in self.draw_axes.items()}
        return replace(self, **fields)  # type: ignore[type-var]
