"""A depth-first walk over every set of terms and outliers, in O(1) steps a model on average.

An outlier's extra variance is that of a shift of its row, with the prior N(0, (K² − 1)σ²/w). So a
candidate is one more column with a normal prior, and only subsets of columns need be walked.
Going down, a model's columns are eliminated from the cross-products. Coming back up, the same rows
carry the posterior moments of a whole subtree through back-substitution.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.normal_gamma.problem import Problem, extends_span
from bmaformula.jit.compiled import copy, entry, fill, kernel
from bmaformula.jit.vectors import add_scaled, dot
from bmaformula.priors.space import Space, can_flip, own_odds

_HEADROOM = 50.0  # how far a log posterior may pass the reference before that is moved


class Groups(NamedTuple):
    """Columns that enter together: those always in, then each free term, then each candidate.

    Group g has the places edges[g]:edges[g + 1] of the matrix, whose last place is y.
    """

    edges: np.ndarray
    term: np.ndarray  # −1 for a group that is not a free term
    gain: np.ndarray  # a candidate's log prior odds − log|V|/2
    column: np.ndarray  # by place, for those of the design
    ridge: np.ndarray  # by place


class Path(NamedTuple):
    """By depth: the models from the root to the current one, and sums over their subtrees."""

    group: np.ndarray  # the last to enter
    child: np.ndarray  # the next to try; they are tried last first, so codes come in rising order
    code: np.ndarray  # a bit for each group, the last group lowest
    size: np.ndarray  # free terms
    width: np.ndarray  # design columns, with the intercept
    score: np.ndarray  # gains + the terms' log prior odds − log|M|/2
    schur: np.ndarray  # upper triangle of what elimination leaves of the cross-products
    moments: np.ndarray  # Σ weight · E[uu'], for u = (coefficients, −1)
    variance: np.ndarray  # Σ weight · E[σ²]


class Tree(NamedTuple):
    """The walk's whole state. A model's weight is exp(log posterior − reference)."""

    groups: Groups
    path: Path
    depth: np.ndarray
    reference: np.ndarray
    mass: np.ndarray  # by group, the weight of the models that hold it
    included: np.ndarray
    basis: np.ndarray


@kernel
def _allowed(problem: Problem, space: Space, tree: Tree, group: int) -> bool:
    """Whether the group may join the current model: by size, heredity and rank."""
    groups, depth, term = tree.groups, tree.depth[0], tree.groups.term[group]
    first, stop, width = groups.edges[group], groups.edges[group + 1], tree.path.width[depth]
    if term >= 0:
        too_many = space.by_size[tree.path.size[depth] + 1] == -np.inf
        if too_many or width + stop - first > problem.capacity:
            return False
        if not can_flip(space, tree.included, term):
            return False
    if problem.collinear and first < len(groups.column):
        for place in range(first, stop):
            if not extends_span(problem, tree.basis, width + place - first, groups.column[place]):
                return group == 0
    return True


@kernel
def _descend(space: Space, tree: Tree, group: int) -> None:
    """Add the group: eliminate its columns, each of which multiplies |M| by its pivot."""
    groups, path, parent = tree.groups, tree.path, tree.depth[0]
    first, stop, term = groups.edges[group], groups.edges[group + 1], groups.term[group]
    depth, places = parent + 1, len(groups.ridge)
    schur, score = path.schur[depth], path.score[parent] + groups.gain[group]
    for i in range(first, places):
        copy(schur[i], path.schur[parent, i], i, places)
        fill(path.moments[depth, i], 0.0, first, places)
    for t in range(first, stop):
        schur[t, t] = max(schur[t, t], groups.ridge[t])
        score -= np.log(schur[t, t]) / 2
        for i in range(t + 1, places):
            add_scaled(schur[i], -schur[t, i] / schur[t, t], schur[t], i, places)
    last = len(groups.term) - 1
    tree.depth[0], path.group[depth], path.child[depth] = depth, group, last
    path.code[depth] = path.code[parent] | ((group > 0) << (last - group))
    path.size[depth] = path.size[parent] + (term >= 0)
    path.width[depth] = path.width[parent] + stop - first
    path.score[depth] = score
    if term >= 0:
        path.score[depth] += own_odds(space, tree.included, term)
        tree.included[term] = True


@kernel
def _move_reference(tree: Tree, reference: float) -> None:
    factor, moments = np.exp(tree.reference[0] - reference), tree.path.moments
    for depth in range(tree.depth[0]):
        tree.path.variance[depth] *= factor
        for i in range(moments.shape[1]):
            for j in range(moments.shape[2]):
                moments[depth, i, j] *= factor
    for group in range(len(tree.mass)):
        tree.mass[group] *= factor
    tree.reference[0] = reference


@kernel
def _weigh(problem: Problem, space: Space, tree: Tree) -> float:
    """Start the current model's sums with its own weight, and return its log posterior."""
    path, depth, y = tree.path, tree.depth[0], len(tree.groups.ridge) - 1
    squares = problem.prior_squares + max(path.schur[depth, y, y], 0.0)
    log_prior = space.by_size[path.size[depth]]
    log_posterior = log_prior + path.score[depth] - problem.dof / 2 * np.log(squares)
    if log_posterior > tree.reference[0] + _HEADROOM:
        _move_reference(tree, log_posterior)
    weight = np.exp(log_posterior - tree.reference[0])
    path.moments[depth, y, y] = weight
    path.variance[depth] = weight * squares / (problem.dof - 2)
    return log_posterior


@kernel
def _ascend(tree: Tree) -> None:
    """Hand a finished subtree's sums to its parent.

    With C the eliminated row of column t, β_t = −Σ_{j>t} C_j u_j / C_t + σ ε / √C_t in every model
    of the subtree. That is linear in u, so it gives the moments of β_t from those of u.
    """
    groups, path, depth = tree.groups, tree.path, tree.depth[0]
    group, places = path.group[depth], len(groups.ridge)
    first, moments = groups.edges[group], path.moments[depth]
    for t in range(groups.edges[group + 1] - 1, first - 1, -1):
        row = path.schur[depth, t]
        for j in range(t + 1, places):
            moments[t, j] = moments[j, t] = -dot(row, moments[j], t + 1, places) / row[t]
        moments[t, t] = (path.variance[depth] - dot(row, moments[t], t + 1, places)) / row[t]
    for i in range(first, places):
        add_scaled(path.moments[depth - 1, i], 1.0, moments[i], first, places)
    path.variance[depth - 1] += path.variance[depth]
    tree.mass[group] += moments[places - 1, places - 1]
    if groups.term[group] >= 0:
        tree.included[groups.term[group]] = False
    tree.depth[0] = depth - 1


@entry
def walk(problem: Problem, space: Space, tree: Tree, codes: np.ndarray, logs: np.ndarray) -> int:
    """Write the next models' codes and log posteriors; return how many, which is 0 at the end.

    Depth 0 holds the raw cross-products, and has the group that is always in as its only child.
    """
    path, count = tree.path, 0
    while count < len(codes):
        depth = tree.depth[0]
        group = path.child[depth]
        if group > path.group[depth]:
            path.child[depth] -= 1
            if _allowed(problem, space, tree, group):
                _descend(space, tree, group)
                codes[count], logs[count] = path.code[depth + 1], _weigh(problem, space, tree)
                count += 1
        elif depth > 0:
            _ascend(tree)
        else:
            break
    return count
