"""A family's parameter that is a vector, and takes the intercept's place."""

from abc import ABC, abstractmethod

import numpy as np


class Vector(ABC):
    """One chain's value of it.

    Given the vector, the rows are independent, with the family's `row` function of this `y`, and of
    the linear predictor plus this `offset`. The sampler keeps an intercept all the same, since the
    likelihood is unchanged when both move together.
    """

    y: np.ndarray
    offset: np.ndarray
    least_stretches = 0  # in an iteration

    @abstractmethod
    def update(self, rng: np.random.Generator, eta: np.ndarray, is_tuning: bool) -> None:
        """A move given the linear predictor."""

    @abstractmethod
    def stretched(self, eta: np.ndarray, factor: float) -> float:
        """The log likelihood at this predictor, whose coefficients were multiplied by `factor`.

        The vector goes along, and the logarithm of that change's Jacobian is added. Or it is summed
        out, if the next `update` does not depend on its value.
        """

    def stretch(self, factor: float) -> float:
        """Go along. Returns that logarithm."""
        return 0.0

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
