"""Which spaces are enumerated, which are refused, and in how much memory."""

import tracemalloc
from math import comb

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.formula.design.build import build
from bmaformula.inference.arguments import read_options
from bmaformula.inference.enumeration import is_quick
from bmaformula.inference.enumeration.size import measure
from bmaformula.priors.space import model_space


def table(columns, rows=100):
    x = np.random.default_rng(0).normal(size=(rows, columns + 1))
    return pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=np.exp(x[:, 0] / 5))


def design(formula, columns):
    return build(formula, table(columns), None, "drop", {}).design


@pytest.mark.parametrize(
    ("formula", "columns", "most", "count", "tolerance"),
    [
        ("y ~ .", 30, None, 2**30, 1e-9),
        ("y ~ .", 200, 3, sum(comb(200, k) for k in range(4)), 1e-9),
        ("y ~ .^2", 4, None, sum(comb(4, k) * 2 ** comb(k, 2) for k in range(5)), 1e-9),
        ("y ~ .^2", 8, None, sum(comb(8, k) * 2 ** comb(k, 2) for k in range(9)), 0.25),
    ],
)
def test_models_are_counted(formula, columns, most, count, tolerance):
    space = model_space(design(formula, columns), bf.priors.BetaBinomial(max_size=most))
    assert measure(space, 100, np.inf).models == pytest.approx(count, rel=tolerance)


@pytest.mark.parametrize(
    ("formula", "columns", "most", "quick"),
    [
        ("y ~ .", 20, None, True),
        ("y ~ .", 25, None, False),
        ("y ~ .", 80, 3, True),
        ("y ~ .", 600, 2, False),
        ("y ~ .^2", 6, None, True),
        ("boxcox(y) ~ .", 16, None, True),
        ("y ~ s(x0)", 1, None, False),
        ("y ~ x0 + outliers()", 1, None, False),
    ],
)
def test_is_quick(formula, columns, most, quick):
    model_prior = bf.priors.BetaBinomial(max_size=most)
    options = read_options("hyper-g/n", model_prior, "auto", 4, None, None, 1)
    assert is_quick(design(formula, columns), options) == quick


@pytest.mark.parametrize(
    ("formula", "columns", "message"),
    [
        ("y ~ .", 31, "more than 1,073,741,824 models"),
        ("y ~ .", 501, "501 columns"),
        ("y ~ s(x0)", 1, r"s\(\) cannot be enumerated"),
        ("y ~ x0 + outliers()", 1, r"outliers\(\) cannot be enumerated"),
    ],
)
def test_refusals(formula, columns, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma(formula, table(columns), prior="hyper-g/n", search="enumerate")


def test_memory_does_not_grow_with_the_number_of_models():
    peaks = []
    for columns in (2, 17, 21):
        tracemalloc.start()
        bf.bma("y ~ .", table(columns), prior="bric", search="enumerate", draws=10)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
