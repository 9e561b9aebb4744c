"""Keeps the best models of a stream, and independent draws from all of it."""

import numpy as np

from bmaformula.inference.draws import Models
from bmaformula.inference.enumeration.walk import Batch, unpack
from bmaformula.inference.streams import Best, redraw
from bmaformula.priors.space import Space


class Tally:
    """Draw i is the model `drawn[i]` with the response `response[i]`, for which it has `u[i]`."""

    def __init__(self, space: Space, draws: int, rng: np.random.Generator) -> None:
        self.space, self.rng, self.models = space, rng, 0
        self.drawn = np.zeros((draws, space.free.sum() // 64 + 1), dtype=np.uint64)
        self.response, self.u = np.zeros(draws, dtype=np.int64), np.zeros(draws)
        self.log_by_response = np.array([-np.inf])
        self._best = Best(self.drawn[:0])

    @property
    def log_total(self) -> float:
        """Of all the weights so far."""
        return np.logaddexp.reduce(self.log_by_response)

    def add(self, batch: Batch) -> None:
        """Each draw moves to the batch with the batch's share of the weight so far."""
        logs, top = batch.log_weight, batch.log_weight.max()
        weights = np.exp(np.maximum(logs - top, -700.0))
        self.models += len(logs)
        totals = top + np.log(weights.sum(axis=0))
        self.log_by_response = np.logaddexp(self.log_by_response, totals)
        share = np.exp(np.logaddexp.reduce(totals) - self.log_total)
        moved, chosen = redraw(len(self.drawn), weights, share, self.rng)
        model, self.response[moved] = np.divmod(chosen, logs.shape[1])
        self.drawn[moved], self.u[moved] = batch.masks[model], batch.u.ravel()[chosen]
        self._best.add(batch.masks, logs[:, 0] if logs.shape[1] == 1 else _log_row_sums(logs))

    def top_models(self) -> Models:
        """Best first, with their exact probabilities."""
        masks, probability = self._best.ranked(self.log_total)
        return Models(unpack(masks, self.space), probability)


def _log_row_sums(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=1)
    return top + np.log(np.exp(np.maximum(logs - top[:, None], -700.0)).sum(axis=1))
