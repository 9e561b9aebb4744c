"""Which columns each term and each group of knots has, as the moves read it."""

import numpy as np

from bmaformula.inference.g_sampler.moves import Layout
from bmaformula.inference.g_sampler.splines import Group
from bmaformula.inference.knots import log_choose
from bmaformula.inference.term_moves import correlated_pairs
from bmaformula.priors.space import Space


def lay_out(space: Space, groups: list[Group], flat: bool, linear: np.ndarray) -> Layout:
    """`linear` has the inner products of the intercept and the design's columns.

    Column 0 is the intercept. Where it is selectable it is a last group, of one column.
    """
    first, last = space.edges[:-1] + 1, space.edges[1:] + 1
    free, ones = np.flatnonzero(space.free), linear[0] / np.linalg.norm(linear[0])
    leading = linear[first[free]]
    pairs = correlated_pairs(free, leading - np.outer(leading @ ones, ones))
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
