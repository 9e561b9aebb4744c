"""What every family supplies."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError, listing
from bmaformula.families.reading import Given, Response, Surv, argument, first, is_ordered
from bmaformula.families.vector import Vector
from bmaformula.jit.elementary import log
from bmaformula.jit.row_loops import RowFunction as RowFunction
from bmaformula.jit.row_loops import Three as Three
from bmaformula.tables.columns import Factor

_MOST_LOG_MEAN = 230.0


class Family:
    """A likelihood and a link. Its arrays broadcast; `eta` is the linear predictor with its offset.

    `predictors` are the parameters besides the mean to which a formula may give terms.
    `dispersion` names its scalar parameter, if it has one, which is large where the response is
    close to its mean. Under a `conjugate` family the coefficients can be integrated out, and the
    engines supply the distribution. The defaults are those of counts with a log link.
    """

    name: ClassVar[str]
    links: ClassVar[tuple[str, ...]] = ("log",)
    conjugate: ClassVar[bool] = False
    discrete: ClassVar[bool] = True
    predictors: ClassVar[tuple[str, ...]] = ()
    dispersion: ClassVar[str | None] = None
    weights_are: ClassVar[str] = "counts of rows"  # or "precisions", or "trials"
    has_intercept: ClassVar[bool] = True  # or else its `vector` stands for one
    predicts: ClassVar[str] = "mean"  # or "probabilities", or "hazard ratio"
    link: str

    responses: ClassVar[str] = "counts: whole numbers from 0 up."  # ends the refusal of others
    other_links: ClassVar[str] = ""  # likewise
    words: ClassVar[str] = ""  # the model in a sentence, with a place for the {link}
    variance_words: ClassVar[str] = ""  # what the dispersion means
    in_r: ClassVar[str] = ""  # R's own constructor, if it has one

    def __post_init__(self) -> None:
        if not isinstance(self.link, str) or self.link not in self.links:
            raise BmaError(
                f"The {self.name} family has no link {self.link!r} here. It takes "
                f"{listing(repr(link) for link in self.links)}. {self.other_links}".strip()
            )

    @property
    def has_trials(self) -> bool:
        """Whether y is a share of successes, and the weights count its trials."""
        return self.weights_are == "trials"

    @property
    def repeats_rows(self) -> bool:
        """Whether a row of weight k stands for k rows alike."""
        return self.weights_are == "counts of rows"

    @property
    def if_overdispersed(self) -> str:
        """The remedy, if the mean fixes the variance."""
        return ""

    def with_zeros(self) -> "Family":
        """The same, but reading a response that may have the extra zeros of `zero()`."""
        return self

    def read(
        self, value: Given, subject: str, rows: pd.Index, levels: tuple[str, ...] | None
    ) -> Response:
        """Check the response. On new rows, `levels` are fitting's."""
        binomial = f" For a binomial response, give {argument('binomial')}."
        if isinstance(value, Surv):
            raise BmaError(f"{subject} is a time to an event, so it needs {argument('cox')}.")
        if isinstance(value, Factor) and is_ordered(value) and len(value.trimmed().levels) > 2:
            raise BmaError(f"{subject} has ordered categories, so it needs {argument('ordinal')}.")
        if isinstance(value, Factor):
            raise BmaError(
                f"{subject} must be numeric, but holds text or categories such as "
                f"{value.labels()[0]!r}.{binomial if len(value.trimmed().levels) == 2 else ''}"
            )
        if value.shape[1] > 1:
            raise BmaError(
                f"{subject} must be one column, not {value.shape[1]}: a formula has one response."
                + (binomial if value.shape[1] == 2 else "")
            )
        if (bad := ~self.admits(y := value[:, 0])).any():
            raise BmaError(
                f"{subject} is {first(y, bad, rows)}, but the {self.name} family needs "
                f"{self.responses}"
            )
        return Response(y)

    def weighed(
        self, y: np.ndarray, weights: np.ndarray, rows: pd.Index
    ) -> tuple[np.ndarray, np.ndarray]:
        """The responses and weights, checked against each other. A NaN is not checked."""
        return y, weights

    def doubts(self, y: np.ndarray, name: str, offset: np.ndarray) -> list[str]:
        """Warnings of a response that seems meant for another family."""
        return []

    def admits(self, y: np.ndarray) -> np.ndarray:
        """Which responses are possible."""
        return (y >= 0) & (y == np.rint(y))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The inverse of the link."""
        return np.exp(np.clip(eta, -_MOST_LOG_MEAN, _MOST_LOG_MEAN))

    def link_of(self, mean: np.ndarray) -> np.ndarray:
        """The link."""
        return np.log(mean)

    def start(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A finite linear predictor that nearly reproduces y."""
        return np.log(y + 0.5 * self.discrete)

    def at_bound(self, y: np.ndarray) -> np.ndarray:
        """-1 or 1 where y is fitted ever better as eta falls or rises; 0 elsewhere."""
        return -((y == 0) & self.discrete).astype(float)

    def events(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """How many events lie behind each response. With few, its residual says little."""
        return y if self.discrete else np.full(len(y), np.inf)

    def row(self) -> RowFunction:
        """Gives a row's log likelihood, its slope in eta, and its information.

        The information, which is minus the second derivative or its mean, only guides proposals.
        """
        raise NotImplementedError

    def row_constant(self) -> RowFunction | None:
        """Gives what `row` leaves out that depends on the dispersion but not on eta, and two 0s."""
        return None

    def dispersion_prior(self) -> RowFunction:
        """Gives the log prior density of the dispersion's logarithm, and two 0s."""
        return _exponential_root

    def describe_priors(self) -> dict[str, str]:
        """Those of its own parameters, for the summary."""
        words = f"1/sqrt({self.dispersion}) is exponential with mean 1"
        return {"Dispersion": words} if self.dispersion else {}

    def vector(self, design: Any) -> Vector | None:
        """Its vector parameter for one chain on this `Design`, if it has one."""
        return None

    def variance(self, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        """Of one response."""
        raise NotImplementedError

    def log_density(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        """Of one response. A weight that only counts a row several times plays no part."""
        raise NotImplementedError

    def cdf(self, y: Any, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        """The probability of a response of at most y."""
        raise NotImplementedError

    def simulate(
        self, rng: np.random.Generator, eta: np.ndarray, weights: Any, dispersion: Any
    ) -> np.ndarray:
        """A new response for each element of eta."""
        raise NotImplementedError

    def deviance(self, y: np.ndarray, eta: np.ndarray, weights: Any, dispersion: Any) -> np.ndarray:
        """Each row's share of it, with its weight, as R's `dev.resids` gives it."""
        with np.errstate(divide="ignore"):
            exact = np.clip(self.link_of(y), -_MOST_LOG_MEAN, _MOST_LOG_MEAN)
        best, found = (self.log_density(y, at, weights, dispersion) for at in (exact, eta))
        return 2 * np.abs(best - found) * (weights if self.repeats_rows else 1)


def _exponential_root(eta: float, y: float, weight: float, dispersion: float) -> Three:
    return -log(dispersion) / 2 - dispersion**-0.5, 0.0, 0.0
