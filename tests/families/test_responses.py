"""Survival, ordinal and beta responses that cannot be fitted, and what they are told."""

import numpy as np
import pandas as pd
import pytest

import bmaformula as bf
from bmaformula.families import read_family
from bmaformula.formula.design.build import build

DATA = pd.DataFrame({
    "x": [0.1, 0.5, 0.2, 0.9, 0.4, 0.7],
    "t": [3, 1, 4, 1, 5, 9],
    "e": [1, 0, 1, 1, 0, 1],
    "k": [0, 1, 2, 1, 0, 2],
    "grade": pd.Categorical(list("lhmmlh"), list("lmxh"), ordered=True),
    "name": list("abcabc"),
}, index=list("ABCDEF"))  # fmt: skip


def model(left, family, right="x", **scope):
    return build(f"{left} ~ {right}", DATA, None, "drop", scope, family=read_family(family))


@pytest.mark.parametrize(
    ("left", "family", "message"),
    [
        ("Surv(t, e)", "gaussian", 'needs family="cox"'),
        ("Surv(t, e)", "binomial", 'needs family="cox"'),
        ("t", "cox", r"needs Surv\(time, event\)"),
        ("Surv(k, t, e)", "cox", "not after its start of 1: 1 in row B"),
        ("Surv(t - 2, e)", "cox", "negative time: -1 in row B"),
        ("Surv(t, k)", "cox", "unknown status 2 in row C"),
        ("Surv(t, name)", "cox", "status is 'a' in row A"),
        ("Surv(t, 0 * e)", "cox", "no events"),
        ('Surv(t, e, type="left")', "cox", "'left' is not offered"),
        ('Surv(k, t, type="interval2")', "cox", "'interval2' is not offered"),
        ("Surv(t, e, origin=1)", "cox", r"write Surv\(time, event\)"),
        ("grade", "gaussian", 'needs family="ordinal"'),
        ("grade", "binomial", 'give family="ordinal"'),
        ("name", "ordinal", "without an order, such as 'a' in row A"),
        ("x", "ordinal", "0.1 in row A"),
        ("e", "ordinal", 'For two, give family="binomial"'),
        ("I(k / 2)", "beta", "0 in row A.*strictly between 0 and 1"),
        ("I(1 / t)", "beta", "1 in row B"),
        ("k", "gamma", r"0 in row A.*add zero\(\)"),
    ],
)
def test_refusals(left, family, message):
    with pytest.raises(bf.BmaError, match=message):
        model(left, family)


@pytest.mark.parametrize(
    "left",
    ["Surv(t, e + 1)", "Surv(t, e == 1)", "Surv(event=e, time=t)", 'Surv(t, e, type="right")'],
)
def test_spellings_of_one_survival_response(left):
    design = model(left, "cox").design
    np.testing.assert_array_equal(design.y, DATA.e)
    np.testing.assert_array_equal(design.times[:, 1], DATA.t)


def test_new_rows_keep_the_coding_of_the_status():
    recipe = model("Surv(t, e + 1)", "cox").recipe
    assert not recipe.replay(DATA[DATA.e == 0], {}, response=True).y.any()


def test_a_level_without_rows_is_dropped_with_a_note():
    found = model("grade", "ordinal")
    assert found.design.y.tolist() == [0, 2, 1, 1, 0, 2]
    assert any("no rows at 'x'" in note for note in found.notes)


def test_a_function_of_ones_own_named_surv_keeps_its_meaning():
    design = model("Surv(t, e)", "gaussian", Surv=lambda t, e: t + e).design
    np.testing.assert_array_equal(design.y, DATA.t + DATA.e)
