"""Visits every model depth first, and hands them out in batches.

A model's weight is its prior times the Bayes factor for its k and 1 - R², and a term's inclusion is
the share of all weight that lies in the subtrees which it heads.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.enumeration.moments import Sums, add_model, fold_level
from bmaformula.inference.enumeration.path import Path, add_term, reach, sum_squares
from bmaformula.inference.enumeration.reduction import Reduced
from bmaformula.jit.compiled import entry, inlined, kernel
from bmaformula.priors.integrated import Evidence, evaluate
from bmaformula.priors.shrinkage import LEAST_UNEXPLAINED
from bmaformula.priors.space import Space, can_flip, own_odds

_WORK = 20_000_000  # cells of the factor that one batch may update
_HEADROOM = 100.0  # how far a log weight may exceed the reference before all sums are rescaled


class Batch(NamedTuple):
    """Models, with their number of slopes `k`. `u` and `log_weight` are (model, response).

    Bit t % 64 of masks[model, t // 64] is set if the selectable term t is in.
    """

    masks: np.ndarray
    k: np.ndarray
    log_prior: np.ndarray
    u: np.ndarray
    log_weight: np.ndarray


class Walk(NamedTuple):
    """Where the search stands, and what it has summed. Weights are relative to exp(reference[0]).

    By level: the next term to try, and the model's slopes, log odds and weight with all below it.
    `level[0]` is -1 before the first model. `position` places the selectable terms among all.
    It visits the models whose first terms are in or out as in `pattern`, from `first_level` down.
    """

    position: np.ndarray
    log_scale: np.ndarray
    pattern: np.ndarray
    first_level: int
    level: np.ndarray
    included: np.ndarray
    mask: np.ndarray
    next_term: np.ndarray
    k: np.ndarray
    log_odds: np.ndarray
    mass: np.ndarray
    inclusion: np.ndarray
    reference: np.ndarray


def start_walk(reduced: Reduced, space: Space, levels: int, pattern: tuple[bool, ...]) -> Walk:
    """Before the first model."""
    lengths, terms = reduced.length[len(reduced.columns) :], int(space.free.sum())
    return Walk(
        position=np.flatnonzero(space.free),
        log_scale=-(reduced.rows - 1 - reduced.flat) * np.log(lengths / lengths.min()),
        pattern=np.array(pattern, dtype=bool),
        first_level=sum(pattern),
        level=np.array([-1]),
        included=space.keep.copy(),
        mask=np.zeros(terms // 64 + 1, dtype=np.uint64),
        next_term=np.zeros(levels, dtype=np.int64),
        k=np.full(levels, reduced.kept),
        log_odds=np.zeros(levels),
        mass=np.zeros(levels),
        inclusion=np.zeros(terms),
        reference=np.array([-np.inf]),
    )


def empty_batch(walk: Walk, size: int) -> Batch:
    """Room for this many models."""
    masks = np.empty((size, len(walk.mask)), dtype=np.uint64)
    by_response = np.empty((2, size, len(walk.log_scale)))
    return Batch(masks, np.empty(size, dtype=np.int64), np.empty(size), *by_response)


def unpack(masks: np.ndarray, space: Space) -> np.ndarray:
    """(model, term) indicators, kept terms included."""
    included = np.tile(space.keep, (len(masks), 1))
    octets = masks.astype("<u8").view(np.uint8)
    count = int(space.free.sum())
    included[:, space.free] = np.unpackbits(octets, axis=1, count=count, bitorder="little")
    return included


@entry
def advance(
    walk: Walk, path: Path, sums: Sums, space: Space, evidence: Evidence, batch: Batch
) -> tuple[int, bool]:
    """Fill the batch. Returns the number of models, and whether they were the last."""
    level, count, work, finished = walk.level[0], 0, 0, False
    while count < len(batch.k) and work < _WORK and not finished:
        if level >= 0:
            term = walk.next_term[level]
            if term == len(walk.position) or level == len(path.terms) - 1:
                finished = level == 0
                if not finished:
                    _leave(walk, path, sums, level)
                    level -= 1
                continue
            start = path.edges[term]
            rest = path.factor.shape[1] - start
            work += (path.edges[term + 1] - start) * rest * rest
            if not _try_next_term(walk, path, space, level, evidence.prior.rows - 3):
                continue
        level += 1
        if level >= walk.first_level:
            _score(walk, path, sums, space, evidence, level, batch, count)
            count += 1
    walk.level[0] = level
    return count, finished


@inlined
def _try_next_term(walk: Walk, path: Path, space: Space, level: int, most: float) -> bool:
    """Set up the next level with one more term, if that model is allowed."""
    term = walk.next_term[level]
    start, stop, position = path.edges[term], path.edges[term + 1], walk.position[term]
    walk.next_term[level] = walk.next_term[level + 1] = term + 1
    for response in range(len(walk.log_scale)):
        path.outside[level + 1, response] = path.outside[level, response]
        path.outside[level, response] += sum_squares(path, level, response, start, stop)
    if term < len(walk.pattern):
        if not walk.pattern[term]:
            return False
        walk.next_term[level] = len(walk.position)  # the later branches lack this term
    walk.k[level + 1] = walk.k[level] + stop - start
    if walk.k[level + 1] > most or not can_flip(space, walk.included, position):
        return False
    if not add_term(path, level + 1, term):
        return False
    walk.log_odds[level + 1] = walk.log_odds[level] + own_odds(space, walk.included, position)
    _flip(walk, term)
    return True


@inlined
def _score(
    walk: Walk,
    path: Path,
    sums: Sums,
    space: Space,
    evidence: Evidence,
    level: int,
    batch: Batch,
    row: int,
) -> None:
    """Weigh the model at this level, and write it to a row of the batch."""
    k, log_prior = walk.k[level], space.by_size[level] + walk.log_odds[level]
    batch.k[row], batch.log_prior[row] = k, log_prior
    for word in range(len(walk.mask)):
        batch.masks[row, word] = walk.mask[word]
    start, stop = path.edges[path.terms[level] + 1], path.factor.shape[1]
    for response in range(len(walk.log_scale)):
        u = path.outside[level, response] + sum_squares(path, level, response, start, stop)
        u = min(max(u, LEAST_UNEXPLAINED), 1.0)
        log_factor, q, q2 = evaluate(evidence, k, u)
        log_weight = log_prior + walk.log_scale[response] + log_factor
        batch.u[row, response], batch.log_weight[row, response] = u, log_weight
        if log_weight > walk.reference[0] + _HEADROOM:
            _rescale(walk, sums, log_weight)
        if log_weight > walk.reference[0] - 500.0:  # smaller weights would slow the arithmetic
            weight = np.exp(log_weight - walk.reference[0])
            walk.mass[level] += weight
            if len(sums.noise):
                dof = evidence.prior.rows - 1.0 - evidence.prior.flat
                add_model(sums, level, reach(path, level), weight, u, q, q2, dof)


@inlined
def _leave(walk: Walk, path: Path, sums: Sums, level: int) -> None:
    """Credit the level's term with all the models that it led to, and take it out."""
    term = path.terms[level]
    _flip(walk, term)
    if walk.mass[level] > 0.0:
        walk.inclusion[term] += walk.mass[level]
        walk.mass[level - 1] += walk.mass[level]
        walk.mass[level] = 0.0
        if len(sums.noise):
            fold_level(sums, path, level)


@inlined
def _flip(walk: Walk, term: int) -> None:
    walk.included[walk.position[term]] ^= True
    walk.mask[term >> 6] ^= np.uint64(1) << np.uint64(term & 63)


@kernel
def _rescale(walk: Walk, sums: Sums, reference: float) -> None:
    factor = np.exp(walk.reference[0] - reference)
    walk.reference[0] = reference
    for values in (walk.mass, walk.inclusion, sums.noise, sums.variance):
        for i in range(len(values)):
            values[i] *= factor
    for level in range(len(sums.first)):
        for i in range(sums.first.shape[1]):
            sums.first[level, i] *= factor
            for j in range(sums.first.shape[1]):
                sums.second[level, i, j] *= factor
