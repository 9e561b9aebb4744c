"""Contaminated normal errors: the search for outlier sets from window to window (section 3.1).

An error is N(0, σ²), or with probability α is N(0, k²σ²). A window averages over its best M sets.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.local import degrees, outlier_sets
from bmaformula.engines.local.degrees import Degrees, Scratch
from bmaformula.engines.local.least_squares import assign, keep_supported
from bmaformula.engines.local.outlier_sets import Sets, Window
from bmaformula.engines.local.rows import Rows, window_rows
from bmaformula.engines.local.windows import Windows, window_batches
from bmaformula.errors import BmaError
from bmaformula.inference.options import Runtime
from bmaformula.inference.progress import progress_bar
from bmaformula.jit.compiled import entry, kernel

KEPT_SETS = 256  # the paper's M
MOST_WINDOW_ROWS = 10_000
_SCREENED_ROWS = 500  # pairs are screened among this many rows, the most suspect on their own
_SUSPECT = np.log(3)
_SLICE = 1_000_000  # rows of windows, and sets, between two chances for Ctrl-C


class Contamination(NamedTuple):
    """α, k², and for each sorted row whether it may be an outlier."""

    probability: float
    variance: float
    eligible: np.ndarray


class _Search(NamedTuple):
    """`entering` is the order in which rows are first tried; `probability` is found for each."""

    degree: int
    loss: float
    log_odds: float
    eligible: np.ndarray
    entering: np.ndarray
    probability: np.ndarray


def fit_robust(
    rows: Rows, w: int, degree: int, errors: Contamination, runtime: Runtime, kept: int = KEPT_SETS
) -> tuple[Degrees, np.ndarray]:
    """One pass over the data, and each row's probability of being an outlier in its own window."""
    count, widest = len(rows.x), int(rows.window_sizes(w).max())
    if widest > MOST_WINDOW_ROWS:
        raise BmaError(
            f"With w = {w}, a window of lo() holds {widest:,} rows; with outliers() the limit is "
            f"{MOST_WINDOW_ROWS:,}. Give a smaller w=, or use s() in place of lo()."
        )
    alpha, variance, eligible = errors
    log_odds = float(np.log(alpha / (1 - alpha)) - np.log(variance) / 2)
    loss = 1 - 1 / variance
    search = _Search(degree, loss, log_odds, eligible, np.arange(count), np.zeros(count))
    sets, out = outlier_sets.only_empty_set(kept, widest, count), degrees.no_degrees(rows, degree)
    work = degrees.new_scratch()
    step = max(1, _SLICE // (2 * widest + kept * (8 + int(np.diff(rows.starts).max()))))
    with progress_bar(runtime, "Searching for outliers", len(out.dof), "windows") as bar:
        for windows in window_batches(rows, w):
            if windows.first == 0:
                suspects_first = np.argsort(~_screen(rows, windows, search, sets), kind="stable")
                search.entering[: len(suspects_first)] = suspects_first
            for start in range(0, len(windows.origins), step):
                stop = min(start + step, len(windows.origins))
                _search_windows(rows, windows, start, stop, search, sets, out, work)
                bar.update(stop - start)
    return out, search.probability


def _screen(rows: Rows, windows: Windows, search: _Search, sets: Sets) -> np.ndarray:
    """For each row of the first window, whether it is a potential outlier."""

    def log_odds(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        out = np.empty(len(first))
        _small_set_odds(rows, windows, search, sets, np.column_stack([first, second]), out)
        return out

    found = np.zeros(rows.window_sizes(windows.w)[0], dtype=bool)
    tried = np.flatnonzero(search.eligible[: len(found)])
    single = log_odds(tried, tried)
    found[tried] = single >= _SUSPECT
    tried = tried[np.argsort(-single)[:_SCREENED_ROWS]]
    pairs = log_odds(np.repeat(tried, len(tried)), np.tile(tried, len(tried)))
    found[tried] = potential_outliers(pairs.reshape(len(tried), len(tried)))
    return found


def potential_outliers(log_odds: np.ndarray) -> np.ndarray:
    """The paper's A ∪ B ∪ C, from the log odds of each set {i, j} against no outlier.

    The diagonal is for single rows. A holds the isolated outliers, B those that one in A masks, and
    C pairs of other rows that mask each other.
    """
    single = np.diag(log_odds)
    isolated = single >= _SUSPECT
    found = isolated | (log_odds - single[:, None] >= _SUSPECT)[isolated].any(axis=0)
    return found | (log_odds >= _SUSPECT)[~found].any(axis=0)


@kernel
def _open(rows: Rows, windows: Windows, i: int, search: _Search) -> Window:
    start, stop = window_rows(rows.starts, windows.first + i, windows.w)
    size = keep_supported(windows.factors[i], stop - start, search.degree)
    return Window(start, stop, size, windows.origins[i], search.loss, search.log_odds)


@entry
def _small_set_odds(
    rows: Rows, windows: Windows, search: _Search, sets: Sets, pairs: np.ndarray, out: np.ndarray
) -> None:
    """In the first window: the log odds of each set of one or two rows against the empty set."""
    window = _open(rows, windows, 0, search)
    empty = outlier_sets.set_score(windows.factors[0], window, 0, sets.logs)
    for i in range(len(pairs)):
        count = 1 if pairs[i, 0] == pairs[i, 1] else 2
        assign(sets.trial, windows.factors[0])
        for j in range(count):
            outlier_sets.reweigh(sets.trial, rows, window, pairs[i, j], 1)
        out[i] = outlier_sets.set_score(sets.trial, window, count, sets.logs) - empty


@entry
def _search_windows(
    rows: Rows,
    windows: Windows,
    start: int,
    stop: int,
    search: _Search,
    sets: Sets,
    out: Degrees,
    work: Scratch,
) -> None:
    """Carry the best sets into each window, extend them by its new rows, and average over them."""
    for i in range(start, stop):
        centre, window = windows.first + i, _open(rows, windows, i, search)
        outlier_sets.carry(sets, rows, window, windows.factors[i])
        seen = window_rows(rows.starts, centre - 1, windows.w)[1] if centre else 0
        for position in range(seen, window.stop):
            if search.eligible[search.entering[position]]:
                outlier_sets.branch(sets, rows, window, search.entering[position])
        _climb(sets, rows, window, search.eligible)
        _average_sets(sets, rows, window, centre, search, out, work)


@kernel
def _climb(sets: Sets, rows: Rows, window: Window, eligible: np.ndarray) -> None:
    """Offer each change of one row in the leading sets, until the best set stays the best.

    This recovers rows that looked ordinary as they entered, at the window's edge. A round makes
    about 2M offers, so that in a narrow window, where masking is worst, it reaches the pairs.
    """
    leading, best = max(1, 2 * len(sets.ranking) // (window.stop - window.start)), -np.inf
    while sets.scores[sets.ranking[0]] > best + 1e-9:
        best = sets.scores[sets.ranking[0]]
        for rank in range(min(leading, sets.held[0]) - 1, -1, -1):
            parent = sets.ranking[rank]
            for row in range(window.start, window.stop):
                if eligible[row]:
                    parent = sets.ranking[0] if rank == 0 else parent  # the best may have changed
                    outlier_sets.offer(sets, rows, window, parent, row)


@kernel
def _average_sets(
    sets: Sets,
    rows: Rows,
    window: Window,
    centre: int,
    search: _Search,
    out: Degrees,
    work: Scratch,
) -> None:
    """Equation 5 over the sets held.

    A centre row's probability is the average over sets of its probability given the other rows'
    states, so it does not vanish when no set holds the row.
    """
    best, total = sets.scores[sets.ranking[0]], 0.0
    for rank in range(sets.held[0]):
        total += np.exp(sets.scores[sets.ranking[rank]] - best)
    count, shift = window.stop - window.start, rows.x[rows.starts[centre]] - window.origin
    for rank in range(sets.held[0]):
        slot = sets.ranking[rank]
        log_share = sets.scores[slot] - best - np.log(total)
        log_total = degrees.degree_weights(sets.factors[slot], count, window.size, work.logs)
        log_scale = log_share - log_total
        degrees.absorb(out, centre, sets.factors[slot], shift, count, window.size, log_scale, work)
        for row in range(rows.starts[centre], rows.starts[centre + 1]):
            if search.eligible[row]:
                score, change = outlier_sets.flipped_score(sets, rows, window, slot, row)
                against = np.exp(change * (sets.scores[slot] - score))
                search.probability[row] += np.exp(log_share) / (1 + against)
