"""Predictions outside the fitted range."""

import numpy as np
import pytest

import bmaformula as bf

X = np.linspace(0, 1, 150)
NOISE = np.random.default_rng(0).normal(0, 0.02, 150)


def predicted(formula, y, at, x=X):
    return bf.bma(formula, {"x": x, "y": y + NOISE}, seed=1).predict({"x": at}, "credible")


def test_a_line_goes_on():
    found = predicted("y ~ s(x)", 2 * X, [-1, 2])
    np.testing.assert_allclose(found.fit, [-2, 4], atol=0.05)


@pytest.mark.parametrize("side", [1, -1])
def test_a_logarithm_goes_on_along_the_long_tail(side):
    x = np.exp(4 * X)
    found = predicted("y ~ s(x)", 4 * X, [side * np.exp(5)], side * x)
    assert abs(found.fit[0] - 5) < 0.2  # its tangent would reach 5.7


@pytest.mark.parametrize("side", [1, -1])
def test_a_curve_that_has_turned_does_not_follow_its_overall_rise(side):
    found = predicted("y ~ s(x)", np.sin(2.2 * X), side * np.array([1, 1.2, 2]), side * X)
    error = (found.upper - found.lower).to_numpy() / 4 / np.sqrt(1000)  # of the random slopes' mean
    assert (np.abs(found.fit - found.fit[0]) <= 5 * error).all()
    assert error[2] > 4 * error[1] > 8 * error[0]


def test_a_cycle_repeats():
    found = predicted("y ~ s(x, period=1)", np.abs(X - 0.5), [0.3, -0.7, 5.3])
    np.testing.assert_allclose(found, found.iloc[[0, 0, 0]])
