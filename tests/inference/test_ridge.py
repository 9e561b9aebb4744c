"""The updated Cholesky factor, against one that numpy computes afresh."""

import numpy as np

from bmaformula.inference import ridge
from bmaformula.jit.compiled import entry


@entry
def drop_and_reweigh(factor, start, stop, row, weight):
    pivots = ridge.remove(factor, start, stop)
    for i in range(factor.size[0]):
        factor.work[i] = row[factor.order[i]]
    ridge.add_row(factor, row[-1], weight, 1e-9)
    return pivots


def test_a_factor_with_columns_removed_and_a_row_reweighed_is_that_of_the_rest():
    source = np.random.default_rng(0).standard_normal((7, 20))

    def exact(order, weights):
        products = source * weights @ source.T
        upper = np.linalg.cholesky(products[np.ix_(order, order)] + np.eye(len(order))).T
        return upper, np.linalg.solve(upper.T, products[order, -1])

    order, rest = np.array([4, 1, 2, 5, 0, 3]), [4, 5, 0, 3]
    factor = ridge.new_ridge(6, order)
    factor.upper[:], factor.projected[:] = exact(order, 1)
    lost = np.linalg.det(factor.upper) / np.linalg.det(exact(rest, 1)[0])
    pivots = drop_and_reweigh(factor, 1, 3, source[:, 0].copy(), -0.75)
    upper, projected = exact(rest, np.append(0.25, np.ones(19)))
    assert factor.order[: factor.size[0]].tolist() == rest
    np.testing.assert_allclose(pivots, 2 * np.log(lost))
    np.testing.assert_allclose(np.triu(factor.upper[:4, :4]), upper)
    np.testing.assert_allclose(factor.projected[:4], projected)
