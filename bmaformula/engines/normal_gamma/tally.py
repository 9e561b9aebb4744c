"""Tallies a stream of models, jointly with their outliers and by their terms alone."""

import numpy as np

from bmaformula.inference.streams import Best, redraw


class Tally:
    """Takes models in rising order of code. The lowest `candidates` bits are the outlier set."""

    def __init__(self, candidates: int, draws: int, rng: np.random.Generator) -> None:
        self.candidates, self.rng = candidates, rng
        self.drawn = np.zeros(draws, dtype=np.int64)
        self.joint, self.by_terms = Best(self.drawn[:0]), Best(self.drawn[:0])
        self.count, self.log_total = 0, -np.inf
        self._open_code, self._open_log = 0, -np.inf  # the set of terms that may go on

    def add(self, codes: np.ndarray, logs: np.ndarray) -> None:
        """Take the next models."""
        self.count += len(codes)
        self.joint.add(codes, logs)
        self._redraw(codes, logs)
        terms = np.append(self._open_code, codes >> self.candidates)
        starts = np.flatnonzero(np.diff(terms, prepend=-1))
        totals = _log_sums(np.append(self._open_log, logs), starts)
        self.by_terms.add(terms[starts[:-1]], totals[:-1])
        self._open_code, self._open_log = terms[-1], totals[-1]

    def close(self) -> None:
        """Count the last set of terms."""
        self.by_terms.add(np.array([self._open_code]), np.array([self._open_log]))

    def _redraw(self, codes: np.ndarray, logs: np.ndarray) -> None:
        """Each draw moves to the new models with their share of all the weight so far."""
        top = logs.max()
        weights = np.exp(logs - top)
        log_weight = top + np.log(weights.sum())
        self.log_total = np.logaddexp(self.log_total, log_weight)
        share = np.exp(log_weight - self.log_total)
        moved, chosen = redraw(len(self.drawn), weights, share, self.rng)
        self.drawn[moved] = codes[chosen]


def _log_sums(logs: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """log Σ exp over the runs that begin at `starts`; quicker than `np.logaddexp.reduceat`."""
    tops = np.maximum.reduceat(logs, starts)
    shifted = logs - np.repeat(tops, np.diff(starts, append=len(logs)))
    return tops + np.log(np.add.reduceat(np.exp(shifted), starts))
