import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bmaformula import BmaError
from tests.formula.tables import design, model, replay, sample


def test_the_callers_functions_and_constants_are_replayed():
    data = sample()
    scope = {"hinge": lambda x, at: np.maximum(x - at, 0), "special": special, "at": 3}
    built = model("y ~ hinge(a, at=at) + special.expit(b)", **scope)
    expected = np.column_stack([np.maximum(data.a - 3, 0), special.expit(data.b)])
    assert_allclose(built.design.x, expected)
    assert_allclose(replay(built, data.tail(1)), expected[-1:])


def test_a_function_may_take_a_table_of_values_longer_than_the_data():
    grid = np.linspace(0, 6, 100)
    found = design("y ~ np.interp(a, grid, 2 * grid)", np=np, grid=grid)
    assert_allclose(found.x[:, 0], 2 * sample().a)


def test_a_setting_may_be_computed_from_all_the_rows():
    found = design("y ~ s(a, knots=np.quantile(a, c(0.3, 0.6)))", np=np)
    assert_allclose(found.terms[0].special.knots, sample().a.quantile([0.3, 0.6]))


def test_a_function_cannot_modify_the_data():
    def doubled(x):
        x *= 2
        return x

    data = sample()
    assert_allclose(model("y ~ doubled(a) + a", data, doubled=doubled).design.x[:, 1], sample().a)
    assert data.equals(sample())


@pytest.mark.parametrize(
    "function",
    [lambda x: x - x.mean(), lambda x: x / x.max(), lambda x: x - x.min(), np.cumsum, np.ptp],
)
@pytest.mark.parametrize("ascending", [True, False])
def test_a_function_that_looks_at_other_rows_is_refused(function, ascending):
    data = sample().sort_values("a", ascending=ascending)
    with pytest.raises(BmaError, match="depends on the other rows"):
        model("y ~ I(b * own(a))", data, own=function)


def test_an_error_in_a_function_names_the_call_and_keeps_its_cause():
    with pytest.raises(BmaError, match=r"In own\(a\): KeyError") as error:
        model("y ~ own(a)", own=lambda x: {}["gone"])
    assert isinstance(error.value.__cause__, KeyError)


@pytest.mark.parametrize("function", ["eval", "len", "__builtins__.len", "own.__call__"])
def test_only_builtin_and_the_callers_own_functions_run(function):
    import builtins

    with pytest.raises(BmaError, match="Unknown function"):
        model(f"y ~ {function}(a)", own=np.sqrt, __builtins__=builtins)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("gp(a)", r"use s\(\)"),
        ("trials(a)", r"cbind\(successes"),
        ("s(a, df=4)", "Choose from: knots"),
        ("lgo(a)", "Did you mean 'lo"),
        ("s(a, by=f:(b > 0))", r"Put factor\(\) around"),
    ],
)
def test_advice_fits_what_was_written(term, advice):
    with pytest.raises(BmaError, match=advice):
        model(f"y ~ {term}")


def test_replay_runs_only_the_functions_that_it_is_given():
    built = model("y ~ own(a)", own=np.sqrt)
    with pytest.raises(BmaError, match=r"functions=\{'own': own\}"):
        built.recipe.replay(sample(), {})


def test_a_vector_beside_the_table_is_not_taken_for_a_column():
    with pytest.raises(BmaError, match="no column 'z'"):
        model("y ~ z", z=np.arange(36.0))
    with pytest.raises(BmaError, match="'z' is not a column"):
        model("y ~ I(a * z)", z=np.arange(36.0))
