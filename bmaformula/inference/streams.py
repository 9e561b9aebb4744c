"""The best models, and independent draws, from a stream of models too long to store."""

import numpy as np

from bmaformula.inference.draws import TOP_MODELS


class Best:
    """The `TOP_MODELS` codes with the largest weights so far. `none` is an empty array of codes."""

    def __init__(self, none: np.ndarray) -> None:
        self._codes, self._logs, self._floor = none, np.zeros(0), -np.inf

    def add(self, codes: np.ndarray, logs: np.ndarray) -> None:
        """Consider codes that have not been seen before."""
        better = np.flatnonzero(logs > self._floor)
        codes = np.concatenate([self._codes, codes[better]])
        logs = np.append(self._logs, logs[better])
        if len(logs) > TOP_MODELS:
            best = np.argpartition(logs, -TOP_MODELS)[-TOP_MODELS:]
            codes, logs, self._floor = codes[best], logs[best], logs[best[0]]
        self._codes, self._logs = codes, logs

    def ranked(self, log_total: float) -> tuple[np.ndarray, np.ndarray]:
        """The codes, best first, and their shares of this total weight."""
        order = np.argsort(-self._logs, kind="stable")
        return self._codes[order], np.minimum(np.exp(self._logs[order] - log_total), 1.0)


def redraw(
    draws: int, weights: np.ndarray, share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Which draws move to a batch that has this share of all weight so far, and to which model."""
    count = rng.binomial(draws, min(share, 1.0))
    if not count:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    moved, bounds = rng.choice(draws, count, replace=False), weights.cumsum()
    return moved, np.searchsorted(bounds, rng.random(count) * bounds[-1])


def describe(models: int) -> str:
    """The method, in words."""
    return f"exact enumeration of {models:,} model{'s' * (models != 1)}"
