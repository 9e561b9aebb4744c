"""The Box-Cox kernel, against scipy."""

import numpy as np
import pytest
from scipy import special

from bmaformula.engines.spike_slab.columns import MOST_EXPONENT, box_cox


@pytest.mark.parametrize("power", [-5, -1, -1e-9, 0, 0.3, 1, 5])
def test_box_cox_is_accurate_over_its_whole_range(power):
    logs = np.outer([-1, 1], np.geomspace(1e-12, MOST_EXPONENT / max(abs(power), 1), 50)).ravel()
    expected = logs * special.exprel(power * logs)
    np.testing.assert_allclose(box_cox.py_func(logs, power), expected, rtol=1e-12)
