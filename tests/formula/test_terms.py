import numpy as np
import pytest

from bmaformula import BmaError
from tests.formula.tables import design, labels, model, sample

# attr(terms(y ~ ...), "term.labels") in R 4.2.2
R_TERMS = {
    "a * b * c - a:b:c": "a b c a:b a:c b:c",
    "(a + b + c)^2": "a b c a:b a:c b:c",
    "a / b": "a a:b",
    "b %in% a + a": "a b:a",
    "(a + b) / c": "a b a:b:c",
    "a / (b + c)": "a a:b a:c",
    "a / b / c": "a a:b a:b:c",
    "a:b + a": "a a:b",
    "(a + b):(a + c)": "a a:c a:b b:c",
    "a + b - a + a": "b a",
    "-a + b": "b",
    "a * b - a": "b a:b",
    "(a + b) %in% c": "a:c b:c",
    "a %in% (b + c)": "a:b:c",
}


@pytest.mark.parametrize(("formula", "expected"), R_TERMS.items())
def test_the_terms_are_those_of_r(formula, expected):
    found = [set(label.split(":")) for label in labels(f"y ~ {formula}")]
    assert found == [set(label.split(":")) for label in expected.split()]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("y ~ .", "a b w"),
        ("scale(y) ~ .", "a b w"),
        ("boxcox(y) ~ .", "a b w"),
        ("I(y / w) ~ .", "a b"),
        ("y ~ s(a) + .", "s(a) b w"),
        ("y ~ . + boxcox(b)", "a w boxcox(b)"),
        ("y ~ . + offset(log(w))", "a b"),
        ("y ~ . + log(a)", "a b w log(a)"),
        ("y ~ . - a", "b w"),
        ("y ~ (. - w)^2", "a b a:b"),
        ("y ~ 1", ""),
    ],
)
def test_what_the_dot_stands_for(formula, expected):
    assert labels(formula, sample()[["y", "a", "b", "w"]]) == expected.split()


def test_the_dot_leaves_out_the_weights():
    assert labels("y ~ .", sample()[["y", "a", "w"]], weights="w") == ["a"]


def test_an_interaction_has_its_margins_as_parents():
    terms = design("y ~ a * b * g + c:k").terms
    parents = {term.label: {terms[i].label for i in term.parents} for term in terms}
    assert parents["a"] == parents["c:k"] == set()
    assert parents["a:g"] == {"a", "g"}
    assert parents["a:b:g"] == {"a", "b", "g", "a:b", "a:g", "b:g"}


@pytest.mark.parametrize(
    ("formula", "kept"),
    [
        ("0 + a + f + g", ["f"]),
        ("a + flag - 1", ["flag"]),
        ("-1 + f:g", ["f:g"]),
        ("0 + f + 1", []),
    ],
)
def test_a_factor_that_stands_in_for_the_intercept_is_kept(formula, kept):
    assert [term.label for term in design(f"y ~ {formula}").terms if term.keep] == kept


def test_a_smooth_is_the_parent_of_its_variables_interaction():
    found = design("y ~ s(a) + f + a:f")
    assert found.terms[2].parents == (0, 1)
    np.testing.assert_array_equal(found.x, design("y ~ a * f").x)


def test_keeping_an_interaction_keeps_its_parents():
    terms = design("y ~ a + b + c + keep(a:b)").terms
    assert [term.label for term in terms if term.keep] == ["a", "b", "a:b"]


@pytest.mark.parametrize("formula", ["y ~ s(a) + keep(a)", "y ~ keep(a) + s(a)"])
def test_a_line_merges_into_its_smooth(formula):
    built = model(formula)
    assert [(term.label, term.keep) for term in built.design.terms] == [("s(a)", True)]
    assert built.frame.warnings == ["Left out a: s(a) already holds that line."]


def test_settings_are_read_from_the_formula_and_the_callers_constants():
    formula = "boxcox(y, powers=seq(0, 1, by=.5), shift=-1) ~ s(a, knots=at) + s(b, k=n)"
    found = design(f"{formula} + outliers(variance=7^2, candidates=c(103, 101))", at=[3, 2], n=5)
    assert (found.boxcox.powers.tolist(), found.boxcox.shift) == ([0, 0.5, 1], -1)
    assert (found.terms[0].special.knots.tolist(), found.terms[1].special.count) == ([2, 3], 5)
    assert (found.outliers.variance, found.outliers.candidates.tolist()) == (49, [0, 2])


def test_outlier_candidates_follow_their_labels_past_dropped_rows():
    data = sample()
    data.loc[102, "a"] = np.nan
    built = model("y ~ a + outliers(candidates=102:104)", data)
    assert built.frame.index[built.design.outliers.candidates].tolist() == [103, 104]
    assert built.frame.warnings == ["Outlier candidates 102 are among the rows left out."]


def test_offsets_add_up_before_the_response_is_transformed():
    data = sample()
    found = design("boxcox(y) ~ a + offset(-b) + offset(log(c))")
    np.testing.assert_allclose(found.y, data.y + data.b - np.log(data.c))
    with pytest.raises(BmaError, match="offset is subtracted first"):
        design("boxcox(y) ~ a + offset(9 * b)")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ a - 1", "intercept is always in"),
        ("y ~ -1 + a", "intercept is always in"),
        ("y ~ 0 + a", "intercept is always in"),
        ("y ~ a^2", r"write I\(a\^2\)"),
        ("y ~ a^0.5", r"write I\(a\^0.5\)"),
        ("y ~ 2 * a", r"inside I\(\)"),
        ("y ~ 0 + a:f", "through the origin"),
        ("cbind(y, a) ~ b", "one column, not 2"),
        ("y ~ y + a", "response y is also in"),
        ('y ~ "a"', "is text"),
        ("y ~ . - aa", "no column 'aa'"),
        ("y ~ I(1:36)", "depends on the other rows"),
        ("y ~ lo(a):f", "cannot interact"),
        ("y ~ lo(a, b)", "takes one variable"),
        ("y ~ s(a, knot=4)", "Did you mean 'knots'"),
        ("y ~ s(f)", "must be numeric"),
        ("y ~ s(a) + s(a, knots=3)", "same term twice"),
        ("y ~ log(s(a))", "a term of its own"),
        ("y ~ rcs(a, 3)", r"use s\(\)"),
        ("y ~ a * offset(b)", "on its own"),
        ("y ~ outliers() + outliers('t')", "twice"),
        ("y ~ outliers(a)", "not the column 'a'"),
        ("y ~ outliers('t', variance=9)", "Student errors take no"),
        ("y ~ outliers(probability=2)", "above 0 and below 1"),
        ("y ~ outliers(candidates=1)", "index does not have"),
        ("y ~ keep(a, b)", "one sum of terms"),
        ("y ~ keep(a + I(2 * a))", "collinear columns: a, I"),
    ],
)
def test_mistaken_formulas(formula, message):
    with pytest.raises(BmaError, match=message):
        model(formula)
