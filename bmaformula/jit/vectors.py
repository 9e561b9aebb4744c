"""Products of short vectors and small tables, for kernels. Arrays are contiguous doubles.

A loop over fours ends with the last four elements, which may overlap those before. Their old values
are read before anything is stored, so an element that is done twice gets the same value twice.
"""

import numpy as np

from bmaformula.jit.compiled import Int, kernel
from bmaformula.jit.lanes import last, load, spread, store, total


@kernel
def dot(a: np.ndarray, b: np.ndarray, start: int, stop: int) -> float:
    """a[start:stop] @ b[start:stop]."""
    if stop - start < 4:
        found = 0.0
        for i in range(np.uintp(start), np.uintp(min(stop, start + 3))):
            found += a[i] * b[i]
        return found
    one, other = last(load(a, stop - 4) * load(b, stop - 4), (stop - start) & 3), spread(0.0)
    while start + 4 <= stop:  # two sums take turns, so that neither waits for itself
        one, other = other + load(a, start) * load(b, start), one
        start += 4
    return total(one + other)


@kernel
def add_scaled(a: np.ndarray, factor: float, b: np.ndarray, start: int, stop: int) -> None:
    """a[start:stop] += factor * b[start:stop]."""
    if stop - start < 4:
        for i in range(np.uintp(start), np.uintp(min(stop, start + 3))):
            a[i] += factor * b[i]
        return
    factors, stop = spread(factor), stop - 4
    end = load(a, stop) + factors * load(b, stop)
    while start < stop:
        store(a, start, load(a, start) + factors * load(b, start))
        start += 4
    store(a, stop, end)


@kernel
def rotate(a: np.ndarray, b: np.ndarray, cos: float, sin: float, start: int, stop: int) -> None:
    """a, b = cos a + sin b, cos b - sin a, over start:stop."""
    c, s = spread(cos), spread(sin)
    while start + 4 <= stop:
        one, other = load(a, start), load(b, start)
        store(a, start, c * one + s * other)
        store(b, start, c * other - s * one)
        start += 4
    for i in range(np.uintp(start), np.uintp(min(stop, start + 3))):
        a[i], b[i] = cos * a[i] + sin * b[i], cos * b[i] - sin * a[i]


@kernel
def dots(out: np.ndarray, table: np.ndarray, row: int, rows: int, x: np.ndarray, size: int) -> None:
    """out[:rows] = table[row : row + rows, :size] @ x[:size]."""
    width, done = table.shape[1], 0
    while done + 4 <= rows and size >= 4:
        at, end, left = (row + done) * width, size - 4, size & 3
        part = load(x, end)
        a = last(part * load(table, at + end), left)
        b = last(part * load(table, at + width + end), left)
        c = last(part * load(table, at + 2 * width + end), left)
        d = last(part * load(table, at + 3 * width + end), left)
        i = 0
        while i <= end:
            part = load(x, i)
            a += part * load(table, at + i)
            b += part * load(table, at + width + i)
            c += part * load(table, at + 2 * width + i)
            d += part * load(table, at + 3 * width + i)
            i += 4
        out[done], out[done + 1] = total(a), total(b)
        out[done + 2], out[done + 3] = total(c), total(d)
        done += 4
    while done < rows:
        out[done] = dot(table[row + done], x, Int(0), size)
        done += 1


@kernel
def add_rows_times(
    out: np.ndarray, sign: float, x: np.ndarray, table: np.ndarray, first: int, rows: int, size: int
) -> None:
    """out[:size] += sign · x[:rows] @ a part of the table, whose corner is table.flat[first].

    `size` is at least 4.
    """
    width, done, signs = table.shape[1], 0, spread(sign)
    while done < size:
        stop = size if size - done <= 24 else min(done + 24, size - 4)
        end, at = stop - 4, first
        p, q, r, s = (
            min(done + 4, end),
            min(done + 8, end),
            min(done + 12, end),
            min(done + 16, end),
        )
        a = b = c = d = e = f = spread(0.0)
        for row in range(np.uintp(rows)):
            factors = spread(x[row])
            a += factors * load(table, at + done)
            b += factors * load(table, at + p)
            c += factors * load(table, at + q)
            d += factors * load(table, at + r)
            e += factors * load(table, at + s)
            f += factors * load(table, at + end)
            at += width
        a, b = load(out, done) + signs * a, load(out, p) + signs * b
        c, d = load(out, q) + signs * c, load(out, r) + signs * d
        e, f = load(out, s) + signs * e, load(out, end) + signs * f
        store(out, done, a)
        store(out, p, b)
        store(out, q, c)
        store(out, r, d)
        store(out, s, e)
        store(out, end, f)
        done = stop


@kernel
def times_banded(
    out: np.ndarray, x: np.ndarray, table: np.ndarray, first: int, size: int, band: int
) -> None:
    """Likewise out[:size] = x[:size] @ a square part, which is 0 beyond `band` of its diagonal."""
    done = 0
    while done < size:
        done, sums = min(done, size - 4), spread(0.0)
        for row in range(max(done - band, 0), min(done + 4 + band, size)):
            sums += spread(x[np.uintp(row)]) * load(table, first + row * table.shape[1] + done)
        store(out, done, sums)
        done += 4
