"""What every family supplies."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from bmaformula.errors import BmaError, listing

# Of eta, y, weight and dispersion. It is compiled, so it takes single numbers, and uses only `math`
# and the faster `exp` and `log` of elementary.py.
Three = tuple[float, float, float]
RowFunction = Callable[[float, float, float, float], Three]

_MOST_LOG_MEAN = 230.0


class Family:
    """A likelihood and a link. Its arrays broadcast; `eta` is the linear predictor with its offset.

    `dispersion` names the second parameter, if there is one. It is large where the response is
    close to its mean, and its inverse square root has a standard exponential prior.
    """

    name: ClassVar[str]
    links: ClassVar[tuple[str, ...]] = ("log",)
    discrete: ClassVar[bool] = True
    dispersion: ClassVar[str | None] = None
    responses: ClassVar[str] = "counts: whole numbers from 0 up."  # ends the refusal of others
    link: str

    def __post_init__(self) -> None:
        if not isinstance(self.link, str) or self.link not in self.links:
            raise BmaError(
                f"The {self.name} family has no link {self.link!r} here. It takes "
                f"{listing(repr(link) for link in self.links)}."
            )

    def admits(self, y: np.ndarray) -> np.ndarray:
        """Which responses are possible."""
        return (y >= 0) & (y == np.rint(y))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The inverse of the link."""
        return np.exp(np.clip(eta, -_MOST_LOG_MEAN, _MOST_LOG_MEAN))

    def start(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A finite linear predictor that nearly reproduces y."""
        return np.log(y + 0.5 * self.discrete)

    def at_bound(self, y: np.ndarray) -> np.ndarray:
        """-1 or 1 where y is fitted ever better as eta falls or rises; 0 elsewhere."""
        return -(y == 0).astype(float)

    def row(self) -> RowFunction:
        """Gives a row's log likelihood, its slope in eta, and its information.

        The information, which is minus the second derivative or its mean, only guides proposals.
        """
        raise NotImplementedError

    def row_constant(self) -> RowFunction | None:
        """Gives what `row` leaves out that depends on the dispersion but not on eta, and two 0s."""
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
