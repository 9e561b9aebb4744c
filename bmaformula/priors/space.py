"""The space of models and its prior, as arrays that compiled code can read.

A model's log prior is by_size[the number of its selectable terms] + the sum of their log_odds.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.formula.design import Design
from bmaformula.jit.compiled import by_reference, kernel
from bmaformula.priors.models import ModelPrior


@by_reference
class Space(NamedTuple):
    """A term is always in (`keep`), selectable (`free`), or neither and always out.

    Term t has the columns edges[t]:edges[t + 1], parents[parent_edges[t]:parent_edges[t + 1]], and
    children likewise. Engines themselves refuse models of deficient rank or too many columns.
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


def model_space(design: Design, prior: ModelPrior, only: np.ndarray | None = None) -> Space:
    """The models that the design allows, or the single model `only`."""
    terms = design.terms
    keep = np.array([term.keep for term in terms], dtype=bool)
    free, log_odds = ~keep, np.zeros(len(terms))
    p = prior.probabilities([term.label for term in terms if not term.keep])
    log_odds[free] = np.log(p) - np.log1p(-p)
    if only is not None:
        keep, free = np.array(only, dtype=bool), np.zeros_like(keep)
    by_size = prior.by_size(int(free.sum()))
    if prior.max_size is not None:
        by_size[prior.max_size + 1 :] = -np.inf
    children: list[list[int]] = [[] for _ in terms]
    for position, term in enumerate(terms):
        for parent in term.parents:
            children[parent].append(position)
    edges = np.array([0, *(term.stop for term in terms)], dtype=np.int64)
    parents = _packed([list(term.parents) for term in terms])
    return Space(keep, free, log_odds, by_size, edges, *parents, *_packed(children))


def most_terms(space: Space) -> int:
    """The most selectable terms that a model may have."""
    return int(np.isfinite(space.by_size).sum()) - 1


def log_prior(space: Space, included: np.ndarray) -> np.ndarray:
    """Of each model in `included`, which is (model, term), up to a constant."""
    odds = np.einsum("mt,t->m", included, space.log_odds)  # `@` would copy the flags as numbers
    return space.by_size[included[:, space.free].sum(axis=1)] + odds


def _packed(lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
    items = np.array([item for group in lists for item in group], dtype=np.int64)
    return items, np.cumsum([0, *map(len, lists)], dtype=np.int64)


@kernel
def can_flip(space: Space, included: np.ndarray, term: int) -> bool:
    """Whether the term is selectable, and heredity lets it enter or leave."""
    if included[term]:
        for i in range(space.child_edges[term], space.child_edges[term + 1]):
            if included[space.children[i]]:
                return False
    else:
        for i in range(space.parent_edges[term], space.parent_edges[term + 1]):
            if not included[space.parents[i]]:
                return False
    return space.free[term]
