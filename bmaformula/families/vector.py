"""A family's parameter that is a vector, and takes the intercept's place."""

from abc import ABC, abstractmethod

import numpy as np

from bmaformula.jit.row_loops import RowFunction


class Vector(ABC):
    """One chain's value of it.

    Given the vector, the rows are independent, with the family's `row` function of this `y`, and of
    the linear predictor plus this `offset`. The sampler keeps an intercept all the same, since the
    likelihood is unchanged when both move together.
    """

    y: np.ndarray
    offset: np.ndarray

    @abstractmethod
    def update(self, rng: np.random.Generator, eta: np.ndarray, is_tuning: bool) -> None:
        """A move given the linear predictor."""

    @abstractmethod
    def centre(self, anchor: np.ndarray) -> float:
        """Go to the level that suits this linear predictor. Returns what the intercept gains."""

    @abstractmethod
    def draw(self) -> np.ndarray:
        """What is kept."""

    @abstractmethod
    def lowered(self, draws: np.ndarray, level: np.ndarray) -> np.ndarray:
        """The (draw, ...) that go with a linear predictor which is lower by `level`."""

    @abstractmethod
    def watched(self, draws: np.ndarray) -> dict[str, np.ndarray]:
        """For the diagnostics."""


class Stretchable(Vector):
    """One that lies on the linear predictor's own scale, as do its `y` and `offset`.

    `whole` is the log likelihood of a row with all that depends on the vector.
    """

    whole: RowFunction

    @abstractmethod
    def stretch(self, factor: float) -> None:
        """Multiply it."""
