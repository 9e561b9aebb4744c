"""Which columns each term and each group of knots has, as the moves read it."""

import numpy as np

from bmaformula.inference.g_sampler.moves import Layout
from bmaformula.inference.g_sampler.splines import Group, log_choose
from bmaformula.linear_algebra import chunks
from bmaformula.priors.space import Space

_LEAST_CORRELATION = 0.5
_MOST_PAIRED = 10_000  # terms


def lay_out(space: Space, groups: list[Group], flat: bool, linear: np.ndarray) -> Layout:
    """`linear` has the inner products of the intercept and the design's columns.

    Column 0 is the intercept. Where it is selectable it is a last group, of one column.
    """
    first, last = space.edges[:-1] + 1, space.edges[1:] + 1
    pairs = _correlated(linear, first, space.free)
    sizes = np.array([len(group.columns) for group in groups] + [1] * (not flat), dtype=np.int64)
    stops = len(linear) + np.cumsum(sizes)
    owner = np.array([group.knots.term for group in groups] + [-1] * (not flat), dtype=np.int64)
    counts = np.arange(sizes.max(initial=0) + 1)
    knot_prior = np.zeros((len(sizes), len(counts)))
    of_term = np.full(len(first), -1)
    for place, group in enumerate(groups):
        knot_prior[place, : sizes[place] + 1] = group.log_prior
        of_term[group.knots.term] = place
        last[group.knots.term] -= not group.natural
    stops[len(groups) :] = 1
    edges = np.column_stack([stops - sizes, stops])
    choices = log_choose(counts[:, None], counts)
    return Layout(first, last, of_term, owner, edges, knot_prior, choices, pairs)


def _correlated(linear: np.ndarray, first: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Each selectable term with the two whose first columns are most like its own."""
    terms = np.flatnonzero(free)
    found = [np.zeros((0, 2), dtype=np.int64)]
    if 2 <= len(terms) <= _MOST_PAIRED:
        ones = linear[0] / np.linalg.norm(linear[0])
        unit = linear[first[terms]]
        unit -= np.outer(unit @ ones, ones)
        unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-300
        for block in chunks(len(terms), len(terms)):
            alike, own = np.abs(unit[block] @ unit.T), np.arange(block.start, block.stop)
            rows, nearest = own - block.start, own
            for _ in range(2):
                alike[rows, nearest] = 0
                nearest = alike.argmax(axis=1)
                close = alike[rows, nearest] > _LEAST_CORRELATION
                found.append(np.sort(np.column_stack([terms[own], terms[nearest]])[close]))
    return np.unique(np.concatenate(found), axis=0)
