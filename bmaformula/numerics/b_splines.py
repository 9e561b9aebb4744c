"""B-splines by de Boor's recursion.

scipy's `design_matrix` would be most of the cost of reading many rows, and is slow to import.
"""

import numpy as np

from bmaformula.jit.compiled import entry, inlined


def b_splines(u: np.ndarray, vector: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """(row, degree + 1): the values at u of those that are not 0, and their places.

    Each end of the knot `vector` stands degree + 1 times, and u lies between the ends.
    """
    values, first = np.empty((len(u), degree + 1)), np.empty(len(u), np.int32)
    _fill(np.array(u, dtype=float), np.array(vector, dtype=float), values, first)
    return values, first[:, None] + np.arange(degree + 1, dtype=np.int32)


@entry
def _fill(u: np.ndarray, vector: np.ndarray, values: np.ndarray, first: np.ndarray) -> None:
    for i in range(len(u)):
        first[i] = b_splines_at(u[i], vector, values.shape[1] - 1, values[i])


@inlined
def b_splines_at(u: float, vector: np.ndarray, degree: int, out: np.ndarray) -> int:
    """Write the degree + 1 values at one point, and return the place of the first."""
    gap, count = 0, len(vector) - 2 * degree - 1
    while count > 1:
        half = count // 2
        gap += half * (vector[np.uintp(gap + half + degree)] <= u)
        count -= half
    out[0] = 1.0
    for step in range(1, degree + 1):
        carried = 0.0
        for j in range(step):
            above = gap + degree + 1 + j
            low, high = vector[np.uintp(above - step)], vector[np.uintp(above)]
            share = out[j] / (high - low) if high > low else 0.0
            out[j], carried = carried + share * (high - u), share * (u - low)
        out[step] = carried
    return gap
