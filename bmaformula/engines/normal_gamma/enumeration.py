"""The exact posterior, from every set of terms with every set of candidate outliers."""

import math
from typing import NamedTuple

import numpy as np

from bmaformula import limits
from bmaformula.engines.normal_gamma.conditional import draw_given_model, new_state
from bmaformula.engines.normal_gamma.posterior import Posterior
from bmaformula.engines.normal_gamma.problem import Problem, empty_basis
from bmaformula.engines.normal_gamma.tally import Tally
from bmaformula.engines.normal_gamma.tree import Groups, Path, Tree, walk
from bmaformula.errors import BmaError
from bmaformula.inference.draws import Models
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.progress import progress_bar
from bmaformula.inference.streams import describe
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.priors.space import Space, most_terms

QUICK_MODELS = 2**22  # the most that search="auto" enumerates, if each term is one column
_MODEL_WORK = 100  # a model's fixed cost, in multiplications
_QUICK_WORK = 2 * _MODEL_WORK * QUICK_MODELS
_SLICE_WORK = 2e7


class Extent(NamedTuple):
    """Bounds on the number of models and on the multiplications, before heredity and rank."""

    models: float
    work: float

    @property
    def quick(self) -> bool:
        return self.models <= QUICK_MODELS and self.work <= _QUICK_WORK


def extent(problem: Problem, space: Space) -> Extent:
    """The size of the enumeration; infinite where its codes or its matrices would be too large."""
    widths = np.diff(space.edges)
    free, kept, candidates = widths[space.free], widths[space.keep].sum(), len(problem.rows)
    if len(free) + candidates == 0:
        return Extent(1, 1)
    too_wide = kept + free.sum() > limits.ENUMERATED_COLUMNS
    if too_wide or len(free) + candidates > limits.ENUMERATED_TERMS:
        return Extent(math.inf, math.inf)
    largest = min(most_terms(space), problem.capacity - 1 - kept)

    def subsets(terms: int, most: int) -> float:
        return float(sum(math.comb(terms, size) for size in range(most + 1)))

    later = np.cumsum(free[::-1])[::-1] + candidates + 1
    by_column = later**2.0 + problem.collinear * problem.capacity * problem.columns.shape[1]
    work = sum(subsets(t, largest - 1) * free[t] * by_column[t] for t in range(len(free)))
    models = subsets(len(free), largest) * 2.0**candidates
    return Extent(models, work + _MODEL_WORK * models)


def enumerate_models(
    problem: Problem, space: Space, options: Options, runtime: Runtime
) -> Posterior:
    """Exact probabilities and moments, and independent draws."""
    size, candidates = extent(problem, space), len(problem.rows)
    if size.models > limits.ENUMERATED_MODELS:
        raise BmaError(
            f"{space.free.sum():,} selectable terms and {candidates:,} candidate outliers are too "
            f"many to enumerate: the limits are {limits.ENUMERATED_MODELS:,} models, "
            f"{limits.ENUMERATED_TERMS} terms and candidates, and {limits.ENUMERATED_COLUMNS} "
            'columns. Use search="mc3", or leave search= out.'
        )
    rng = options.generator(-1)
    tally = Tally(candidates, options.independent_draws(len(problem.columns) + candidates), rng)
    tree = _plant(problem, space, _groups(problem, space))
    batch = max(1, int(min(size.models, _SLICE_WORK * size.models / size.work)))
    codes, logs = np.zeros(batch, dtype=np.int64), np.zeros(batch)
    with progress_bar(runtime, "Enumerating", size.models, "models") as bar:
        while count := walk(problem, space, tree, codes, logs):
            tally.add(codes[:count], logs[:count])
            bar.update(count)
    tally.close()

    share = np.minimum(tree.mass / tree.mass[0], 1.0)[1:]
    inclusion = space.keep.astype(float)
    inclusion[space.free] = share[: len(share) - candidates]
    moments, columns = tree.path.moments[0] / tree.mass[0], tree.groups.column
    k, mean = len(columns), np.zeros(len(problem.columns) - 1)
    mean[columns] = -moments[:k, -1]
    included, outlying = _decode(tally.drawn, space, candidates)
    joint, joint_chances = tally.joint.ranked(tally.log_total)
    by_terms, chances = tally.by_terms.ranked(tally.log_total)
    best_included, best_outlying = _decode(joint, space, candidates)
    return Posterior(
        method=describe(tally.count),
        included=included,
        outlying=outlying,
        parameters=_draw_parameters(problem, space, tally.drawn, rng),
        inclusion=inclusion,
        outlier_probability=share[len(share) - candidates :],
        mean=mean,
        covariance=(columns, moments[:k, :k] - np.outer(mean[columns], mean[columns])),
        models=Models(_decode(by_terms, space, 0)[0], chances),
        joint_models=Models(best_included, joint_chances, best_outlying),
    )


def _groups(problem: Problem, space: Space) -> Groups:
    widths, candidates = np.diff(space.edges), len(problem.rows)
    kept, free = (np.flatnonzero(np.repeat(part, widths)) + 1 for part in (space.keep, space.free))
    column = np.concatenate([[0], kept, free])
    ridge = np.append(problem.ridge[column], np.full(candidates, 1 / (problem.inflation - 1)))
    edges = np.cumsum([0, 1 + len(kept), *widths[space.free], *[1] * candidates])
    term = np.concatenate([[-1], np.flatnonzero(space.free), np.full(candidates, -1)])
    log_odds = [0.0] * (1 + space.free.sum()) + [problem.outlier_log_odds] * candidates
    gain = log_odds + np.add.reduceat(np.log(ridge), edges[:-1]) / 2
    return Groups(edges, term, gain, column, np.append(ridge, 0.0))


def _plant(problem: Problem, space: Space, groups: Groups) -> Tree:
    """The walk before its first step, with the cross-products of columns, shifts and y."""
    places, depths, k = len(groups.ridge), len(groups.term) + 1, len(groups.column)
    columns, own = np.append(groups.column, -1), np.append(np.arange(k), places - 1)
    shifts = np.arange(k, places - 1)
    schur = np.zeros((depths, places, places))
    cross = schur[0]
    cross[np.ix_(own, own)] = problem.columns[columns] @ problem.columns[columns].T
    cross[np.ix_(shifts, own)] = problem.rows[:, columns]
    cross[np.ix_(own, shifts)] = problem.rows[:, columns].T
    cross[shifts, shifts] = 1.0
    cross += np.diag(groups.ridge)
    group, child, code, size, width = np.zeros((5, depths), dtype=np.int64)
    group[0] = -1
    score, variance = np.zeros((2, depths))
    path = Path(group, child, code, size, width, score, schur, np.zeros(schur.shape), variance)
    depth, reference, mass = np.zeros(1, np.int64), np.full(1, -np.inf), np.zeros(depths - 1)
    return Tree(groups, path, depth, reference, mass, space.keep.copy(), empty_basis(problem))


def _decode(codes: np.ndarray, space: Space, candidates: int) -> tuple[np.ndarray, np.ndarray]:
    """(code, term) and (code, candidate) indicators."""
    free = int(space.free.sum())
    bits = (codes[:, None] >> np.arange(free + candidates)[::-1] & 1).astype(bool)
    included = np.tile(space.keep, (len(codes), 1))
    included[:, space.free] = bits[:, :free]
    return included, bits[:, free:]


def _draw_parameters(
    problem: Problem, space: Space, codes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """β and σ for each drawn model. Draws of the same model share its factorization."""
    state, draws = new_state(problem, space), np.zeros((len(codes), len(problem.columns)))
    distinct, counts = np.unique(codes, return_counts=True)
    blocks = np.split(draws, np.cumsum(counts)[:-1])
    models = zip(*_decode(distinct, space, len(problem.rows)), blocks, strict=True)
    for state.included[:], state.outlying[:], block in models:
        for part in chunks(len(block), problem.capacity**2, 200_000_000):
            draw_given_model(problem, space, state, rng, block[part])
    return draws[np.argsort(np.argsort(codes, kind="stable"))]
