"""The cross-products of the whitened rows, at any ρ.

Let a be a row and p the one d steps before it, each times the root of its weight, and φ = ρ^d. The
whitened row is (a - φp)/√(1 - φ²), and a first row stays as it is. So with G the plain sums,

    G(ρ) = G + Σ_d (φ² S_d - φ C_d)/(1 - φ²),    S_d = Σ aa' + pp',    C_d = Σ ap' + pa'.

These tables are summed once. Where outliers change the weights, or the lengths of gaps are so many
that the tables would cost more than the rows, the whitened rows are summed afresh instead.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.engines.block_g.allocation import empty_gram
from bmaformula.engines.block_g.kernels.gram import Gram, Rows, add_rows
from bmaformula.engines.block_g.layout import Layout
from bmaformula.formula.design import Design
from bmaformula.inference.series import Links
from bmaformula.jit.compiled import by_reference, entry, kernel
from bmaformula.numerics.linear_algebra import chunks

_MOST_CELLS = 50_000_000  # of the tables
_ROW_COST = 4  # a product of a row's entries, which are scattered, against a cell of a table


@by_reference
class Tables(NamedTuple):
    """As in `Gram`, but flattened. Row 0 is G, and rows 2k + 1 and 2k + 2 are S and C of gap k."""

    products: np.ndarray
    own: np.ndarray
    cross: np.ndarray


@by_reference
class Series(NamedTuple):
    """What the chains share. So many `counts` of rows lie each of the `gaps` after another.

    Either there are `tables`, or there are the `current` rows and the `previous` ones, with the
    same places. `kind` is then each row's place in `gaps`, or one more for a first row.
    """

    term: int
    gaps: np.ndarray
    counts: np.ndarray
    tables: Tables
    current: Rows
    previous: Rows
    kind: np.ndarray


def sum_series(
    design: Design, links: Links, layout: Layout, y: np.ndarray
) -> tuple[Series, Gram | None]:
    """For the responses y. Tables come with the plain sums, which are taken in the same pass."""
    plain = empty_gram(layout, len(y), 0)
    gaps, counts = np.unique(links.gap[links.gap > 0], return_counts=True)
    kind = np.where(links.gap > 0, np.searchsorted(gaps, links.gap), len(gaps))
    roots = np.sqrt(design.weights / design.weights.mean())
    one = layout.rows(design.x[:1], y[:, :1])
    entries = len(one.values) + _is_sparse(one).sum()
    cells = 2 * len(gaps) * (plain.products.size + plain.cross.size)
    by_rows = _ROW_COST * len(kind) * entries * (entries / 2 + len(y))
    if design.outliers is not None or cells > min(by_rows, _MOST_CELLS):
        current, previous = _aligned(layout.rows(design.x, y), roots, links.previous)
        tables = Tables(*(np.zeros((0, 0)) for _ in Tables._fields))
        return Series(links.term, gaps, counts, tables, current, previous, kind), None
    tables = _tables(design, links.order, layout, y, plain, roots, kind, counts)
    return Series(links.term, gaps, counts, tables, one, one, kind[:0].copy()), plain


def _is_sparse(rows: Rows) -> np.ndarray:
    """Whether each entry may have different places in different rows."""
    return rows.reach[:, 1] > rows.reach[:, 0] + 1


def _aligned(rows: Rows, roots: np.ndarray, previous: np.ndarray) -> tuple[Rows, Rows]:
    """Each row and the one before it, with the places of both. A repeated place holds zeros."""
    sparse, values = _is_sparse(rows), rows.values * roots
    earlier = values[:, previous]
    places = np.vstack([rows.places, rows.places[sparse][:, previous]])
    order = np.argsort(places, axis=0, kind="stable")
    places = np.ascontiguousarray(np.take_along_axis(places, order, axis=0))
    reach = np.vstack([rows.reach, rows.reach[sparse]])
    reach, repeated = reach[np.argsort(reach[:, 0], kind="stable")], places[1:] == places[:-1]

    def merged(own: np.ndarray, further: np.ndarray, which: np.ndarray | slice) -> Rows:
        both = np.take_along_axis(np.vstack([own, further]), order, axis=0)
        both[:-1] += repeated * both[1:]
        both[1:] *= ~repeated
        parts = both, (rows.y * roots)[:, which], (rows.z * roots[:, None])[which]
        both, y, z = map(np.ascontiguousarray, parts)
        return Rows(both, places, y, rows.level, z, reach)

    current = merged(values, np.zeros(values[sparse].shape), slice(None))
    return current, merged(earlier * ~sparse[:, None], earlier[sparse], previous)


def _tables(
    design: Design,
    order: np.ndarray,
    layout: Layout,
    y: np.ndarray,
    plain: Gram,
    roots: np.ndarray,
    kind: np.ndarray,
    counts: np.ndarray,
) -> Tables:
    """A row counts in S twice: with the gap before it, and with that after it.

    So S of the commonest gap is 2G less all else, and its place first collects the series' ends.
    """
    sums = plain.products, plain.own, plain.cross
    products, own, cross = (np.zeros((1 + 2 * len(counts), *table.shape)) for table in sums)
    usual, kind = int(counts.argmax()) if len(counts) else 0, np.append(kind[order], len(counts))
    scratch = np.zeros((2, len(products[0]))), np.zeros((2, len(products[0])), np.int64)
    for part in chunks(len(order), min(layout.size, 4 * len(layout.placed) + 4), 400_000):
        start = max(part.start - 1, 0)
        some = order[start : part.stop]
        rows, known = layout.rows(design.x[some], y[:, some]), part.start - start
        add_rows(plain, rows, roots[some] ** 2 * (np.arange(len(some)) >= known))
        where = roots[some], kind[start : part.stop + 1], known, usual
        _add_links(products, own, cross, rows, *where, *scratch)
    products += products.transpose(0, 2, 1).copy()
    for table, whole in zip((products, own, cross), sums, strict=True):
        table[0] = whole
        if len(counts):
            table[2 * usual + 1] = 2 * whole - table[1::2].sum(axis=0)
    return Tables(*(table.reshape(len(table), -1) for table in (products, own, cross)))


@entry
def _add_links(
    products: np.ndarray,
    own: np.ndarray,
    cross: np.ndarray,
    rows: Rows,
    roots: np.ndarray,
    kind: np.ndarray,
    start: int,
    usual: int,
    values: np.ndarray,
    places: np.ndarray,
) -> None:
    """For sorted rows from `start` on. `products` is still to be added to its transpose."""
    none, entries, size = len(products) // 2, len(rows.values), products.shape[1] - len(rows.y)
    for i in range(len(roots)):
        now = i % 2
        for a in range(entries):
            values[now, a], places[now, a] = roots[i] * rows.values[a, i], rows.places[a, i]
        for power in range(len(rows.y)):
            values[now, entries + power] = roots[i] * rows.y[power, i]
            places[now, entries + power] = size + power
        for side in range(3 * (i >= start)):  # S before it, S after it, and C
            gap = kind[i + (side == 1)]
            if gap != (none if side == 2 else usual):
                table = 2 * gap + 2 if side == 2 else 2 * (usual if gap == none else gap) + 1
                other, share = (i - 1, 1.0) if side == 2 else (i, 0.5)
                sums = products[table], own[table], cross[table]
                _add_pair(*sums, rows, roots, values, places, i, other, share)


@kernel
def _add_pair(
    products: np.ndarray,
    own: np.ndarray,
    cross: np.ndarray,
    rows: Rows,
    roots: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    i: int,
    j: int,
    share: float,
) -> None:
    """Rows i and j are in values[i % 2] and values[j % 2], and have one level."""
    count, effects = np.uintp(len(rows.values) + len(rows.y)), rows.z.shape[1]
    right, where = values[j % 2], places[j % 2]
    for a in range(count):
        line, value = products[places[i % 2, a]], share * values[i % 2, a]
        for b in range(count):
            line[np.uintp(where[b])] += value * right[b]
    for effect in range(effects):
        for one, other in ((i, j), (j, i)):
            place, z = rows.level[i] * effects + effect, share * roots[one] * rows.z[one, effect]
            for second in range(effects):
                own[place, second] += z * roots[other] * rows.z[other, second]
            for b in range(count):
                cross[place, places[other % 2, b]] += z * values[other % 2, b]
