"""A chain that alternates between the mean and the model's other parts."""

from typing import Any, Protocol

import numpy as np

from bmaformula.inference.chains import Arrays


class Step(Protocol):
    """Updates one part given the mean's chain, and then tells that chain what has changed."""

    def advance(self, mean: Any, keep: np.ndarray) -> Arrays:
        """One iteration, and its draw if `keep[0]`. An empty `keep` only compiles."""

    def collect(self) -> Arrays:
        """The sums since the last call."""


class Alternation:
    """An iteration takes each step, and then the mean. A step's draws bear its name."""

    def __init__(self, mean: Any, steps: dict[str, Step]) -> None:
        self.mean, self.steps, self.rng = mean, steps, mean.rng

    @property
    def precision(self) -> np.ndarray:
        """Each row's, under a Gaussian mean."""
        return self.mean.normal.robust.errors.precision

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations, and return the draws of those marked."""
        if not self.steps:
            return self.mean.advance(keep)
        parts: list[Arrays] = []
        for turn in range(max(len(keep), 1)):
            one = keep[turn : turn + 1]
            found: Arrays = {}
            for name, step in self.steps.items():
                found |= _named(name, step.advance(self.mean, one))
            found |= self.mean.advance(one)
            if not parts or one[0]:
                parts.append(found)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def collect(self) -> Arrays:
        """The sums since the last call. The terms' are shared, and go with the mean."""
        found = self.mean.collect()
        for name, step in self.steps.items():
            found |= _named(name, step.collect())
        return found


def _named(step: str, arrays: Arrays) -> Arrays:
    return {f"{step} {name}": values for name, values in arrays.items()}


def of_step(step: str, arrays: Arrays) -> Arrays:
    """One step's draws or means under their plain names. The "mean" has them already."""
    return arrays | {
        name.removeprefix(f"{step} "): values
        for name, values in arrays.items()
        if name.startswith(f"{step} ")
    }
