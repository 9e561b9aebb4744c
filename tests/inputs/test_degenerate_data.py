"""Data that leave little to fit, or strain the arithmetic: a finite fit or a clear error."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bmaformula as bf
from tests.catalogue.agreement import assert_finite, assert_identical, assert_same_inclusion
from tests.catalogue.models import (
    ENGINES,
    Model,
    every_engine,
    every_model,
    every_regression_engine,
    fitted,
    over,
    short_fit,
    table,
)
from tests.formula.tables import sample


@every_regression_engine
def test_collinear_columns_are_named(model):
    data = sample().assign(twin=lambda d: d.b, total=lambda d: d.c + d.w)
    with pytest.warns(bf.BmaWarning, match="collinear") as caught:
        found = model.fit(data, "b + twin + c + w + total")
    assert "(b, twin)" in str(caught[0].message) and "(c, w, total)" in str(caught[0].message)
    assert_finite(found)
    together = any({"b", "twin"} <= set(terms) for terms in found.models(100).terms)
    assert model.is_block_g or not together  # the other priors need columns of full rank


@every_regression_engine
def test_an_empty_cell_is_named(model):
    data = sample().query("f != 'top' or g != 'v'")
    with pytest.warns(bf.BmaWarning, match=r"Left out f\[T.top\]:g\[T.v\] from f:g"):
        assert_finite(model.fit(data, "f * g"))


def test_an_interaction_lost_to_rounding_is_explained():
    data = sample().assign(a=lambda d: d.a + 1e9)
    with pytest.warns(bf.BmaWarning, match="a varies little for its size: centre it"):
        short_fit("y ~ a * f", data)
    centred = short_fit("y ~ scale(a) * f", data).inclusion
    assert_allclose(centred, short_fit("y ~ a * f", sample()).inclusion, atol=1e-6)


@every_regression_engine
def test_constant_columns_and_unused_levels_are_left_out(model):
    levels = pd.CategoricalDtype(["absent", "lo", "mid", "top"])
    data = table().assign(level=0.1, one="u").astype({"f": levels})
    with pytest.warns(bf.BmaWarning, match="Left out level, one: a constant"):
        assert_identical(model.fit(data, "b + level + f + one"), fitted(model))


@every_engine
def test_a_constant_under_a_special_term_is_left_out(model):
    with pytest.warns(bf.BmaWarning, match="Left out .*a.*: a constant"):
        assert_finite(model.fit(sample().assign(a=2.0)))


@every_engine
@pytest.mark.parametrize("rows", [4, 5])
@pytest.mark.filterwarnings("ignore:smith-kohn shrinks the intercept")
def test_the_fewest_rows_give_a_finite_fit(model, rows):
    data = sample().head(rows)
    try:
        assert_finite(model.fit(data, "b + c"))
    except bf.BmaError as error:
        assert model.alone and "distinct" in str(error)


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        *[("y ~ a", sample().head(n), f"at least 4 complete rows.* {n} among") for n in range(4)],
        ("y ~ a + b", sample().assign(b=np.nan), r"missing in b \(36\).*'- b'"),
        ("y ~ a", sample().assign(a=[-np.inf, *range(35)]), "a is -inf in 1 row.*row 101"),
        ("y ~ a", sample().assign(y=[*range(35), np.inf]), "y is inf in 1 row.*row 136"),
        ("y ~ log(k - 4)", sample(), r"log\(k - 4\) is -inf in 12 row.*positive"),
        ("y ~ a", sample().assign(y=0.3), r"y is constant \(0.3\)"),
        ("y ~ a + offset(y)", sample(), "y less its offset is constant"),
        ("f ~ a", sample(), "response f must be numeric.*'lo'"),
        ("y ~ I(a * 1e200)", sample(), "Change its units"),
        ("boxcox(k) ~ a", sample().assign(k=range(36)), r"boxcox\(k, shift=1\)"),
        ("y ~ boxcox(k)", sample().assign(k=range(-3, 33)), r"boxcox\(k, shift=4\)"),
    ],
)
def test_unusable_data_is_refused_with_its_cause(formula, data, message):
    with pytest.raises(bf.BmaError, match=message):
        short_fit(formula, data)


@every_engine
def test_an_exact_line_is_found(model):
    data = sample().assign(y=lambda d: 2 * d.a)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The response is fitted exactly|The terms fit y exactly")
        found = model.fit(data)
    assert_finite(found)
    assert found.inclusion.iloc[0] > 0.99
    assert np.corrcoef(found.fitted, data.y)[0, 1] > 0.999


@every_engine
def test_a_response_that_nothing_explains(model):
    data = sample()
    x = np.column_stack([np.ones(36), data.a, data.b])
    data["y"] = 4 + data.y - x @ np.linalg.lstsq(x, data.y)[0]
    found = model.fit(data, "b")
    assert_finite(found)
    assert model.alone or found.inclusion["b"] < 0.5


@over(  # on linear terms, the engines with curves under a g prior are plain enumeration
    model._replace(first="a", last="")
    for model in [*ENGINES, Model("block-g", prior="block-g")]
    if model.first != "lo(a)" and (model.first != "s(a)" or model.prior == "smith-kohn")
)
def test_a_million_rows_with_a_close_fit(model):
    rng = np.random.default_rng(3)
    a, b, noise = rng.normal(size=(3, 1_000_000))
    found = model.untransformed.fit({"y": a + 0.1 * noise, "a": a, "b": b}, "b", draws=20)
    assert found.inclusion["a"] == pytest.approx(1)
    new = {"a": [0.0, 1.0], "b": [0.0, 0.0]}
    assert_finite(found, new)
    assert_allclose(found.predict(new).fit, [0, 1], atol=0.02)  # g = 100 shrinks by 1%


@every_engine
def test_the_origin_and_extreme_units_do_not_matter(model):
    model, data = model.untransformed, sample()
    expected = model.fit(data)
    for far, unit, origin in [(1e9, 1, 0), (0, 1e-12, 0), (0, 1, 1e9)]:
        moved = data.assign(a=data.a + far, b=data.b + far, y=data.y * unit + origin)
        if (far or origin) and model.prior == "smith-kohn":  # as published, it has an origin
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "smith-kohn selects the intercept")
                found = model.fit(moved)
            assert_finite(found)
            assert "far from 0" in found._contents.draws.warnings[-1]
            continue
        found = model.fit(moved)
        assert_finite(found)
        assert_same_inclusion(found, expected)
        change = (found.fitted - origin) / unit - expected.fitted
        assert change.abs().max() < (1e-5 if found.diagnostics.empty else data.y.std() / 2)


def test_a_predictor_far_from_zero_can_enter_under_smith_kohn():
    data = sample().assign(a=lambda d: d.a + 1e9)
    with pytest.warns(bf.BmaWarning, match="a lies so far from 0"):
        found = short_fit("y ~ a", data, prior="smith-kohn")
    assert np.corrcoef(found.fitted, data.a)[0, 1] > 0.99 and found.fitted.std() > 0.5


@over(model for model in ENGINES if model.name in ("default", "smith-kohn"))
@pytest.mark.parametrize("values", [[1, 2], [1, 2, 4], [1, 2, 3, 5, 8], [0] * 32 + [1, 2, 3, 9]])
def test_a_smooth_of_few_values_has_few_knots_and_says_so(model, values):
    found = model.fit(sample().assign(a=np.resize(values, 36)), "b")
    assert_finite(found)
    assert f"{len(set(values))} distinct values" in " ".join(str(found.summary()).split())


@every_engine
@pytest.mark.parametrize("kind", [bool, int])
# outliers() may fit one value exactly.
@pytest.mark.filterwarnings("ignore:.*cannot fully discount|The terms fit y exactly")
def test_a_binary_response_is_warned_of(model, kind):
    data = sample().assign(y=lambda d: (d.y > d.y.median()).astype(kind))
    with pytest.warns(bf.BmaWarning, match="modelled as continuous|responses are equal") as issued:
        assert_finite(model.untransformed.fit(data))
    assert "modelled as continuous" in str(issued[0].message)


def test_a_label_column_is_refused_through_the_dot():
    data = sample()[["y", "a"]].assign(name=[f"case {i // 1.1}" for i in range(36)])
    with pytest.raises(bf.BmaError, match="'- name'"):
        short_fit("y ~ .", data)
    assert short_fit("y ~ . - name", data).inclusion.index.tolist() == ["a"]


@every_model
def test_missing_values_and_zero_weights_leave_their_rows_out(model):
    weights, lost = model.weights or "m", [102, 105, 109, 120]
    data = table().assign(unread=np.nan).astype({weights: float})
    data[model.observed] = data[model.observed].drop(102)
    data.loc[105, "a"] = data.loc[109, weights] = np.nan
    data.loc[120, weights] = 0
    found = model.fit(data, weights=weights, draws=20)
    assert_identical(found, model.fit(table().drop(lost), weights=weights, draws=20))
    assert found.fitted.index.equals(data.index.drop(lost))


def test_missing_values_go_before_a_column_is_scaled_and_despite_repeated_labels():
    data = sample().set_axis([0, 1] * 18)
    data.iloc[4, 1] = np.nan
    assert_identical(short_fit("y ~ scale(a)", data), short_fit("y ~ scale(a)", sample().drop(105)))
    with pytest.raises(bf.BmaError, match=r"missing in a \(1\)"):
        short_fit("y ~ a", data, missing="raise")


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1] * 35 + [-2], "not negative.*row 136 has -2"),
        ([np.inf] * 36, "must be finite"),
        ([0] * 36, "36 rows have zero weight"),
        ([1, 2], "each of the 36 rows"),
        ([[1, 2], 3], "each of the 36 rows"),
        (pd.Series(np.ones(36)), "index is not that of data"),
        ("f", "must be numbers"),
        ("ww", "Did you mean 'w'"),
    ],
)
def test_unusable_weights_are_refused(weights, message):
    with pytest.raises(bf.BmaError, match=message):
        short_fit("y ~ a", sample(), weights=weights)
