"""The columns of the pairs and of the remainder, turned so that each block's update is cheap."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bmaformula.engines.block_g.wide.kernel import BLOCK, SHAPE, Blocks
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.terms.bases import Basis, Mixed, Product
from bmaformula.terms.margins import Constant, Margin, Matern, Stacked

MOST_PAIRS = 50  # in one model
LOG_TAUS = np.arange(-7, 13.1, 0.5)  # before the factors below
PAIR_SCALE, REMAINDER_SCALE = 0.03, 0.3
LENGTH = 0.8
POINTS = 400
_CHANCE = 40.0  # times the share of a pair's variance that one column explains by chance
_FAINT = 2e-4  # of the largest variance, under which a product of components is left out
_LEAST_LEFT = 0.01  # of the process' variance, that the remainder is taken to have
_JITTER = 1e-8
_VISITS, _LEAST_RATE = 6, 0.02  # of blocks without a chance, in one sweep


class Couple(NamedTuple):
    """The positions of a pair's margins. One that is not `offered` has even odds of being in."""

    left: int
    right: int
    offered: bool


class Turned(NamedTuple):
    """A `pair`: its L⁻¹, and the E and d of each shape.

    `columns` are those of its last shape, as coefficients of the products of the two bases.
    """

    pair: Couple
    whitener: np.ndarray
    turns: list[np.ndarray]
    sizes: list[np.ndarray]
    columns: np.ndarray


class Rest(NamedTuple):
    """The remainder: the functions of `basis` times `turn` are white, and `sizes` is d."""

    basis: Basis
    turn: np.ndarray
    sizes: np.ndarray


def turn_pairs(
    margins: list[Margin], pairs: list[Couple], x: np.ndarray, weights: np.ndarray
) -> list[Turned]:
    """Under these weights."""
    products = _fourth_moments(margins, x, weights)
    return [_turned(margins, pair, products(pair.left, pair.right)) for pair in pairs]


def _fourth_moments(
    margins: list[Margin], x: np.ndarray, weights: np.ndarray
) -> Callable[[int, int], np.ndarray]:
    """Gives a pair's cross-products. Those of all pairs are one product of matrices, whose columns
    are the products of two functions of one variable."""
    meeting, places, count = [], [], 1
    for one in margins:
        table = one.basis.table(x)
        i, j = np.nonzero(np.triu(np.abs(table).T @ np.abs(table)))
        own = np.zeros((one.basis.size,) * 2, dtype=int)
        own[i, j] = own[j, i] = count + np.arange(len(i))
        meeting.append((i, j))
        places.append(own)
        count += len(i)
    moments = np.zeros((count, count))
    for rows in chunks(len(x), count):
        tables = (one.basis.table(x[rows]) for one in margins)
        squares = [table[:, i] * table[:, j] for table, (i, j) in zip(tables, meeting, strict=True)]
        squares = np.hstack(squares) * np.sqrt(weights[rows, None])
        moments[1:, 1:] += squares.T @ squares

    def products(left: int, right: int) -> np.ndarray:
        found = moments[places[left][:, None, :, None], places[right][None, :, None, :]]
        return found.reshape(len(places[left]) * len(places[right]), -1)

    return products


def _crossed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The Kronecker product."""
    found = left[:, None, :, None] * right[None, :, None, :]
    return found.reshape(len(left) * len(right), -1)


def _turned(margins: list[Margin], pair: Couple, products: np.ndarray) -> Turned:
    a, b = margins[pair.left], margins[pair.right]
    purified = _purifier(a, b, products)
    jitter = _JITTER * products.diagonal().mean()
    root = np.linalg.cholesky(products + jitter * np.eye(len(products)))
    turns, sizes = [], []
    for shape in range(max(len(a.processes), len(b.processes))):
        i, j = (min(shape, len(one.processes) - 1) for one in (a, b))
        variances = np.outer(a.variances[i], b.variances[j]).ravel()
        columns = _crossed(a.processes[i], b.processes[j])[:, variances > _FAINT * variances.max()]
        columns = purified(columns)
        white = columns.T @ root
        own, turn = np.linalg.eigh(white @ white.T)
        turns.append(turn.T @ white)
        sizes.append(np.maximum(own, 0))
    return Turned(pair, linalg.lapack.dtrtri(root, lower=1)[0], turns, sizes, columns)


def _purifier(a: Margin, b: Margin, products: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Takes from a pair's columns their mean, and what each variable alone explains of them.

    A fit that chance could give is left in, or the main effects would have to cancel it.
    """
    one_a, one_b = a.constant[:, None], b.constant[:, None]
    one, slow = _crossed(one_a, one_b), [np.hstack(own.processes[:2]) for own in (a, b)]
    alone = np.hstack([one, _crossed(slow[0], one_b), _crossed(one_a, slow[1])])
    inner = alone.T @ products
    fit, total = alone @ ridge(inner @ alone, inner), (inner[0] @ one).item()

    def purified(columns: np.ndarray) -> np.ndarray:
        columns = columns - one * (inner[0] @ columns) / total
        removed = fit @ columns
        explained, whole = (np.sum(own * (products @ own)) for own in (removed, columns))
        chance = _CHANCE * whole / total
        return columns - removed * (1 - chance / explained if explained > chance else 0.0)

    return purified


def ridge(products: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The coefficients of a fit in which each column but the first has a penalty of 1."""
    penalty = np.diag(np.arange(len(products)) > 0)
    return linalg.cho_solve(linalg.cho_factor(products + penalty, check_finite=False), right)


def additive_basis(margins: list[Margin]) -> Stacked:
    """The constant, and what each variable can do alone."""
    return Stacked((Constant(), *(_mixed(one.basis, _fewest(one.effects)) for one in margins)))


def _fewest(columns: np.ndarray) -> np.ndarray:
    """As few columns as give the same process."""
    sizes, vectors = np.linalg.eigh(columns @ columns.T)
    return (vectors * np.sqrt(np.abs(sizes)))[:, sizes > 1e-12 * sizes[-1]]


def _mixed(basis: Basis, turn: np.ndarray) -> Mixed:
    return Mixed(basis, np.zeros(basis.size), turn)


def quick_basis(margins: list[Margin], one: Turned) -> Basis:
    """The columns of a pair's last shape."""
    return _mixed(Product(margins[one.pair.left].basis, margins[one.pair.right].basis), one.columns)


def remainder(
    margins: list[Margin],
    relevance: np.ndarray,
    likely: list[Basis],
    x: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> Rest:
    """A Matérn process less its fit on the margins and on the `likely` pairs, standardized."""
    factors = np.sqrt(relevance / relevance.sum()) / LENGTH
    features = Stacked(
        tuple(
            _mixed(one.basis, one.processes[0] * f) for one, f in zip(margins, factors, strict=True)
        )
    )
    kernel = Matern(features, features.table(_points(margins, x, rng)))
    root = np.linalg.cholesky(kernel.of(kernel.points) + 1e-6 * np.eye(kernel.size))
    basis = Stacked((additive_basis(margins), *likely, kernel))
    products, given = np.zeros((basis.size, basis.size)), basis.size - kernel.size
    for rows in chunks(len(x), basis.size):
        table = basis.table(x[rows]) * np.sqrt(weights[rows, None])
        products += table.T @ table
    own = linalg.lapack.dtrtri(root, lower=1)[0].T
    columns = np.vstack([-ridge(products[:given, :given], products[:given, given:] @ own), own])
    sizes, turn = linalg.eigh(columns.T @ products @ columns, driver="evd", check_finite=False)
    kept = sizes > 1e-7 * sizes[-1]
    variance = max(sizes.sum() / weights.sum(), _LEAST_LEFT)
    return Rest(basis, columns @ turn[:, kept] / np.sqrt(sizes[kept]), sizes[kept] / variance)


def _points(margins: list[Margin], x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Distinct rows at random, in a way that does not depend on their order."""
    lines = np.hstack([one.basis.table(x) @ np.arange(one.basis.size)[:, None] for one in margins])
    distinct = np.unique(lines.round(9), axis=0, return_index=True)[1]
    return x[rng.choice(distinct, min(POINTS, len(distinct)), replace=False)]


def pack(
    margins: list[Margin],
    pairs: list[Turned],
    rest: Rest | None,
    x: np.ndarray,
    weights: np.ndarray,
    unit: float,
) -> Blocks:
    """For the kernel: the pairs, and then any remainder. `unit` is that of √τ."""
    edges = np.cumsum([1, *(one.basis.size for one in margins), len(rest.sizes) if rest else 0])
    table = np.ones((edges[-1], len(x)), np.float32)
    for one, first in zip(margins, edges, strict=False):
        table[first : first + one.basis.size] = one.basis.table(x).T
    places = [(*edges[one.pair.left :][:2], *edges[one.pair.right :][:2]) for one in pairs]
    sizes = [one.sizes for one in pairs]
    if rest:
        for rows in chunks(len(x), rest.basis.size):
            table[edges[-2] :, rows] = rest.turn.T @ rest.basis.table(x[rows]).T
        places.append((0, 1, *edges[-2:]))
        sizes.append([rest.sizes])
    blocks, shapes = np.zeros(len(places), BLOCK), np.zeros(sum(map(len, sizes)), SHAPE)
    left, left_end, right, right_end = np.array(places).T
    blocks["left"], blocks["lefts"] = left, left_end - left
    blocks["right"], blocks["rights"] = right, right_end - right
    blocks["shapes"], blocks["is_pair"][: len(pairs)] = list(map(len, sizes)), 1
    blocks["offered"][: len(pairs)] = [one.pair.offered for one in pairs]
    functions = blocks["lefts"] * blocks["rights"]
    blocks["start"], blocks["whitener"] = _starts(functions), _starts(functions**2)
    blocks["first_shape"] = _starts(blocks["shapes"])
    shapes["width"] = [len(one) for own in sizes for one in own]
    shapes["first"] = _starts(shapes["width"])
    shapes["turn"] = _starts(shapes["width"] * np.repeat(functions, blocks["shapes"]))
    taus, others = np.exp(LOG_TAUS), np.arange(max(blocks["offered"].sum(), 1))
    masses = taus * (1 + taus) ** -1.5
    odds = np.log((others + 1) / (2 * len(others) - others - 1))
    return Blocks(
        table=table,
        blocks=blocks,
        shapes=shapes,
        whiteners=_flat([one.whitener for one in pairs]),
        turns=_flat([turn for one in pairs for turn in one.turns]),
        sizes=_flat([one for own in sizes for one in own]),
        taus=unit**2 * np.outer([REMAINDER_SCALE, PAIR_SCALE], taus),
        log_masses=np.log(masses / masses.sum()),
        log_odds=np.where(others < MOST_PAIRS, odds, -np.inf),
        weight=float(weights.mean()),
        least_rate=float(np.clip(_VISITS / len(blocks), _LEAST_RATE, 1)),
    )


def _starts(sizes: np.ndarray) -> np.ndarray:
    return np.cumsum(sizes) - sizes


def _flat(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
