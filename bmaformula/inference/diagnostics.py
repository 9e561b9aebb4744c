"""Whether chains have converged, judged on the quantities that users read."""

from collections.abc import Mapping
from dataclasses import field
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import ndtri

from bmaformula.common.records import record
from bmaformula.errors import hosted, listing

LEAST_ESS = 400
MOST_RHAT = 1.02
# An indicator that seldom changes has a poor R-hat and ESS even when its mean is known well. It
# also passes when the standard error of its probability is below this.
MOST_INDICATOR_ERROR = 0.01
_MOST_INDICATORS = 100


@record
class Diagnostics:
    """Folded, rank-normalized R-hat and the bulk ESS of each monitored quantity that varies.

    `iterations` and `warmup` are per chain; one iteration in `thin` was kept. While a run lasts,
    `wanted` is the ESS at which each quantity would pass.
    """

    labels: list[str]
    rhat: np.ndarray
    ess: np.ndarray
    passed: np.ndarray
    iterations: int
    warmup: int
    thin: int
    wanted: np.ndarray | None = field(default=None, metadata={"saved": False})
    least_ess: float = LEAST_ESS
    most_rhat: float = MOST_RHAT

    @property
    def converged(self) -> bool:
        return bool(self.passed.all())

    def lack(self, errors: float = 0) -> float:
        """How many times its ESS the worst quantity needs, were that so many errors higher.

        A small ESS counts the chains' passages between modes, so its error is its square root.
        """
        ess, wanted = np.maximum(self.ess, 1), LEAST_ESS if self.wanted is None else self.wanted
        return float((wanted / (ess + errors * ess**0.5))[~self.passed].max())

    def shortfall(self) -> float:
        """How many times longer a failed run should become next, from 1.25 to 2."""
        return float(np.clip(1.1 * self.lack(), 1.25, 2))

    def slowness(self) -> str:
        """For a run that goes on: what holds it up, and how to bound it."""
        failed = np.flatnonzero(~self.passed)
        worst = listing(self.labels[i] for i in failed[np.argsort(self.ess[failed])][:2])
        return (
            f"The chains mix slowly in {worst}. To bound the run, give draws=, such as "
            f"{float(f'{self.iterations:.1g}'):.0f}; its results are then rougher, and it warns."
        )

    def advice(self, chains: int) -> str:
        """The warning for a run that has not converged."""
        failed = np.flatnonzero(~self.passed)
        failed = failed[np.argsort(self.ess[failed])]
        worst = listing(
            (f"{self.labels[i]} (R-hat {self.rhat[i]:.2f}, ESS {self.ess[i]:.0f})" for i in failed),
            3,
        )
        more = int(
            np.clip(2 * self.least_ess / max(self.ess[failed[0]], 1), 2, 20) * self.iterations
        )
        text = (
            f"The chains have not converged after {self.iterations:,} iterations each: {worst}; "
            f"wanted are R-hat at most {self.most_rhat} and ESS at least {self.least_ess}. Run "
            f"longer, as with draws={float(f'{more:.1g}'):.0f}"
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
    quantities: dict[str, np.ndarray],
    chains: int,
    iterations: int,
    warmup: int,
    thin: int,
    errors: Mapping[str, float] | None = None,
    least_ess: float = LEAST_ESS,
    most_rhat: float = MOST_RHAT,
) -> Diagnostics:
    """Each quantity is (chain · draw,). Boolean ones are indicators; others are rank-normalized.

    `errors` replaces `MOST_INDICATOR_ERROR` for the indicators that it names.
    """
    varying = {label: draws for label, draws in quantities.items() if (draws != draws[0]).any()}
    indicators = [label for label, draws in varying.items() if draws.dtype == bool]
    indicators.sort(key=lambda label: abs(varying[label].mean() - 0.5))
    labels = [label for label in varying if label not in set(indicators)]
    continuous = len(labels)
    labels += indicators[:_MOST_INDICATORS]
    values = np.array([varying[label] for label in labels], dtype=float, ndmin=2)[: len(labels)]
    rhat, ess = np.full(len(labels), np.inf), np.zeros(len(labels))
    if values.shape[1] >= 8 * chains:
        rhat, ess = _rhat_and_ess(values.reshape(len(labels), chains, -1), continuous)
    passed = (rhat <= most_rhat) & (ess >= least_ess)
    wanted = np.full(len(labels), float(least_ess))
    for i in range(continuous, len(labels)):
        enough = values[i].var() / (errors or {}).get(labels[i], MOST_INDICATOR_ERROR) ** 2
        passed[i] |= enough < ess[i]
        wanted[i] = min(enough, least_ess)
    return Diagnostics(
        labels, rhat, ess, passed, iterations, warmup, thin, wanted, least_ess, most_rhat
    )


def _rhat_and_ess(values: np.ndarray, continuous: int) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's default R-hat and ESS of (quantity, chain, draw), whose first are `continuous`.

    R-hat is the larger of those of the draws and of their distances from the median, which shows
    chains that differ in spread. ArviZ takes one quantity at a time, which would be a fifth of a
    small fit's time, and it cannot judge a single chain.
    """
    half = values.shape[2] // 2
    halves = np.concatenate([values[..., :half], values[..., -half:]], axis=1)
    with np.errstate(all="ignore"):
        pooled = halves.reshape(len(values), -1)[:continuous]
        folded = _normal_scores(np.abs(pooled - np.median(pooled, axis=1, keepdims=True)))
        pooled[:] = _normal_scores(pooled)
        stacked = np.vstack([halves, folded.reshape(-1, *halves.shape[1:])])
        both, ess = _rhat(stacked), np.nan_to_num(_ess(halves))
    rhat = both[: len(values)]
    rhat[:continuous] = np.fmax(rhat[:continuous], both[len(values) :])
    return np.nan_to_num(rhat, nan=1.0, posinf=np.inf), ess


def _rhat(values: np.ndarray) -> np.ndarray:
    between, within = values.mean(axis=2).var(axis=1, ddof=1), values.var(axis=2, ddof=1).mean(1)
    return np.sqrt(between / within + 1 - 1 / values.shape[2])


def _ess(values: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs, kept falling, until a pair is not positive (Geyer)."""
    (count, chains, draws), means = values.shape, values.mean(axis=2)
    length = fft.next_fast_len(2 * draws, real=True)
    waves = fft.rfft(values - means[..., None], length)
    covariances = fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), length) / draws
    within = covariances[:, :1] * draws / (draws - 1)
    variance = covariances[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    rho = 1 - (within - covariances[:, : (draws - 1) // 2 * 2]) / variance
    rho[:, 0] = 1
    pairs = rho[:, ::2] + rho[:, 1::2]
    summed = np.minimum.accumulate(pairs, axis=1)[:, :-1].clip(0)
    rows, stop = np.arange(count), (summed > 0).sum(axis=1)
    last = rho[rows, 2 * stop]
    time = 2 * summed.sum(axis=1) - 1 + np.where(pairs[rows, stop] < 0, last.clip(0), last)
    total = chains * draws
    return np.where(variance[:, 0] > 0, total / np.maximum(time, 1 / np.log10(total)), total)


def _normal_scores(flat: np.ndarray) -> np.ndarray:
    """Of the ranks within each row. Ties share their mean rank."""
    size, order = flat.shape[1], np.argsort(flat, axis=1)
    ordered = np.take_along_axis(flat, order, axis=1)
    is_new = np.ones(flat.shape, dtype=bool)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(is_new)
    counts = np.diff(starts, append=flat.size)
    scores = np.repeat(_half_rank_scores(size)[2 * (starts % size) + counts - 1], counts)
    np.put_along_axis(ordered, order, scores.reshape(flat.shape), axis=1)
    return ordered


@lru_cache(maxsize=4)
def _half_rank_scores(size: int) -> np.ndarray:
    """For the ranks 1, 1.5, 2, ..., size."""
    return ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
