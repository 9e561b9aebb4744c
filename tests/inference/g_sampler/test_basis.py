"""The sampler's B-splines against scipy's."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from bmaformula.inference.g_sampler.basis import Basis
from bmaformula.inference.g_sampler.splines import natural_group
from bmaformula.inference.knots import Knots


@pytest.mark.parametrize("count", [0, 1, 2, 7, 64])
def test_rows_hold_the_inner_b_splines(count):
    rng = np.random.default_rng(0)
    inner = np.sort(rng.random(count)) ** 4
    x = np.r_[0, 1, inner, rng.random(200)][:, None]
    knots = Knots(0, 0, 0.0, 1.0, inner, len(x))
    found = Basis(x, np.ones(len(x)), [natural_group(knots)], True).dense_rows(x)[:, 2:]
    expected = BSpline.design_matrix(x[:, 0], knots.vector, 3).toarray()
    expected[:, [0, -1]] = 0
    np.testing.assert_allclose(found, expected, rtol=1e-13)
