"""Weighted least squares for all degrees at once, by square-root-free Givens rotations.

With Z the powers 0 to 3 of t = x - origin, [Z y]'W[Z y] = U'DU for a unit upper triangular U
(Gentleman, 1973). A `factor` is a (6, 5) array with D on its diagonal and U above it; its last row
is scratch space. The polynomials p_j(t) = t^j - Σ_{i<j} U_ij p_i(t) are orthogonal over the rows,
with squared lengths D_j, and the fit of degree J is Σ_{j<=J} U_j4 p_j(t).
"""

import numpy as np

from bmaformula.jit.compiled import kernel

POWERS = 4
RESPONSE = 4  # the column of y
SCRATCH = 5
FACTOR_SHAPE = (6, 5)

# A power counts as collinear with the lower ones below this share of its squared length.
_COLLINEAR = 1e-20
_UNDERFLOW = 1e-200


@kernel
def clear(factor: np.ndarray) -> None:
    """Make this the factor of no rows."""
    for i in range(RESPONSE + 1):
        for j in range(RESPONSE + 1):
            factor[i, j] = 0.0


@kernel
def assign(factor: np.ndarray, source: np.ndarray) -> None:
    """factor = source."""
    for i in range(RESPONSE + 1):
        for j in range(RESPONSE + 1):
            factor[i, j] = source[i, j]


@kernel
def _rotate(factor: np.ndarray, weight: float, size: int) -> None:
    """Rotate the scratch row, with this weight, into the first `size` powers."""
    for j in range(POWERS):
        z = factor[SCRATCH, j]
        length = factor[j, j] + weight * z * z
        if j < size and z != 0.0 and length > _UNDERFLOW:
            inverse = 1.0 / length
            cosine, sine = factor[j, j] * inverse, weight * z * inverse
            factor[j, j] = length
            weight *= cosine
            for k in range(j + 1, RESPONSE + 1):
                old, new = factor[j, k], factor[SCRATCH, k]
                factor[SCRATCH, k] = new - z * old
                factor[j, k] = cosine * old + sine * new
    factor[RESPONSE, RESPONSE] += weight * factor[SCRATCH, RESPONSE] ** 2


@kernel
def add_row(factor: np.ndarray, t: float, y: float, weight: float, size: int) -> None:
    """Add a row to a factor of `size` powers. A negative weight takes part of a row away."""
    factor[SCRATCH, 0], factor[SCRATCH, 1] = 1.0, t
    factor[SCRATCH, 2], factor[SCRATCH, 3] = t * t, t * t * t
    factor[SCRATCH, RESPONSE] = y
    _rotate(factor, weight, size)


@kernel
def merge(factor: np.ndarray, other: np.ndarray) -> None:
    """Add all the rows of another factor that has the same origin."""
    for i in range(POWERS):
        for k in range(RESPONSE + 1):
            factor[SCRATCH, k] = other[i, k] if k > i else 0.0
        factor[SCRATCH, i] = 1.0
        _rotate(factor, other[i, i], POWERS)
    factor[RESPONSE, RESPONSE] += other[RESPONSE, RESPONSE]


@kernel
def keep_supported(factor: np.ndarray, count: int, degree: int) -> int:
    """Drop the powers that `count` rows cannot support, and return how many are left.

    Degree J needs J + 1 distinct values of x, and a row more to measure the noise.
    """
    size = 1
    while size < min(degree + 1, count - 1):
        length = 0.0
        for i in range(size):
            length += factor[i, i] * factor[i, size] ** 2
        if not factor[size, size] > _COLLINEAR * length:
            break
        size += 1
    for j in range(size, POWERS):
        factor[RESPONSE, RESPONSE] += factor[j, j] * factor[j, RESPONSE] ** 2
        factor[j, j] = 0.0
    return size


@kernel
def residual_squares(factor: np.ndarray, degree: int) -> float:
    """The residual sum of squares of one degree."""
    total = factor[RESPONSE, RESPONSE]
    for j in range(degree + 1, POWERS):
        total += factor[j, j] * factor[j, RESPONSE] ** 2
    return total


@kernel
def orthogonal_values(factor: np.ndarray, t: float) -> tuple[float, float, float, float]:
    """p_0(t) to p_3(t)."""
    first = t - factor[0, 1]
    second = t * t - factor[0, 2] - factor[1, 2] * first
    third = t * t * t - factor[0, 3] - factor[1, 3] * first - factor[2, 3] * second
    return 1.0, first, second, third


@kernel
def orthogonal_coefficients(factor: np.ndarray, shift: float, out: np.ndarray) -> None:
    """out[j, k] is the coefficient of s^k in p_j(shift + s)."""
    for k in range(POWERS):
        out[0, k] = 1.0 if k == 0 else 0.0
    for j in range(1, POWERS):
        out[j, 0] = shift * out[j - 1, 0]
        for k in range(1, POWERS):
            out[j, k] = shift * out[j - 1, k] + out[j - 1, k - 1]
    for j in range(1, POWERS):
        for i in range(j):
            for k in range(POWERS):
                out[j, k] -= factor[i, j] * out[i, k]
