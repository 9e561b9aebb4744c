import numpy as np
import pytest

from bmaformula import BmaError
from bmaformula.formula.language.syntax import parse
from bmaformula.tables.quoting import quote
from tests.formula.tables import design, labels, model, replay, sample

NAMES = ["a.b", ".a", "lambda", "class", "s", "C", "log", "I", "T", "pi", "größe", "体重", "v0"]
ODD_NAMES = ["two words", "2nd", "a+b", "a:b", "$ cost", "it's", 'a"b', "a`b", "a\\b", "~", "1"]


@pytest.mark.parametrize("name", NAMES + ODD_NAMES)
def test_any_column_name_works_everywhere(name):
    data = sample()[["y", "a", "f"]].rename(columns={"a": name})
    written, values = quote(name), data[name].to_numpy()
    assert (written == name) == (name in NAMES)
    for formula, expected in [
        (written, values),
        (f"s({written})", values),
        (f"log({written})", np.log(values)),
        (f"I({written}^2)", values**2),
        (". - f", values),
        (f"{written} * C(f)", values),
    ]:
        built = model(f"y ~ {formula}", data)
        np.testing.assert_allclose(built.design.x[:, 0], expected)
        np.testing.assert_allclose(replay(built, data), built.design.x)
    assert labels("y ~ .", data) == [name, "f"]


def test_spacing_and_quoting_do_not_make_another_term():
    assert labels("y ~ log(a) + log( `a` ) +\n  I(b^2) + I(b ** 2.0)") == ["log(a)", "I(b^2)"]


def test_a_long_sum_is_not_deep():
    assert len(parse(" + ".join(f"x{i}" for i in range(5000))).parts) == 5000


def test_a_package_prefix_is_read_past():
    np.testing.assert_array_equal(design("y ~ stats::poly(a, 2)").x, design("y ~ poly(a, 2)").x)


def test_an_error_points_at_the_token():
    with pytest.raises(BmaError) as error:
        parse("y ~ a + * b")
    _, line, pointer = str(error.value).split("\n")
    assert line[pointer.index("^")] == "*"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "Expected a column"),
        ("y", "response ~ terms"),
        ("~ a", "needs a response"),
        ("y = a", "Write '~'"),
        ("y ~ a +", "Expected a column"),
        ("y ~ a b", "spaces in backticks"),
        ("y ~ log(a", r"Expected ',' or '\)'"),
        ("y ~ a)", "closes nothing"),
        ("y ~ `a", "never closed"),
        ("y ~ d$a", r"without '\$'"),
        ("y ~ {a + b}", r"inside I\(\)"),
        ("y ~ a[1]", "whole columns"),
        ("y ~ a ~ b", "one response"),
        ("y ~ a; b", "Cannot read ';'"),
    ],
)
def test_unreadable_formulas(formula, message):
    with pytest.raises(BmaError, match=message):
        model(formula)
