"""The Box-Cox kernel and the updated Cholesky factor, against scipy and numpy."""

import numpy as np
import pytest
from scipy import special

from bmaformula.engines.spike_slab import factor as module
from bmaformula.engines.spike_slab.columns import MOST_EXPONENT, box_cox


@pytest.mark.parametrize("power", [-5, -1, -1e-9, 0, 0.3, 1, 5])
def test_box_cox_is_accurate_over_its_whole_range(power):
    logs = np.outer([-1, 1], np.geomspace(1e-12, MOST_EXPONENT / max(abs(power), 1), 50)).ravel()
    expected = logs * special.exprel(power * logs)
    np.testing.assert_allclose(box_cox.py_func(logs, power), expected, rtol=1e-12)


def test_a_factor_with_columns_removed_is_that_of_the_rest(monkeypatch):
    monkeypatch.setattr(module, "_delete", module._delete.py_func)
    source = np.random.default_rng(0).standard_normal((7, 20))
    products = source @ source.T

    def exact(order):
        upper = np.linalg.cholesky(products[np.ix_(order, order)] + np.eye(len(order))).T
        return upper, np.linalg.solve(upper.T, products[order, -1])

    order = np.array([4, 1, 2, 5, 0, 3])
    factor = module.new_factor(6, order)
    factor.upper[:], factor.projected[:] = exact(order)
    module.remove.py_func(factor, 1, 3)
    upper, projected = exact([4, 5, 0, 3])
    assert factor.order[: factor.size[0]].tolist() == [4, 5, 0, 3]
    np.testing.assert_allclose(np.triu(factor.upper[:4, :4]), upper)
    np.testing.assert_allclose(factor.projected[:4], projected)
