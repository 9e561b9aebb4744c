"""`s(.)`, products of smooths, and the terms that `interactions()` offers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bmaformula import BmaError, limits
from bmaformula.formula.design.restore import fitted_table
from tests.formula.tables import labels, model, replay, sample

DATA = sample()[["y", "a", "b", "f", "k", "flag"]]
MAIN = ["s(a)", "s(b)", "f"]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("s(.)", [*MAIN, "k", "flag"]),
        ("s(., k=4) - a - flag", ["s(b, k=4)", "f", "k"]),
        ("s(a, period=2) + s(.) + (1 | f)", ["s(a, period=2)", "s(b)", "k", "flag", "(1 | f)"]),
        ("(s(a) + s(b) + f)^2", [*MAIN, "ti(a, b)", "s(a, by=f)", "s(b, by=f)"]),
        ("f * s(a, k=4)", ["f", "s(a, k=4)", "s(a, k=4, by=f)"]),
        ("s(a):s(b)", ["ti(a, b)"]),
        ("s(a) * b", ["s(a)", "b", "s(a, by=b)"]),
        (
            "s(.) - k - flag + interactions()",
            [*MAIN, "ti(a, b)", "s(a, by=f)", "s(b, by=f)", "interactions()"],
        ),
        (
            "f + interactions(f, log(a), flag, remainder=FALSE)",
            ["f", "s(log(a), by=f)", "f:flag", "s(log(a), by=flag)"],
        ),
        (
            "te(b, a) + f + a:f + interactions(remainder=F)",
            ["s(b)", "s(a)", "f", "ti(b, a)", "a:f", "s(b, by=f)"],
        ),
        (
            "a + I(a^2) + poly(b, 2) + (1 | f) + sigma(k) + interactions(remainder=F)",
            ["a", "I(a^2)", "poly(b, 2)", "(1 | f)", "sigma(k)", "ti(a, b)"],
        ),
    ],
)
def test_terms(formula, expected):
    assert labels(f"y ~ {formula}", DATA) == expected
    built = model(f"y ~ {formula}", DATA)
    assert_array_equal(replay(built, DATA[4:9]), built.design.x[4:9])


def test_an_offered_pair_has_no_parents_and_knows_its_columns():
    design = model("y ~ f + s(a) + interactions(f, a, b)", DATA).design
    pair = design.terms[2]
    assert (pair.label, pair.offered, pair.parents, pair.margins) == (
        "s(a, by=f)",
        True,
        (),
        (0, 1),
    )
    columns = [one.column for one in pair.special.inputs]
    assert_array_equal(design.x[:, columns].T, [DATA.a, np.arange(36) % 3])


def test_a_restored_table_keeps_the_curves_of_the_dot():
    data = DATA.assign(k=np.minimum(np.arange(36), 9), y=DATA.y.where(DATA.index > 101))
    built = model("y ~ s(.)", data)
    again = model("y ~ s(.)", fitted_table(built.recipe, built.frame))
    assert built.design.columns == again.design.columns and "s(k)" in built.design.columns


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("a + interactions()", "two variables or more, but has a"),
        ("interactions(a + b)", "with commas"),
        ("interactions(a, y)", "response y is also in"),
        ("interactions(a, absent)", "no column 'absent'"),
        ("a + b + interactions(remainder=2)", "TRUE or FALSE"),
        ("a + b + interactions(order=2)", "unknown argument 'order'"),
        ("a + b + keep(interactions())", "Keep a pair"),
        ("s(a):s(b):f", r"add interactions\(\)"),
        ("s(., by=f)", r"s\(\.\) \* f"),
    ],
)
def test_mistakes(formula, message):
    with pytest.raises(BmaError, match=message):
        model(f"y ~ {formula}", DATA)


def test_too_many_variables_are_shown_how_to_name_fewer():
    values = np.random.default_rng(0).normal(size=(30, limits.INTERACTING + 2))
    data = pd.DataFrame(values).add_prefix("x")
    with pytest.raises(BmaError, match=r"limit is 60\. Name fewer.*interactions\(x1, x2, x3\)"):
        model("x0 ~ s(.) + interactions()", data)
