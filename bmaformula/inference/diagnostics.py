"""Whether chains have converged, judged on the quantities that users read."""

import numpy as np

from bmaformula.errors import hosted, listing
from bmaformula.records import record

LEAST_ESS = 400
MOST_RHAT = 1.02
# An indicator that seldom changes has a poor R-hat and ESS even when its mean is known well. It
# also passes when the standard error of its probability is below this.
MOST_INDICATOR_ERROR = 0.01
_MOST_INDICATORS = 100


@record
class Diagnostics:
    """Split R-hat and the effective sample size of each monitored quantity that varies.

    `iterations` and `warmup` are per chain; one iteration in `thin` was kept.
    """

    labels: list[str]
    rhat: np.ndarray
    ess: np.ndarray
    passed: np.ndarray
    iterations: int
    warmup: int
    thin: int

    @property
    def converged(self) -> bool:
        return bool(self.passed.all())

    def shortfall(self) -> float:
        """How many times longer a failed run should become next, from 1.25 to 2."""
        return float(np.clip(1.1 * LEAST_ESS / max(self.ess[~self.passed].min(), 1), 1.25, 2))

    def advice(self, chains: int) -> str:
        """The warning for a run that has not converged."""
        failed = np.flatnonzero(~self.passed)
        failed = failed[np.argsort(self.ess[failed])]
        worst = listing(
            (f"{self.labels[i]} (R-hat {self.rhat[i]:.2f}, ESS {self.ess[i]:.0f})" for i in failed),
            3,
        )
        more = int(np.clip(2 * LEAST_ESS / max(self.ess[failed[0]], 1), 2, 20) * self.iterations)
        text = (
            f"The chains have not converged after {self.iterations:,} iterations each: {worst}; "
            f"wanted are R-hat at most {MOST_RHAT} and ESS at least {LEAST_ESS}. Run longer, as "
            f"with draws={float(f'{more:.1g}'):.0f}"
        )
        legend = " Row #k is the kth row used." * ("row #" in worst)
        if chains > 1 and self.rhat[failed].max() > 1.2:
            return text + (
                ". The chains disagree, so the posterior may have several modes, such as a group "
                "of rows that is either a feature or outliers: see "
                + hosted('plot("trace"), and simplify.', 'plot(fit, "trace"), and simplify.')
                + legend
            )
        return text + ", or simplify the model." + legend


def diagnose(
    quantities: dict[str, np.ndarray], chains: int, iterations: int, warmup: int, thin: int
) -> Diagnostics:
    """Each quantity is (chain · draw,). Boolean ones are indicators; others are rank-normalized."""
    if not quantities:
        return Diagnostics(
            [], np.zeros(0), np.zeros(0), np.zeros(0, bool), iterations, warmup, thin
        )
    from arviz_stats.base import array_stats
    from scipy.special import ndtri
    from scipy.stats import rankdata

    varying = {label: draws for label, draws in quantities.items() if (draws != draws[0]).any()}
    indicators = [label for label, draws in varying.items() if draws.dtype == bool]
    indicators.sort(key=lambda label: abs(varying[label].mean() - 0.5))
    labels = [label for label in varying if label not in set(indicators)]
    continuous = len(labels)
    labels += indicators[:_MOST_INDICATORS]
    size = len(next(iter(quantities.values())))
    values = np.array([varying[label] for label in labels], dtype=float).reshape(-1, size)
    values[:continuous] = ndtri((rankdata(values[:continuous], axis=1) - 3 / 8) / (size + 1 / 4))
    rhat, ess = np.full(len(labels), np.inf), np.zeros(len(labels))
    if labels and size >= 8 * chains:
        # Halving the chains here lets a single chain be judged too.
        half = size // chains // 2
        halves = values.reshape(len(labels), chains, -1)[..., -2 * half :]
        halves = halves.reshape(len(labels), 2 * chains, half)
        with np.errstate(all="ignore"):
            rhat = np.nan_to_num(
                array_stats.rhat(halves, method="identity"), nan=1.0, posinf=np.inf
            )
            ess = np.nan_to_num(array_stats.ess(halves, method="identity"))
    passed = (rhat <= MOST_RHAT) & (ess >= LEAST_ESS)
    precise = values.var(axis=1) < MOST_INDICATOR_ERROR**2 * ess
    passed[continuous:] |= precise[continuous:]
    return Diagnostics(labels, rhat, ess, passed, iterations, warmup, thin)
