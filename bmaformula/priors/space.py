"""The space of models and its prior, as arrays that compiled code can read.

A model's log prior is by_size[the number of its selectable terms] + the sum of their log_odds. The
hierarchical prior adds, for each level, log B(1 + k, 1 + e - k), where e of the level's terms are
eligible, which is to have their parents in, and k are in. A single level is written into by_size.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from bmaformula.formula.design import Design
from bmaformula.jit.compiled import by_reference, inlined, kernel
from bmaformula.priors.models import ModelPrior


@by_reference
class Space(NamedTuple):
    """A term is always in (`keep`), selectable (`free`), or neither and always out.

    Term t has the columns edges[t]:edges[t + 1], parents[parent_edges[t]:parent_edges[t + 1]], and
    children likewise. Parents are in rising order, and their own parents are among them. `nested`
    lists the selectable terms that have a selectable parent. Engines themselves refuse models of
    deficient rank or too many columns.

    Where the prior goes by `level`, level l has members[member_edges[l - 1]:member_edges[l]].
    Otherwise there are no members.
    """

    keep: np.ndarray
    free: np.ndarray
    log_odds: np.ndarray
    by_size: np.ndarray
    edges: np.ndarray
    parents: np.ndarray
    parent_edges: np.ndarray
    children: np.ndarray
    child_edges: np.ndarray
    nested: np.ndarray
    level: np.ndarray
    members: np.ndarray
    member_edges: np.ndarray


def model_space(design: Design, prior: ModelPrior, only: np.ndarray | None = None) -> Space:
    """The models that the design allows, or the single model `only`."""
    terms, parents = design.terms, ancestors(design)
    keep = np.array([term.keep for term in terms], dtype=bool)
    free, log_odds = ~keep, own_log_odds(design, prior)
    if only is not None:
        keep, free = np.array(only, dtype=bool), np.zeros_like(keep)
    level, members = levels(design, free), []
    by_size = prior.by_size(int(free.sum()))
    if prior.by_level and (level > 1).any():
        members = [np.flatnonzero(level == own).tolist() for own in range(1, level.max() + 1)]
        by_size[:] = 0
    if prior.max_size is not None:
        by_size[prior.max_size + 1 :] = -np.inf
    children: list[list[int]] = [[] for _ in terms]
    for position, own in enumerate(parents):
        for parent in own:
            children[parent].append(position)
    edges = np.array([0, *(term.stop for term in terms)], dtype=np.int64)
    nested = np.flatnonzero([free[t] and free[own].any() for t, own in enumerate(parents)])
    heredity = *_packed(parents), *_packed(children), nested
    return Space(keep, free, log_odds, by_size, edges, *heredity, level, *_packed(members))


def ancestors(design: Design) -> list[list[int]]:
    """For each term, all that must be in before it may enter, in rising order."""
    found: list[list[int]] = []
    for term in design.terms:
        found.append(sorted(set(term.parents).union(*(found[parent] for parent in term.parents))))
    return found


def own_log_odds(design: Design, prior: ModelPrior) -> np.ndarray:
    """Each term's own factor in the prior."""
    free = np.array([not term.keep for term in design.terms], dtype=bool)
    p = prior.probabilities([design.terms[t].label for t in np.flatnonzero(free)])
    log_odds = np.zeros(len(free))
    log_odds[free] = np.log(p) - np.log1p(-p)
    return log_odds


def levels(design: Design, free: np.ndarray) -> np.ndarray:
    """1 for a `free` term without such a parent, else one above its highest; 0 for the others.

    `ar1()` has a last level to itself: how many terms matter says nothing of the errors.
    """
    found = np.zeros(len(free), dtype=np.int64)
    for place in np.flatnonzero(free):
        found[place] = 1 + found[list(design.terms[place].parents)].max(initial=0)
    serial = free & np.array([term.parameter == "rho" for term in design.terms], dtype=bool)
    found[serial] = 1 + found[~serial].max(initial=0)
    return found


def most_terms(space: Space) -> int:
    """The most selectable terms that a model may have."""
    return int(np.isfinite(space.by_size).sum()) - 1


def parents_of(space: Space, term: int | np.integer) -> np.ndarray:
    """All that must be in before the term may enter."""
    return space.parents[space.parent_edges[term] : space.parent_edges[term + 1]]


def log_prior(space: Space, included: np.ndarray) -> np.ndarray:
    """Of each model in `included`, which is (model, term), up to a constant."""
    odds = np.einsum("mt,t->m", included, space.log_odds)  # `@` would copy the flags as numbers
    total = space.by_size[included[:, space.free].sum(axis=1)] + odds
    for level in range(1, len(space.member_edges)):
        members = np.flatnonzero(space.level == level)
        inside, eligible = included[:, members].sum(axis=1), np.full(len(included), len(members))
        for term in members if level > 1 else ():
            eligible -= ~included[:, parents_of(space, term)].all(axis=1)
        total += betaln(1 + inside, 1 + eligible - inside)
    return total


def _packed(lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    items = np.array([item for group in lists for item in group], dtype=np.int64)
    return items, np.cumsum([0, *map(len, lists)], dtype=np.int64)


@inlined
def _has_parents_in(space: Space, included: np.ndarray, term: int, but: int) -> bool:
    for i in range(space.parent_edges[term], space.parent_edges[term + 1]):
        if not included[space.parents[i]] and space.parents[i] != but:
            return False
    return True


@inlined
def has_child_in(space: Space, included: np.ndarray, term: int) -> bool:
    """Whether heredity holds the term in."""
    for i in range(space.child_edges[term], space.child_edges[term + 1]):
        if included[space.children[i]]:
            return True
    return False


@kernel
def can_flip(space: Space, included: np.ndarray, term: int) -> bool:
    """Whether the term is selectable, and heredity lets it enter or leave."""
    if included[term]:
        return space.free[term] and not has_child_in(space, included, term)
    return space.free[term] and _has_parents_in(space, included, term, term)


@inlined
def own_odds(space: Space, included: np.ndarray, term: int) -> float:
    """The log prior odds of being in, but for by_size, of a term that `can_flip`."""
    return _odds_by_level(space, included, term) if len(space.members) else space.log_odds[term]


@kernel
def _odds_by_level(space: Space, included: np.ndarray, term: int) -> float:
    """The term adds one to its own level, and may make children eligible at higher ones."""
    inside, outside = _census(space, included, space.level[term], term)
    odds = np.log((1 + inside) / (1 + outside))
    for level in range(space.level[term] + 1, len(space.member_edges)):
        gained = 0
        for i in range(space.child_edges[term], space.child_edges[term + 1]):
            child = space.children[i]
            gained += space.level[child] == level and _has_parents_in(space, included, child, term)
        if gained:
            inside, outside = _census(space, included, level, term)
            a, b = 1.0 + inside, 1.0 + outside - gained * included[term]
            odds += lgamma(b + gained) - lgamma(b) - lgamma(a + b + gained) + lgamma(a + b)
    return odds


@kernel
def _census(space: Space, included: np.ndarray, level: int, but: int) -> tuple[int, int]:
    """How many of the level's terms, but for one, are in, and how many are eligible and out."""
    inside = outside = 0
    for i in range(space.member_edges[level - 1], space.member_edges[level]):
        term = space.members[i]
        if term != but:
            inside += included[term]
            outside += not included[term] and _has_parents_in(space, included, term, term)
    return inside, outside
