"""Values from R 4.2.2 stand beside the call that made them, with x as below."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bmaformula import BmaError
from tests.formula.tables import design, model, replay, sample

X = np.array([1.5, 2, 4, 7, 11, 16.25])
DATA = pd.DataFrame({"y": [3.0, 1, 4, 1, 5, 9], "x": X})

# fmt: off
R_VALUES = {
    "poly(x, 2)": [
        -0.42390160637, -0.38507092487, -0.22974819887, 0.00323589012, 0.31388134212, 0.72160349787,
        0.38572563446, 0.25622098816, -0.16782386976, -0.52196997471, -0.46791190836, 0.51575913022,
    ],
    "scale(x)": [
        -0.94787280762, -0.86104476417, -0.51373259039, 0.00723567029, 0.70186001785, 1.61355447403,
    ],
    "scale(x, center=FALSE)": [
        0.15701642260, 0.20935523013, 0.41871046026, 0.73274330545, 1.15145376570, 1.70101124479,
    ],
    "scale(x, center=2)": [
        -0.06316349397, 0, 0.25265397586, 0.63163493965, 1.13694289137, 1.80015957801,
    ],
    "log(x, 2)": [0.58496250072, 1, 2, 2.80735492206, 3.45943161864, 4.02236781303],
    "I(2^x^0.5)": [2.33714115662, 2.66514414269, 4, 6.25821538204, 9.96330777525, 16.34898169235],
    "I(-x^2)": [-2.25, -4, -16, -49, -121, -264.0625],
    "I(-x %% 3)": [1.5, 1, 2, 2, 1, 1.75],
    "I(x %/% 2 * 3)": [0, 3, 6, 9, 15, 24],
    "I(!x > 4 & x < 12)": [1, 1, 1, 0, 0, 0],
    "round(x)": [2, 2, 4, 7, 11, 16],
}
# fmt: on
R_CUTS = {  # levels(), as.integer()
    "cut(x, 3)": ("(1.49,6.42] (6.42,11.3] (11.3,16.3]", "111223"),
    "cut(x * 1000, 2)": ("(1.49e+03,8.88e+03] (8.88e+03,1.63e+04]", "111122"),
    "cut(x, c(1.5, 4, 20), include.lowest=TRUE)": ("[1.5,4] (4,20]", "111222"),
    "cut(x, c(0, 4, 16.25), right=FALSE, include.lowest=TRUE)": ("[0,4) [4,16.2]", "112222"),
}
R_CONTRASTS = {  # t(contr.sum(4)) and so on
    "sum": [[1, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1]],
    "helmert": [[-1, 1, 0, 0], [-1, -1, 2, 0], [-1, -1, -1, 3]],
    "SAS": [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]],
    "poly": [
        [-0.67082039325, -0.22360679775, 0.22360679775, 0.67082039325],
        [0.5, -0.5, -0.5, 0.5],
        [-0.22360679775, 0.67082039325, -0.67082039325, 0.22360679775],
    ],
}
FOUR_LEVELS = pd.DataFrame({"y": np.arange(8.0) ** 2, "f": list("abcd") * 2})


@pytest.mark.parametrize(("call", "expected"), R_VALUES.items())
def test_values_are_those_of_r(call, expected):
    assert_allclose(design(f"y ~ {call}", DATA).x.T.ravel(), expected, rtol=0, atol=1e-10)


def test_poly_predicts_as_r_does():
    # predict(poly(x, 2), c(0, 20))
    expected = [[-0.540393650869, 0.830623809770], [1.012833609114, 1.852703959974]]
    assert_allclose(replay(model("y ~ poly(x, 2)", DATA), {"x": [0, 20]}), expected, rtol=1e-11)


@pytest.mark.parametrize(("call", "expected"), R_CUTS.items())
def test_cut_is_that_of_r(call, expected):
    assert model(f"y ~ {call}", DATA).recipe.variables[0].levels == tuple(expected[0].split())
    for formula in (f"as.integer({call})", f"{call[:-1]}, labels=FALSE)"):
        assert design(f"y ~ {formula}", DATA).x[:, 0].tolist() == list(map(int, expected[1]))


@pytest.mark.parametrize(("name", "expected"), R_CONTRASTS.items())
def test_contrasts_are_those_of_r(name, expected):
    assert_allclose(design(f"y ~ C(f, contr.{name})", FOUR_LEVELS).x[:4].T, expected, atol=1e-10)


def test_an_ordered_factor_has_polynomial_contrasts():
    data = FOUR_LEVELS.astype({"f": pd.CategoricalDtype(list("abcd"), ordered=True)})
    found = design("y ~ f", data)
    assert found.columns == ("f[.L]", "f[.Q]", "f[.C]")
    assert_allclose(found.x[:4].T, R_CONTRASTS["poly"], atol=1e-10)
    assert design("y ~ relevel(f, 'd')", data).x[:4].T.tolist() == R_CONTRASTS["SAS"]


def test_levels_are_sorted_as_in_r():
    data = {"y": np.arange(12.0), "f": ["b", "A", "a", "B", "c10", "c2"] * 2, "k": [10, 9, 2] * 4}
    variables = model("y ~ f + factor(k)", data).recipe.variables
    assert [v.levels for v in variables] == [("a", "A", "b", "B", "c10", "c2"), ("2", "9", "10")]


@pytest.mark.parametrize(
    ("call", "compute"),
    [
        ("I(k^2)", lambda d: d.k**2),
        ("I(k^-1)", lambda d: 1 / d.k),
        ("exp10(a)", lambda d: 10**d.a),
        ("sqrt(a)", lambda d: d.a**0.5),
        ("np.log(a)", lambda d: np.log(d.a)),
        ("I(a - np.mean(a))", lambda d: d.a - d.a.mean()),
        ("I(a / np.std(a))", lambda d: d.a / d.a.std(ddof=0)),
        ("I(a / sd(a) - max(b))", lambda d: d.a / d.a.std() - d.b.max()),
        ("I(a > quantile(a, 0.3))", lambda d: d.a > d.a.quantile(0.3)),
        ("pmax(a - 3, 0)", lambda d: (d.a - 3).clip(lower=0)),
        ("pmin(poly(a, 1, raw=TRUE), b)", lambda d: np.minimum(d.a, d.b)),
        ("ifelse(f == 'mid', a, -b)", lambda d: d.a.where(d.f == "mid", -d.b)),
        ("I(f %in% c('lo', 'top'))", lambda d: d.f != "mid"),
        ("as.numeric(f)", lambda d: d.f.map({"lo": 1, "mid": 2, "top": 3})),
        ("factor(k, labels=c('a', 'b', 'b'))", lambda d: d.k > 4),
        ("factor(g, levels=c('v', 'u'))", lambda d: d.g == "u"),
        ("C(g, base=2)", lambda d: d.g == "u"),
        ("I(flag * a)", lambda d: d.flag * d.a),
    ],
)
def test_a_call_has_its_value_in_fitting_and_for_one_new_row(call, compute):
    data = sample()
    built, expected = model(f"y ~ {call}"), compute(data).to_numpy(float)[:, None]
    assert_allclose(built.design.x, expected)
    assert_allclose(replay(built, data.iloc[[13]]), expected[[13]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("log(a - 3)", r"is nan in \d+ row.*positive values"),
        ("log(f)", "found a factor"),
        ("I(log(a - 3) > 0)", "tested is NaN"),
        ("ifelse(sqrt(a - 3), a, b)", "tested is NaN"),
        ("ifelse(a > 3, a, NA)", "missing in the table"),
        ("I(f > 'lo')", "cannot be compared"),
        ("poly(k, 3)", "less than the 3 distinct"),
        ("poly(a, degre=2)", "Did you mean 'degree'"),
        ("poly(log(a - 3), 2)", "given nan"),
        ("scale(a, center=b)", "center must be a finite number"),
        ("cut(a, c(2, 3))", "outside the breaks"),
        ("factor(f, levels=c('lo', 'mid'))", "'top' is not a level"),
        ("relevel(f, 'middle')", "Did you mean 'mid'"),
        ("mean(a)", "one value for each row"),
        ("I(k %in% round(a))", "depends on the other rows"),
        ("factor(a, a, a)", "depends on the other rows"),
        ("I(a * sd(0))", "takes a column"),
        ("factor(k + 2^53)", "lose digits"),
        ("C(f, Treatment('mid'))", "relevel"),
        ("is.na(a)", "dropped first"),
    ],
)
def test_mistaken_calls(call, message):
    with pytest.raises(BmaError, match=message):
        model(f"y ~ {call}")
