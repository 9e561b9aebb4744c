"""The block g prior of docs/methods/block-g.md, as random draws or as the nodes of a grid."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import beta

from tests.engines.block_g.columns import scaled

LEAST_TAU, MOST_FAMILY_TAU, FAMILY_SCALE = np.exp(-14), 400.0, 0.25
LADDER = 25 * 100.0 ** np.arange(6)
RUNGS = 4.0 ** -np.arange(6) / np.sum(4.0 ** -np.arange(6))
DOF = np.r_[1:11, 20:101:10]


def beta_binomial(included):
    return beta(1 + included.sum(), 1 + (~included).sum())


def by_level(terms, model):
    """The default: beta-binomial among the terms of each level whose parents are all in."""
    inside, levels, open_terms = dict(zip([t.label for t in terms], model, strict=True)), {}, {}
    for term in terms:
        if not term.keep:
            levels[term.label] = 1 + max((levels.get(one, 0) for one in term.parents), default=0)
            if all(inside[one] for one in term.parents):
                open_terms.setdefault(levels[term.label], []).append(inside[term.label])
    return np.prod([beta_binomial(np.array(flags)) for flags in open_terms.values()])


class Piece(NamedTuple):
    """`columns` is (effect, row, k). Its k vectors of effects are N(0, σ² root root'), by draw."""

    term: int
    columns: np.ndarray
    root: np.ndarray
    knots: tuple = ()


class States(NamedTuple):
    """All that is unknown but the coefficients and σ, by draw. Each has a prior `weight`."""

    terms: list
    included: np.ndarray
    pieces: list
    weight: np.ndarray

    def of(self, parameter):
        """The pieces of "mean", of "sigma" or of "zero"."""
        heads = [term.label.split("(")[0] for term in self.terms]
        owners = [head if head in ("sigma", "zero") else "mean" for head in heads]
        return [piece for piece in self.pieces if owners[piece.term] == parameter]

    def covariance(self, rows):
        """(draw, row, row) of the mean, over σ²."""
        weights, kernels = [np.zeros((len(self.weight), 1))], [np.zeros((1, rows * rows))]
        for _, columns, root, _ in self.of("mean"):
            weights.append(np.einsum("dik,djk->dij", root, root).reshape(len(root), -1))
            kernels.append(np.einsum("ark,bsk->abrs", columns, columns).reshape(-1, rows * rows))
        return (np.hstack(weights) @ np.vstack(kernels)).reshape(-1, rows, rows)

    def values(self, rng, rows, parameter="mean"):
        """(draw, row): the sum of the terms at σ = 1, with coefficients drawn from their prior."""
        total = np.zeros((len(self.weight), rows))
        for _, columns, root, _ in self.of(parameter):
            inside = np.flatnonzero(root[:, 0, 0])
            noise = rng.standard_normal((len(inside), *columns.shape[::2]))
            effects = np.einsum("dij,djk->dik", root[inside], noise)
            total[inside] += np.tensordot(effects, columns, ([1, 2], [0, 2]))
        return total

    def knots(self, term, candidates):
        """(draw, candidate): which are knots."""
        found = np.zeros((len(self.weight), candidates), bool)
        for piece in self.pieces:
            if piece.term == term and piece.knots:
                found[:, piece.knots] |= piece.root[:, 0] > 0
        return found

    def log_g(self, rows):
        """The mean of log(nτ) over the mean's blocks that are in; 0 if none is."""
        taus = np.hstack([(piece.root**2).sum(axis=2) for piece in self.of("mean")])
        logs = np.log(rows * taus, where=taus > 0, out=np.zeros(taus.shape))
        return logs.sum(axis=1) / np.maximum((taus > 0).sum(axis=1), 1)


def models(terms, model_prior):
    """Those that keep() and heredity allow, and their probabilities."""
    labels, free = [term.label for term in terms], np.array([not term.keep for term in terms])
    allowed = np.array([
        model
        for model in product(*[(True,) if term.keep else (False, True) for term in terms])
        if all(
            model[labels.index(parent)]
            for term, inside in zip(terms, model, strict=True) if inside for parent in term.parents
        )
    ])  # fmt: skip
    chances = np.array(
        [model_prior(model[free]) if model_prior else by_level(terms, model) for model in allowed]
    )
    return allowed, chances / chances.sum()


def patterns(term):
    """Which of a term's blocks are in, given that one is, and the probabilities."""
    p = np.array([block.probability for block in term.blocks])
    inside = np.array(list(product((False, True), repeat=len(p)))[1:])
    chances = np.where(inside, p, 1 - p).prod(axis=1)
    return inside, chances / chances.sum()


def pick(rng, size, values, chances):
    return np.asarray(values)[rng.choice(len(chances), size, p=chances)]


def draw_tau(rng, size, most, scale):
    """The chance of exceeding τ is (1 + τ/scale)^(-1/2), before the bounds."""
    chances = (1 + np.array([most, LEAST_TAU]) / scale) ** -0.5
    return scale * (rng.uniform(*chances, size) ** -2 - 1)


def _group_piece(rng, place, term, variances, w):
    variables = [np.ones((len(w), 1))] * term.intercept
    variables += [scaled(x, w, centred=term.intercept) for x in term.slopes]
    root, count = np.sqrt(variances)[:, :, None], len(variables)
    if count > 1:  # LKJ(2) is the correlation of a Wishart matrix of count + 3 degrees of freedom
        normals = rng.standard_normal((len(root), count, count + 3))
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        root = root * np.linalg.cholesky(np.einsum("dik,djk->dij", normals, normals))
    return Piece(place, np.array([term.levels * variable for variable in variables]), root)


def draw_states(rng, size, terms, w, family=False, model_prior=None):
    included, pieces = pick(rng, size, *models(terms, model_prior)), []
    for place, term in enumerate(terms):
        linked = family or term.label.startswith("sigma(")
        most, scale = (MOST_FAMILY_TAU, FAMILY_SCALE) if linked else (1e13 / len(w), 1.0)
        if term.label == "zero()":  # an intercept, which is no block
            continue
        if term.levels is None:
            inside = pick(rng, size, *patterns(term)) & included[:, [place]]
        else:
            inside = included[:, [place] * (term.intercept + len(term.slopes))]
        taus = inside * draw_tau(rng, inside.shape, most, scale)
        if term.levels is not None:
            pieces.append(_group_piece(rng, place, term, taus, w))
        for sd, (choices, _) in zip(np.sqrt(taus).T, term.blocks, strict=False):
            chosen = rng.choice(len(choices), size, p=[one.probability for one in choices])
            for j, one in enumerate(choices):
                root = (sd * (chosen == j))[:, None, None]
                pieces.append(Piece(place, one.columns[None], root, one.knots))
    return States(terms, included, pieces, np.ones(size))


def grid_states(terms, log_taus, model_prior=None):
    """Every model, set of blocks and set of knots, with each τ on an even grid of its logarithm."""
    taus = np.exp(log_taus)
    masses = taus * (1 + taus) ** -1.5 / 2 * (log_taus[1] - log_taus[0])
    blocks = [(place, block) for place, term in enumerate(terms) for block in term.blocks]
    counts = [1 + len(block.choices) * len(taus) for _, block in blocks]
    nodes = np.indices(counts).reshape(len(counts), -1) - 1  # -1 stands for a block that is out
    included, weight = np.zeros((nodes.shape[1], len(terms)), bool), np.ones(nodes.shape[1])
    pieces = []
    for (place, block), node in zip(blocks, nodes, strict=True):
        (chosen, at), inside = np.divmod(node, len(taus)), node >= 0
        included[:, place] |= inside
        chances = np.array([one.probability for one in block.choices])
        odds = block.probability / (1 - block.probability)
        weight *= np.where(inside, odds * chances[chosen] * masses[at], 1)
        for j, one in enumerate(block.choices):
            root = np.sqrt(taus[at] * (chosen == j))[:, None, None]
            pieces.append(Piece(place, one.columns[None], root, one.knots))
    for term, inside in zip(terms, included.T, strict=True):
        none = np.prod([1 - block.probability for block in term.blocks])
        weight[inside] *= none / (1 - none)
    allowed, chances = models(terms, model_prior)
    weight *= (included[:, None] == allowed).all(axis=2) @ chances
    return States(terms, included, pieces, weight)
