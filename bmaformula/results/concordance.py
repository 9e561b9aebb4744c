"""Harrell's concordance: how often, of two rows at risk, the one with the event ranked higher."""

import numpy as np
import pandas as pd


def concordance(rows: pd.DataFrame) -> float:
    """Of rows with a `fit`, `start`, `observed` time and `event`, and any `stratum` and `count`.

    As in R's survival: pairs share a stratum, tied events are no pair, and tied fits count half.
    """
    start, stop = rows["start"].to_numpy(), rows["observed"].to_numpy()
    events, count = rows["event"].to_numpy() > 0, len(rows)
    weights = np.broadcast_to(rows.get("count", 1.0), count)
    risk = np.unique(rows["fit"].to_numpy(), return_inverse=True)[1]
    # On one axis of ranks, strata follow each other, and a row that is censored at the time of an
    # event, or that enters then, does so just after it.
    ranks = 2 * np.unique(np.append(start, stop), return_inverse=True)[1].reshape(2, count)
    ranks += 4 * count * pd.factorize(np.broadcast_to(rows.get("stratum", 0), count))[0]
    enter, leave = ranks[0] + 1, ranks[1] + ~events
    times, signed = np.append(enter, leave), np.append(weights, -weights)
    both, at, own = np.tile(risk, 2), leave[events], risk[events]
    lower, at_most, every = (
        weights[events] @ _total_below(times, both, signed, at, bound)
        for bound in (own, own + 1, np.full(len(own), count))
    )
    return float((lower + at_most) / 2 / every) if every > 1e-9 * weights.min() ** 2 else np.nan


def _total_below(
    times: np.ndarray, ranks: np.ndarray, weights: np.ndarray, at: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """For each query, the weight of the points with a time up to `at` and a rank below its bound.

    The ranks below a bound fall into one block for each 1 among its binary digits.
    """
    total, span = np.zeros(len(at)), times.max() + 1
    for digit in range(int(bounds.max(initial=0)).bit_length()):
        keys = (ranks >> digit) * span + times
        order = np.argsort(keys)
        keys, sums = keys[order], np.append(0, weights[order].cumsum())
        asked = (bounds >> digit) % 2 == 1
        first = ((bounds[asked] >> digit) - 1) * span
        last = np.searchsorted(keys, first + at[asked], "right")
        total[asked] += sums[last] - sums[np.searchsorted(keys, first)]
    return total
