"""Each term's probability under the model prior alone, with heredity and `max_size`.

The sets of parent terms are listed one term at a time. Given such a set, the other terms, the
leaves, matter only through how many of each kind are in, so they are summed in closed form. Where
the sets are too many to list, a weighted sample of each size stands in for them, and terms that
hold like places in the formula share their estimates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, logsumexp, softmax

from bmaformula.formula.design import Design
from bmaformula.inference.enumeration.size import thin
from bmaformula.priors.models import ModelPrior
from bmaformula.priors.space import ancestors, levels, own_log_odds

_MOST_SETS, _LEAST_SETS = 2**15, 2**10
_CELLS = 2**23  # sets times terms


class _Prior(NamedTuple):
    """Over the selectable terms alone. `stratum` and `shapes` are those of `Strata`."""

    parents: list[np.ndarray]
    log_odds: np.ndarray
    stratum: np.ndarray
    shapes: np.ndarray
    by_level: bool
    most: int


class _Sets(NamedTuple):
    """By set of parents: (set, term) flags, the log weight, and each stratum's updated (a, b)."""

    included: np.ndarray
    logs: np.ndarray
    shapes: np.ndarray


def inclusion_under(
    design: Design, prior: ModelPrior, log_odds: np.ndarray | None = None
) -> np.ndarray:
    """By term. `log_odds` replaces the prior's own. Limits of rank and rows are not counted."""
    free = np.array([not term.keep for term in design.terms], dtype=bool)
    log_odds = own_log_odds(design, prior) if log_odds is None else log_odds
    (stratum, shapes), place = prior.strata(levels(design, free)[free]), np.cumsum(free) - 1
    parents = [place[own][free[own]] for own, f in zip(ancestors(design), free, strict=True) if f]
    most = len(parents) if prior.max_size is None else min(prior.max_size, len(parents))
    found = np.ones(len(free))
    if free.any():
        found[free] = _inclusion(
            _Prior(parents, log_odds[free], stratum, shapes, prior.by_level, most)
        )
    return found


def _inclusion(prior: _Prior) -> np.ndarray:
    is_parent = np.isin(np.arange(len(prior.parents)), np.concatenate(prior.parents))
    sets, exact = _parent_sets(prior, np.flatnonzero(is_parent))
    leaves = np.flatnonzero(~is_parent)
    eligible = np.array([sets.included[:, prior.parents[t]].all(axis=1) for t in leaves]).T
    kinds, kind = np.unique(
        np.column_stack([prior.stratum[leaves], prior.log_odds[leaves]]),
        axis=0,
        return_inverse=True,
    )
    logs, shares = _sum_leaves(
        prior, sets, kinds, [eligible[:, kind.ravel() == k] for k in range(len(kinds))]
    )
    weights = softmax(sets.logs + logs)
    found = np.einsum("s,st->t", weights, sets.included)
    for k, share in enumerate(shares):
        found[leaves[kind.ravel() == k]] = np.einsum(
            "s,st->t", weights * share, eligible[:, kind.ravel() == k]
        )
    if not exact:
        alike = _alike(prior)
        found = (np.bincount(alike, found) / np.bincount(alike))[alike]
    return np.minimum(found, 1.0)


def _parent_sets(prior: _Prior, terms: np.ndarray) -> tuple[_Sets, bool]:
    """Also whether they are all there. A stratum's terms enter as draws from Pólya's urn."""
    rng, exact = np.random.default_rng(0), True
    room = int(np.clip(_CELLS // len(prior.parents), _LEAST_SETS, _MOST_SETS))
    sets = _Sets(np.zeros((1, len(prior.parents)), bool), np.zeros(1), prior.shapes[None].copy())
    size = np.zeros(1, dtype=int)
    for term in terms:
        eligible, old = np.asarray(sets.included[:, prior.parents[term]].all(axis=1)), len(size)
        source = np.append(np.arange(old), np.flatnonzero(eligible & (size < prior.most)))
        sets, size = _Sets(*(part[source] for part in sets)), size[source]
        sets.included[old:, term] = True
        sets.logs[old:] += prior.log_odds[term]
        size[old:] += 1
        if prior.stratum[term] >= 0:
            counted = np.flatnonzero(eligible[source] | (not prior.by_level))
            urn, side = sets.shapes[:, prior.stratum[term]], (counted < old).astype(int)
            sets.logs[counted] += np.log(urn[counted, side] / urn[counted].sum(axis=1))
            urn[counted, side] += 1
        if len(size) > room:
            top = np.full(size.max() + 1, -np.inf)
            np.maximum.at(top, size, sets.logs)
            each = max(room // 2 // len(top), 1)
            chosen, weights = thin(size, np.exp(sets.logs - top[size]), each, rng)
            size, exact = size[chosen], False
            sets = _Sets(sets.included[chosen], np.log(weights) + top[size], sets.shapes[chosen])
    return sets, exact


def _sum_leaves(
    prior: _Prior, sets: _Sets, kinds: np.ndarray, eligible: list[np.ndarray]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """By set: the log weight of all its choices of leaves, and by kind an eligible leaf's chance.

    A kind is a (stratum, log odds), and `eligible` has its (set, leaf) flags.
    """
    counts = np.column_stack([own.sum(axis=1) for own in eligible])
    left = prior.most - sets.included.sum(axis=1)
    facts = np.column_stack([counts, left, sets.shapes.reshape(len(left), -1)])
    _, first, back = np.unique(facts, axis=0, return_index=True, return_inverse=True)
    counts, left, by_count = counts[first], left[first], []
    for k, (stratum, log_odds) in enumerate(kinds):
        n, leaves = counts[:, k, None], eligible[k].shape[1]
        j = np.arange(min(leaves, prior.most) + 1)
        out = np.maximum(n - j, 0)
        logs = gammaln(n + 1) - gammaln(j + 1) - gammaln(out + 1) + j * log_odds
        if stratum >= 0:
            a, b = sets.shapes[first, int(stratum)].T[..., None]
            logs += betaln(a + j, b + (out if prior.by_level else leaves - j)) - betaln(a, b)
        by_count.append(np.where(j <= n, logs, -np.inf))
    if prior.most < len(prior.parents):
        by_count = _within(left, prior.most, by_count)
        total = logsumexp(by_count[0], axis=1)
    else:
        total = sum(logsumexp(logs, axis=1) for logs in by_count)
    means = [softmax(logs, axis=1) @ np.arange(logs.shape[1]) for logs in by_count]
    return total[back.ravel()], [
        (mean / np.maximum(n, 1))[back.ravel()] for mean, n in zip(means, counts.T, strict=True)
    ]


def _within(left: np.ndarray, most: int, by_count: list[np.ndarray]) -> list[np.ndarray]:
    """Add to each kind's log weights by count those of the other kinds, in the room `left`."""
    room = np.arange(most + 1)
    # before[k][:, r]: the kinds before k leave room for r. after[k][:, r]: the later ones fit in r.
    before, after = (
        [np.where(room == left[:, None], 0.0, -np.inf)],
        [np.zeros((len(left), most + 1))],
    )
    for early, late in zip(by_count[:-1], by_count[:0:-1], strict=True):
        before.append(_convolved(before[-1][:, ::-1], early)[:, ::-1])
        after.insert(0, _convolved(after[0], late))
    return [
        own
        + np.column_stack(
            [logsumexp(b[:, j:] + a[:, : most + 1 - j], axis=1) for j in range(own.shape[1])]
        )
        for own, b, a in zip(by_count, before, after, strict=True)
    ]


def _convolved(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Of logarithms, row by row, to the length of `one`."""
    found = np.full(one.shape, -np.inf)
    for j in range(other.shape[1]):
        found[:, j:] = np.logaddexp(found[:, j:], one[:, : one.shape[1] - j] + other[:, j, None])
    return found


def _alike(prior: _Prior) -> np.ndarray:
    """Classes of terms with like priors, whose parents and children are also of like classes."""
    children: list[list[int]] = [[] for _ in prior.parents]
    for term, parents in enumerate(prior.parents):
        for parent in parents:
            children[parent].append(term)
    traits: list[tuple] = list(zip(prior.stratum, prior.log_odds, strict=True))
    count = 0
    while len(codes := {trait: i for i, trait in enumerate(dict.fromkeys(traits))}) > count:
        count, classes = len(codes), np.array([codes[trait] for trait in traits])
        traits = [
            (own, tuple(np.sort(classes[up])), tuple(np.sort(classes[down])))
            for own, up, down in zip(classes, prior.parents, children, strict=True)
        ]
    return classes
