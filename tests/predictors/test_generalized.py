"""Generalized coefficients and power curves, against their formulas and finite differences."""

import numpy as np
import pytest
from scipy.special import boxcox, inv_boxcox

from bmaformula.errors import BmaError, BmaWarning
from bmaformula.predictors.additive import Additive
from bmaformula.predictors.base import Rows
from bmaformula.predictors.curves import PowerCurve
from bmaformula.predictors.generalized import generalized_coefficients
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale, Scale

X = np.random.default_rng(0).uniform(1, 3, (25, 3))
# Four draws. The first two columns have powers, and the third is plain.
RESPONSE_POWER = np.array([-0.5, 0.0, 0.4, 1.0])
POWERS = np.array([[-1.0, 0.0, 0.5, 1.0], [0.3, -0.7, 0.0, 1.0]])
SLOPES = np.array([[0.3, -0.2, 0.5, 0.7], [-0.1, 0.4, 0.0, 0.2], [0.05, 0.1, -0.1, 0.3]])
LEVEL = np.array([0.2, 0.5, 1.0, 2.0])


def additive(shift=0.0, scale=1.0, center=0.0):
    curves = tuple(PowerCurve(j, shift, scale, POWERS[j], SLOPES[j]) for j in range(2))
    plain = np.column_stack([np.zeros((4, 2)), SLOPES[2]])
    return Additive(np.full(3, center), LEVEL, plain, curves)


def differences(function, x, step=1e-5):
    """(draw, column): central differences of a (row, draw) function, averaged over rows."""
    steps = step * np.eye(x.shape[1])
    return np.column_stack([(function(x + h) - function(x - h)).mean(0) for h in steps]) / step / 2


def test_a_power_curve_and_its_slope():
    curve, x = PowerCurve(0, 0.5, 2.0, POWERS[0], SLOPES[0]), X[:, 0]
    expected = SLOPES[0] * boxcox((x[:, None] + 0.5) / 2, POWERS[0])
    np.testing.assert_allclose(curve.values(x), expected)
    np.testing.assert_allclose(curve.average(x), expected.mean(axis=0))
    slopes = (curve.values(x + 1e-5) - curve.values(x - 1e-5)) / 2e-5
    np.testing.assert_allclose(curve.slopes(x), slopes, rtol=1e-7)
    np.testing.assert_allclose(curve.average(x, slope=True), slopes.mean(axis=0), rtol=1e-7)


def test_equation_6_of_gottardo_and_raftery():
    found = generalized_coefficients(additive(), PowerScale(RESPONSE_POWER, 1.0, 0.0), X).draws
    for draw, power in enumerate(RESPONSE_POWER):
        beta, powers = SLOPES[:, draw], np.append(POWERS[:, draw], 1.0)
        z = LEVEL[draw] + beta[2] + boxcox(X, powers) @ beta  # a plain x is boxcox(x, 1) + 1
        bracket = (1 + power * z) ** (1 / power - 1) if power else np.exp(z)
        expected = (beta * X ** (powers - 1) * bracket[:, None]).mean(axis=0)
        np.testing.assert_allclose(found[draw, 1:], expected)


@pytest.mark.parametrize("transformed", [True, False])
def test_they_are_the_mean_slopes_of_the_median_in_any_units(transformed):
    function = additive(shift=0.5, scale=2.0, center=1.5)
    scale = PowerScale(RESPONSE_POWER, 7.0, 3.0) if transformed else Scale()

    def median(x):
        z = function.values(x)
        return 7 * inv_boxcox(z, RESPONSE_POWER) - 3 if transformed else z

    found = Regression(function, Noise(np.ones(4)), scale).coefficients(Rows.at(X)).draws
    np.testing.assert_allclose(found[:, 1:], differences(median, X), rtol=1e-7)
    np.testing.assert_allclose(found[:, 0] + found[:, 1:] @ X.mean(axis=0), median(X).mean(axis=0))


def test_with_powers_of_one_they_are_the_ordinary_coefficients():
    found = generalized_coefficients(additive(), PowerScale(RESPONSE_POWER, 1.0, 0.0), X).draws[3]
    np.testing.assert_allclose(found, [1 + LEVEL[3] - SLOPES[:2, 3].sum(), *SLOPES[:, 3]])


def line(level):
    return Additive(np.zeros(1), np.array(level), np.ones((len(level), 1)))


def test_a_row_whose_median_is_zero_has_no_slope():
    x = np.array([[-5.0], [2.0]])  # the medians are max(1 + x/2, 0)²
    found = generalized_coefficients(line([0.0]), PowerScale(np.array([0.5]), 1.0, 0.0), x).draws
    assert found[0, 1] == pytest.approx((0 + 2) / 2)


def test_draws_with_an_infinite_median_are_left_out():
    x, scale = np.array([[0.0], [0.5]]), PowerScale(np.full(2, -1.0), 1.0, 0.0)
    regression = Regression(line([0.0, 0.7]), Noise(np.ones(2)), scale)
    with pytest.warns(BmaWarning, match="50% of the draws"):
        found = regression.coefficients(Rows.at(x))
    assert np.isnan(found.draws[1]).all()
    assert found.mean[1] == pytest.approx((1 + 4) / 2)  # the slope is 1/(1 - x)²
    with pytest.raises(BmaError, match="no coefficient is defined"):
        generalized_coefficients(line([0.6, 0.7]), scale, x)


def test_a_nearly_infinite_median_does_not_carry_the_mean():
    levels = np.append(np.zeros(99), 0.999)
    found = generalized_coefficients(
        line(levels), PowerScale(-np.ones(100), 1.0, 0.0), np.zeros((2, 1))
    )
    assert found.draws[-1, 1] == pytest.approx(1e6)
    assert found.mean[1] == pytest.approx(1)
