"""What results may ask of a fitted model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bmaformula.errors import BmaError
from bmaformula.jit.compiled import cores
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.by_draw import ByDraw


@dataclass(frozen=True)
class Rows:
    """Rows of the design `x`, with their offsets, weights and responses.

    `y` is the response as observed, offset included, and NaN where it is not known. Weights are
    precisions; for a binomial response they are the trials, and `y` is the proportion. A survival
    response has its event in `y`, its start and stop in `times`, and may have `strata`.
    """

    x: np.ndarray
    offset: np.ndarray
    weights: np.ndarray
    y: np.ndarray
    times: np.ndarray | None = None
    strata: np.ndarray | None = None

    @classmethod
    def at(cls, x: np.ndarray, weights: ArrayLike = 1.0, y: ArrayLike = np.nan) -> "Rows":
        """Rows without an offset."""
        return cls(x, *(np.full(len(x), values, dtype=float) for values in (0.0, weights, y)))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, which: slice | np.ndarray) -> "Rows":
        given = {name: values for name, values in vars(self).items() if values is not None}
        return Rows(**{name: values[which] for name, values in given.items()})

    def parts(self, width: int) -> Iterator["Rows"]:
        """A few rows at a time, where each row takes `width` values of memory."""
        return (self[part] for part in chunks(max(len(self), 1), width, 500_000))

    def in_chunks(self, compute: Callable[["Rows"], np.ndarray], width: int) -> np.ndarray:
        """`compute(self)`, part by part."""
        return np.concatenate([compute(part) for part in self.parts(width)])

    def in_threads(self, compute: Callable[["Rows"], np.ndarray], width: int) -> np.ndarray:
        """Likewise on all cores, for a `compute` that neither draws at random nor warns."""
        first, *rest = self.parts(width)
        done = [compute(first)]  # here, where any compiling hears Ctrl-C
        with ThreadPoolExecutor(cores()) as threads:
            return np.concatenate([*done, *threads.map(compute, rest)])


class FactorColumns(NamedTuple):
    """The `own` columns of a term that takes a few levels, and those of its interactions."""

    own: np.ndarray
    crossed: np.ndarray


# From design rows to (row, draw) values; or, given a column, to what one unit more of it changes.
Added = Callable[[np.ndarray, int | None], np.ndarray]


class Coefficients(NamedTuple):
    """The intercept and then each design column. `draws` is (draw, 1 + column)."""

    draws: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, draws: np.ndarray) -> "Coefficients":
        """With the draws' own moments."""
        return cls(draws, draws.mean(axis=0), draws.std(axis=0))


class Predictor(ByDraw, ABC):
    """The posterior of the regression function and the noise.

    Predictions are on the response's own scale, offset included: only a predictor knows where the
    offset enters. A row's result never depends on the other rows. A method that has no meaning for
    a model raises a `BmaError` that says so.
    """

    has_coefficients: ClassVar[bool] = True
    has_intercept: ClassVar[bool] = True

    @abstractmethod
    def center(self, rows: Rows) -> np.ndarray:
        """The point prediction for each row."""

    @abstractmethod
    def centers(self, rows: Rows) -> np.ndarray:
        """(row, draw): the response's mean, or its median if it is transformed."""

    def links(self, rows: Rows) -> np.ndarray:
        """(row, draw): the linear predictor, offset included."""
        return self.centers(rows)

    def means(self, seen: Rows) -> Callable[[Rows], np.ndarray]:
        """Like `centers`, but always the mean, which may need the rows that were `seen`."""
        return self.centers

    def held(self, values: np.ndarray, rows: Rows, seen: Rows) -> np.ndarray:
        """Draws of `centers` or `means`, with those held back that would ruin an average."""
        return values

    @abstractmethod
    def interval(self, rows: Rows, level: float, new_response: bool) -> np.ndarray:
        """(row, 2): for a new response, or else for the point prediction."""

    @abstractmethod
    def log_density(self, rows: Rows) -> np.ndarray:
        """The log of the predictive density at each y."""

    @abstractmethod
    def cdf(self, rows: Rows) -> np.ndarray:
        """The predictive probability of a response of at most each y."""

    @abstractmethod
    def cdfs(self, rows: Rows) -> np.ndarray:
        """(row, draw): likewise, under each draw."""

    def spans(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """(row, draw): the probability of a response below each y, and of one up to it."""
        high = self.cdfs(rows)
        return high, high

    @abstractmethod
    def log_likelihood(self, rows: Rows) -> np.ndarray:
        """(row, draw): each row's log density, with its outlier state summed out."""

    @abstractmethod
    def simulate(self, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """(row, draw): a new response."""

    def replicate(self, rows: Rows, seen: Rows, rng: np.random.Generator) -> np.ndarray:
        """`simulate`, without values that lie far beyond all that the rows `seen` showed."""
        return self.simulate(rows, rng)

    def residuals(self, rows: Rows) -> np.ndarray:
        """The response less its prediction, scaled to have one variance under the model."""
        return (rows.y - self.center(rows)) * np.sqrt(rows.weights)

    @abstractmethod
    def effect(self, grid: np.ndarray, columns: np.ndarray, rows: Rows, level: float) -> np.ndarray:
        """(grid row, 3): fit, lower and upper of what `columns` add, centred over `rows`."""

    @abstractmethod
    def partial_residuals(self, columns: np.ndarray, rows: Rows) -> np.ndarray:
        """The effect of `columns` plus the residual, centred over `rows`."""

    @abstractmethod
    def coefficients(self, rows: Rows, factors: Sequence[FactorColumns] = ()) -> Coefficients:
        """On the data's scale. Where the function is curved, its mean slope over `rows`.

        `factors` matter only under a transformed response, where a jump is not a slope.
        """

    def changes(self, columns: np.ndarray, seen: Rows) -> Callable[[np.ndarray], np.ndarray]:
        """From design rows to the (row, draw) values of which `effect` is the summary."""
        raise BmaError(
            "The windows of lo() have no joint posterior, so there is no band for a slope or for "
            "the whole curve. Fit s() in its place."
        )

    def with_functions(self, change: Callable[[Additive], Additive]) -> Self:
        """The same, with this change to each of its additive functions."""
        changed: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):  # type: ignore[arg-type]
            if isinstance(part := getattr(self, name), Additive):
                changed[name] = change(part)
            elif isinstance(part, Predictor):
                changed[name] = part.with_functions(change)
        return replace(self, **changed)  # type: ignore[type-var]

    def added(self, columns: np.ndarray, seen: Rows) -> Added:
        """What `columns` add, on the scale of `effect` but not centred."""
        raise BmaError("This model has no parts that add up.")

    def derived(self) -> dict[str, Any]:
        """The variables of the posterior that follow from the predictor, and need no saving."""
        return {}

    def of_parameter(self, name: str) -> "Predictor":
        """That of the "mean"; of the log of "sigma"; or of the logit of an extra "zero"."""
        if name != "mean":
            raise BmaError(f"This model has no {name}() in its formula.")
        return self


def tails(level: float) -> np.ndarray:
    """The probabilities at the ends of a central interval."""
    return np.array([(1 - level) / 2, (1 + level) / 2])
