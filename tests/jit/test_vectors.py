"""The kernels' short loops equal NumPy's, at every length and remainder."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bmaformula.jit import vectors


def guarded(rng, size):
    """Between NaNs, which any read outside the range would spread."""
    return np.r_[np.nan, np.nan, rng.normal(size=size), [np.nan] * 5]


@numba.njit
def on_pair(a, b, start, stop):
    product = vectors.dot(a, b, start, stop)
    vectors.add_scaled(a, 0.5, b, start, stop)
    vectors.rotate(a, b, 0.6, 0.8, start, stop)
    return product


@numba.njit
def on_table(out, x, table, rows, size):
    corner = table.shape[1] + 2
    vectors.dots(out[0], table[:, 2:].copy(), 1, rows, x, size)
    if size >= 4:
        vectors.add_rows_times(out[1], -1.0, x, table, corner, rows, size)


@numba.njit
def on_band(out, x, table, size, band):
    vectors.times_banded(out, x, table, table.shape[1] + 2, size, band)


def framed(part):
    return np.pad(part, [(1, 1), (2, 5)], constant_values=np.nan)


def test_pairs_of_vectors():
    rng = np.random.default_rng(0)
    for size in range(22):
        a, b = guarded(rng, size), guarded(rng, size)
        product, moved, other = np.nansum(a * b), a + 0.5 * b, b.copy()
        assert on_pair(a, b, 2, 2 + size) == pytest.approx(product)
        assert_allclose([a, b], [0.6 * moved + 0.8 * other, 0.6 * other - 0.8 * moved])


@pytest.mark.parametrize("rows", [0, 1, 3, 4, 9])
def test_tables_times_vectors(rows):
    rng = np.random.default_rng(rows)
    for size in range(60):
        part, x, out = rng.normal(size=(rows, size)), rng.normal(size=65), np.ones((2, 65))
        expected = out.copy()
        expected[0, :rows] = part @ x[:size]
        expected[1, :size] -= (size >= 4) * x[:rows] @ part
        on_table(out, x, framed(part), rows, size)
        assert_allclose(out, expected)


@pytest.mark.parametrize("band", [3, 30])
def test_banded_tables(band):
    rng = np.random.default_rng(band)
    for size in range(4, 22):
        part = np.triu(np.tril(rng.normal(size=(size, size)), band), -band)
        x, out = guarded(rng, size)[2:], np.ones(size + 4)
        on_band(out, x, framed(part), size, band)
        assert_allclose(out, np.r_[x[:size] @ part, np.ones(4)])
