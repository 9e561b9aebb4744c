"""The vectorizable exp and log, against NumPy's."""

import numba
import numpy as np
import pytest

from bmaformula.jit.elementary import exp, log

RNG = np.random.default_rng(0)
EXPONENTS = np.append(RNG.uniform(-708, 709, 50_000), RNG.normal(size=50_000) ** 9 / 1e4)
SPECIAL = np.array([0, -1, 1, 800, -800, np.inf, -np.inf, np.nan])


@pytest.mark.parametrize(
    ("ours", "theirs", "x"), [(exp, np.exp, EXPONENTS), (log, np.log, np.exp(EXPONENTS))]
)
def test_within_rounding_of_numpy(ours, theirs, x):
    @numba.njit(fastmath={"reassoc", "contract"}, error_model="numpy")
    def apply(x, out):
        for i in range(len(x)):
            out[i] = ours(x[i])

    x = np.append(x, SPECIAL)
    apply(x, found := np.empty_like(x))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, theirs(x), rtol=7e-16)
