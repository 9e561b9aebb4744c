"""Terms that stand for several, or own several columns: by=, cycles, surfaces, groups, sigma."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bmaformula import BmaError
from bmaformula.terms import YIELDING_TERMS
from tests.formula.tables import design, labels, model, replay, sample

DATA = sample()
CODES = np.arange(36) % 3  # of f

# Each term's label, with those of its parents.
TERMS = {
    "s(a, by=f)": {"f": [], "s(a)": [], "s(a, by=f)": ["f", "s(a)"]},
    "s(a, by=f) + s(a, k=4) + f": {"f": [], "s(a, k=4)": [], "s(a, by=f)": ["f", "s(a, k=4)"]},
    "s(a, by=g, period=2)": {
        "g": [],
        "s(a, period=2)": [],
        "s(a, by=g, period=2)": ["g", "s(a, period=2)"],
    },
    "a + s(a, by=b)": {"a": [], "b": [], "s(a, by=b)": ["b"]},
    "s(a, by=b) + s(a) + s(b)": {"s(b)": [], "s(a)": [], "s(a, by=b)": ["s(b)", "s(a)"]},
    "a + te(a, b)": {"s(a)": [], "s(b)": [], "ti(a, b)": ["s(a)", "s(b)"]},
    "ti(b, a) + s(a, b)": {"s(a)": [], "s(b)": [], "ti(b, a)": ["s(a)", "s(b)"]},
    "ti(a, b) + a:b + a": {"a": [], "ti(a, b)": ["a"], "a:b": ["a"]},
    "s(a) + s(a, period=1) + s(a, period=2)": {
        "s(a)": [],
        "s(a, period=1)": [],
        "s(a, period=2)": [],
    },
    "(a || f) + a + (1|f)": {"a": [], "(1 | f)": [], "(0 + a | f)": []},
    "(1 | f/g)": {"(1 | f)": [], "(1 | f:g)": []},
    "1 | f": {"(1 | f)": []},
    "a + Error(f/g)": {"a": [], "(1 | f)": [], "(1 | f:g)": []},
    "Error(f/a)": {"(1 | f)": []},
    "t2(a, b)": {"s(a)": [], "s(b)": [], "ti(a, b)": ["s(a)", "s(b)"]},
    "s(f, a, bs='sz')": {"f": [], "s(a)": [], "s(a, by=f)": ["f", "s(a)"]},
    "s(g, bs='re') + s(a, f, bs='re')": {"(1 | g)": [], "(0 + a | f)": []},
    "sigma(s(a) + f + a:f) + a": {
        "a": [],
        "sigma(s(a))": [],
        "sigma(f)": [],
        "sigma(a:f)": ["sigma(s(a))", "sigma(f)"],
    },
}


@pytest.mark.parametrize(("formula", "expected"), TERMS.items())
def test_terms_and_their_parents(formula, expected):
    built = model(f"y ~ {formula}")
    terms = built.design.terms
    found = [(term.label, [terms[i].label for i in term.parents]) for term in terms]
    assert found == list(expected.items())
    assert built.frame.warnings == []
    assert_array_equal(replay(built, DATA[7:9]), built.design.x[7:9])


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("s(a, by=f)", [DATA.a, CODES]),
        ("s(log(a), by=b)", [np.log(DATA.a), DATA.b]),
        ("ti(b, a)", [DATA.b, DATA.a]),
        ("(a + g | f)", [CODES, DATA.a, DATA.g == "v"]),
        ("(0 + g | f)", [CODES, DATA.g == "u", DATA.g == "v"]),
        ("(1 | f:g)", [2 * CODES + (DATA.g == "v")]),
        ("f + sigma(f)", [CODES == 1, CODES == 2]),
    ],
)
def test_the_columns_of_a_term(formula, columns):
    found = design(f"y ~ {formula}")
    assert_array_equal(found.x[:, found.terms[-1].start :].T, np.array(columns, dtype=float))


def test_settings():
    assert design("y ~ s(a) + s(a, by=b, k=3)").terms[-1].special.centred
    assert not design("y ~ a + s(a, by=b)").terms[-1].special.centred
    group = design("y ~ (a + g | f)").terms[0].special
    assert (group.levels, group.effects) == (("lo", "mid", "top"), ("Intercept", "a", "g[T.v]"))
    found = design("y ~ keep(s(a, by=f)) + b + sigma(keep(b) + g)")
    assert [term.label for term in found.terms if not term.keep] == ["b", "sigma(g)"]
    assert found.columns[-2:] == ("sigma(b)", "sigma(g[T.v])")
    assert found.features == {"s()", "s(by=)", "sigma()"}


def test_a_skipped_argument_keeps_its_default():
    assert_array_equal(design("y ~ C(f, , 1)").x, design("y ~ C(f, how.many=1)").x)


def test_a_duration_is_a_period_for_dates():
    data = DATA.assign(at=pd.date_range("2021-03-01", periods=36, freq="h"))
    assert (
        design("y ~ s(at, period=p)", data, p=pd.Timedelta(hours=6)).terms[0].special.period == 0.25
    )
    assert "count in days" in model("y ~ s(at, period=86400)", data).frame.warnings[0]


def test_only_a_group_may_have_a_level_that_the_fit_never_saw():
    new = {"a": [1, 2, 3], "f": ["top", "new", "lo"], "k": [4, 4, 5]}
    assert replay(model("y ~ (1 | f/k)"), new).tolist() == [[2, 6], [-1, -1], [0, -1]]
    with pytest.raises(BmaError, match="'new' in newdata"):
        replay(model("y ~ s(a, by=f)"), new)


def test_many_levels_are_one_column():
    data = {"y": np.sin(np.arange(6000)), "id": [str(i // 2) for i in range(6000)]}
    assert design("y ~ (1 | id)", data).x.shape == (6000, 1)


def test_the_dot_is_read_apart_for_the_mean_and_for_sigma():
    data = DATA[["y", "a", "b", "f"]]
    assert labels("y ~ . + (a | f) + sigma(s(a))", data) == ["a", "b", "(a | f)", "sigma(s(a))"]
    assert labels("y ~ s(a) + sigma(. - f)", data) == ["s(a)", "sigma(a)", "sigma(b)"]


@pytest.mark.parametrize("name", [*YIELDING_TERMS, "ns", "bs", "cbind"])
def test_the_callers_function_comes_before_a_newer_builtin(name):
    built = model(f"y ~ {name}(a, b)", **{name: np.hypot})
    assert_array_equal(replay(built, DATA)[:, 0], np.hypot(DATA.a, DATA.b))


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("s(a, bs='cr')", 'bs="cr" makes no difference'),
        ("s(a, bs='cc')", "the ends of the data meet"),
        ("s(a, f, bs='sz', k=4)", "is fitted as s(a, k=4, by=f)"),
        ("Error(f/a)", "f:a has one row in each level, so it is the residual"),
        ("te(a, b, k=c(4, 5))", "knots makes no difference"),
        ("s(a) + s(a, by=f, k=4)", "The knots of s(a) stand for those of s(a, k=4)"),
    ],
)
def test_a_setting_that_is_not_followed_as_written_gets_a_note(formula, note):
    assert note in model(f"y ~ {formula}").notes[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("te(a, b, c)", "one or two variables, not 3"),
        ("s(a, 5)", "name the settings"),
        ("s(a, f)", r"write s\(x, by=f\)"),
        ("s(a, a)", "same variable"),
        ("te(a, b, by=f)", "cannot be cyclic or take by="),
        ("s(a, by=y)", "response y is also in"),
        ("s(k, by=factor(k))", "level '4' has only 1 distinct"),
        ("s(a, by=poly(b, 2))", "one numeric column"),
        ("s(a, fx=TRUE)", r"keep\(ns"),
        ("s(a, sp=1)", "no counterpart"),
        ("s(a, m=1)", "no counterpart"),
        ("s(a, xt=list(nb=absent))", "xt= has no counterpart"),
        ("sigma(s(a, id=1))", "id= has no counterpart"),
        ("te(a, b, c, d=c(1, 2))", "one or two variables, not 3"),
        ("s(a, b, bs='fs')", "a number and a factor"),
        ("Error(1)", "one sum of groups"),
        ("s(a, bs='gp')", "not offered"),
        ("s(a, period=-1)", "period must be"),
        ("s(k, period=2)", "only 1 point"),
        ("s(a, period=2, knots=c(1, 2))", "number of knots"),
        ("(1 | I(a > 0))", "only one level"),
        ("(1 | a)", "every level of a has one row"),
        ("(0 | f)", "is empty"),
        ("(s(a) | f)", "a term of its own"),
        ("(1 | f):a", "cannot interact"),
        ("(1 | h)", "no column 'h'"),
        ("a | f", "needs brackets"),
        ("I(a > 2 || b > 2)", "only in a group term"),
        ("sigma((1 | f))", "cannot stand inside sigma"),
        ("sigma(offset(a))", "cannot stand inside sigma"),
        ("sigma(sigma(a))", "cannot stand inside sigma"),
        ("sigma(a, b)", "one sum of terms"),
        ("log(te(a, b))", "a term of its own"),
    ],
)
def test_mistakes(formula, message):
    with pytest.raises(BmaError, match=message):
        model(f"y ~ {formula}")
