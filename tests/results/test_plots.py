"""Plots show the fit's own numbers, for every engine, and behave as matplotlib users expect."""

import io
import pickle
from functools import cache

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import bmaformula as bf
from bmaformula.results.panels import catalogue, rows
from bmaformula.results.panels.left_out import transform

# Short chains are enough to draw.
pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")

SHORT = {"draws": 100, "warmup": 100}
TERMS, CHECKS = "effects inclusion models coefficients", "residuals calibration"
MODELS = {
    "enumerated": ("time ~ dist + climb", {}, f"{TERMS} {CHECKS}"),
    "empty": ("time ~ 1", {}, CHECKS),
    "kept": ("time ~ keep(dist)", {}, f"effects coefficients {CHECKS}"),
    "mixture": ("time ~ dist + climb + outliers()", SHORT, f"{TERMS} outliers {CHECKS} trace"),
    "curved": ("boxcox(time) ~ s(dist) + climb", SHORT, f"{TERMS} powers knots {CHECKS} trace"),
    "smith-kohn": (
        "time ~ s(dist)",
        {"prior": "smith-kohn", **SHORT},
        f"{TERMS} knots {CHECKS} trace",
    ),
    "normal-gamma": (
        "time ~ dist + outliers(candidates=[7, 18])",
        {"prior": "normal-gamma"},
        f"{TERMS} outliers {CHECKS}",
    ),
    "spike-slab": (
        'time ~ boxcox(dist) + outliers("t")',
        SHORT,
        f"{TERMS} outliers powers {CHECKS} trace",
    ),
    "local": ("time ~ lo(dist, iterations=2)", {}, f"effects degree {CHECKS}"),
}


@cache
def hills(name):
    formula, arguments, _ = MODELS[name]
    return bf.bma(formula, bf.datasets.load("hills"), seed=1, **arguments)


@pytest.fixture(autouse=True)
def headless():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def table():
    rng, n = np.random.default_rng(1), 120
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.uniform(1, 5, n)})
    data["f"] = np.repeat(["$a_$", "_b", "c"], n // 3)
    data["day"] = pd.date_range("2020-01-01", periods=n, freq="W")
    data["$ in_$"] = rng.normal(size=n)
    data["y"] = data.x * (data.z + 3 * (data.f == "c")) + rng.normal(size=n)
    return data


def drawn(fit, kind=None, **arguments):
    figure = fit.plot(kind, **arguments)
    pyplot.close(figure)
    return figure


def marks(ax, label):
    return [line.get_xydata() for line in ax.lines if line.get_label() == label]


def dots(ax):
    found = [line for line in ax.lines if line.get_alpha() and line.get_marker() == "o"]
    return np.vstack([line.get_xydata() for line in found])


def titles(figure):
    return [ax.get_title("left") for ax in figure.axes]


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("name", MODELS)
def test_each_engine_draws_its_kinds_and_refuses_the_others(name):
    fit, expected = hills(name), MODELS[name][2].split()
    assert catalogue.kinds(fit._contents) == expected
    for kind in [None, *expected]:
        assert all(ax.has_data() for ax in drawn(fit, kind).axes)
    for kind in set(catalogue.KINDS) - set(expected):
        with pytest.raises(bf.BmaError, match=f"needs .*Choose from: {', '.join(expected)}"):
            fit.plot(kind)
    assert pyplot.get_fignums() == []


def test_an_effect_is_the_curve_plus_residuals_with_outliers_named():
    fit = hills("mixture")
    (ax,) = fit.plot(term="dist").axes
    curve, dist = fit.effect("dist"), bf.datasets.load("hills")["dist"]
    np.testing.assert_allclose(marks(ax, "_effect")[0], curve[["dist", "fit"]])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (curve["lower"].min(), curve["upper"].max())
    partial = np.interp(dist, curve["dist"], curve["fit"]) + fit.residuals
    np.testing.assert_allclose(dots(ax), np.column_stack([dist, partial]), atol=1e-9)
    outliers = fit.outliers().query("probability > 0.5").index
    assert sorted(marks(ax, "_outlier")[0][:, 0]) == sorted(dist[outliers])
    assert {text.get_text() for text in ax.texts} == set(map(str, outliers))


def test_effects_without_points_and_inclusion_beside_its_prior():
    fit = hills("mixture")
    (ax,) = fit.plot(term="dist", points=False).axes
    assert {line.get_marker() for line in ax.lines} == {"None", "|"} and not ax.texts
    with pytest.raises(bf.BmaError, match="leave points= out"):
        fit.plot("residuals", points=False)
    (ticks,) = fit.plot("inclusion").axes[0].collections
    assert [tick[0, 0] for tick in ticks.get_segments()] == fit.evidence()["prior"].tolist()


def test_factors_interactions_and_dates(table):
    fit = bf.bma("y ~ x * f + x * z + day", table, seed=1)
    assert titles(drawn(fit, "effects")) == ["day", "x:f", "x:z"]
    factor, by_level, by_value, day = fit.plot("effects", term=["f", "x:f", "x:z", "day"]).axes
    assert [tick.get_text() for tick in factor.get_xticklabels()] == ["_b", r"\$a_\$", "c"]
    with pytest.warns(bf.BmaWarning, match="interacts"):
        np.testing.assert_allclose(marks(factor, "_effect")[0][:, 1], fit.effect("f")["fit"])
    last = fit.effect("x:f").query("f == 'c'")
    np.testing.assert_allclose(marks(by_level, "_effect")[2], last[["x", "fit"]])
    assert len(by_level.get_legend().get_texts()) == len(marks(by_value, "_effect")) == 3
    assert len(dots(by_level)) == len(dots(by_value)) == len(table)
    np.testing.assert_allclose(dots(day)[:, 0], dates.date2num(table["day"]))


def test_an_improbable_interaction_leaves_the_panels_to_its_averaged_main_effects(table):
    """By name, the effect of x is that in 1970, where the days count from."""
    table = table.assign(y=table["x"] + table["z"]).head(100)
    fit = bf.bma("y ~ x * day", table, seed=1)
    assert fit.inclusion["x:day"] < 0.1
    figure = drawn(fit, "effects")
    assert titles(figure) == ["x", "day"]
    (x0, y0), (x1, y1) = marks(figure.axes[0], "_effect")[0][[0, -1]]
    change = fit.predict(table.assign(x=x1))["fit"] - fit.predict(table.assign(x=x0))["fit"]
    assert y1 - y0 == pytest.approx(change.mean())
    assert "interacts with are zero" in drawn(fit, term="x").get_supxlabel()


def test_names_are_not_read_as_math(table):
    data = table.rename(columns={"y": "$y^$"}).set_axis([f"${i}^$" for i in table.index])
    data.loc["$5^$", "$y^$"] += 60
    fit = bf.bma("`$y^$` ~ s(`$ in_$`) + x * f + outliers()", data, seed=1, **SHORT)
    for kind in catalogue.kinds(fit._contents):
        figure = drawn(fit, kind)
        assert not any("$" in text.replace(r"\$", "") for text in texts(figure) if "^{" not in text)
    figure = drawn(fit)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert r"\$5^\$" in texts(figure)


def test_a_sample_of_many_rows_keeps_the_extremes_and_lies_on_the_curve():
    rng, n = np.random.default_rng(2), 5 * rows.MOST_ROWS
    x = rng.lognormal(size=n)
    y = 100 * x + rng.normal(size=n)
    y[77] += 30
    fit = bf.bma("y ~ x", {"x": x, "y": y}, seed=1, draws=50)
    (ax,) = drawn(fit, "effects").axes
    points, curve = dots(ax), fit.effect("x")
    assert len(points) < 1.1 * rows.MOST_ROWS
    assert "of 10,000 rows" in ax.get_xlabel()
    assert {x[77], x.max()} <= set(points[:, 0])
    residuals = fit.residuals.set_axis(x)[points[:, 0]]
    distance = points[:, 1] - np.interp(points[:, 0], curve["x"], curve["fit"])
    np.testing.assert_allclose(distance, residuals, atol=1e-6)


@pytest.mark.parametrize(("errors", "count", "far"), [("+ outliers()", 120, 1e4), ("", 40, 60)])
def test_a_wild_row_does_not_flatten_the_curve(table, errors, count, far):
    data = table.assign(y=table["y"] + far * (table.index == 9)).head(count)
    (ax,) = bf.bma(f"y ~ x {errors}", data, seed=1, draws=100).plot("effects").axes
    assert ax.get_ylim()[1] < 2 * np.ptp(table["y"][:count])
    assert np.vstack(marks(ax, "_beyond"))[:, 0].tolist() == [table["x"][9]]
    assert "cut" in ax.get_ylabel()


def test_inclusion_models_and_the_mass_at_zero():
    fit = bf.bma("log(y) ~ .", crime := bf.datasets.load("uscrime"), seed=1)
    bars, grid = drawn(fit).axes[:2]
    order = [tick.get_text() for tick in bars.get_yticklabels()]
    widths = [bar.get_width() for bar in bars.patches]
    assert widths == fit.inclusion[order].tolist() == sorted(fit.inclusion, reverse=True)
    expected = [[term in model for model in fit.models(15)["terms"]] for term in order]
    np.testing.assert_array_equal(grid.collections[0].get_array(), expected)
    best = bf.bma(f"log(y) ~ keep({'+'.join(fit.models(1)['terms'][1])})", crime, seed=1).coef()
    for bars, sign in zip(grid.containers, (1, -1), strict=True):
        first = {order[round(bar.get_y() + 0.5)] for bar in bars if bar.get_x() < 0}
        assert first == set(best.index[np.sign(best["mean"]) == sign]) - {"Intercept"}
    (ax,) = fit.plot("coefficients", term="NW").axes
    assert marks(ax, "_zero")[0][1] == pytest.approx([0, 1 - fit.inclusion["NW"]])
    assert "most probable of 15 coefficients" in drawn(fit, "coefficients").get_supxlabel()


def test_models_that_were_seldom_drawn_are_not_passed_off_as_ranked():
    fit = bf.bma("y ~ . - country", bf.datasets.load("fls"), seed=1, **SHORT)
    assert "largely chance" in drawn(fit, "models").get_supxlabel()
    assert "Top models" not in titles(drawn(fit))


def test_powers_knots_and_traces():
    fit = hills("curved")
    grid, probability = marks(fit.plot("powers", term="boxcox(time)").axes[0], "_probability")[0].T
    assert grid @ probability == pytest.approx(fit.transformations().loc["time", "mean"])
    knots = fit.posterior["knot_probability"]
    stems = marks(fit.plot("knots", term="dist").axes[0], "_probability")[0]
    np.testing.assert_allclose(stems, np.column_stack([knots["knot_position"], knots]))
    sigma = fit.plot("trace").axes[0]
    np.testing.assert_allclose([line.get_ydata() for line in sigma.lines], fit.posterior["sigma"])
    assert titles(fit.plot("trace", term="climb")) == ["climb", "inclusion of climb"]


def test_the_predictive_transform_leaves_the_row_out():
    """Under a flat prior it is the Student distribution function of the studentized residual."""
    rng, n, p, draws = np.random.default_rng(3), 40, 6, 2500
    data = pd.DataFrame(rng.normal(size=(n, p + 1)), columns=[*"abcdef", "y"])
    fit = bf.bma("y ~ keep(a+b+c+d+e+f)", data, prior=bf.priors.G(1e8), seed=1, draws=draws)
    x = np.column_stack([np.ones(n), data.iloc[:, :p]])
    hat = x @ np.linalg.pinv(x)
    errors, rest = data["y"] - hat @ data["y"], 1 - np.diag(hat)
    dof = n - 2  # the g-prior spends none on the slopes
    exact = stats.t.cdf(errors / np.sqrt(rest * (errors @ errors - errors**2 / rest) / dof), dof)
    found = transform(fit._contents)
    # The error of a share of the draws, if weighting leaves a quarter of them.
    assert np.sqrt(np.mean((found.below - exact) ** 2)) < 0.5 / np.sqrt(draws)
    bars = fit.plot("calibration").axes[0].containers[0]
    assert bars.datavalues.tolist() == np.histogram(found.below, 5, (0, 1))[0].tolist()
    assert "flatters" in drawn(hills("local"), "calibration").get_supxlabel()


def test_axes_of_the_user():
    fit = hills("enumerated")
    figure, axes = pyplot.subplots(2, 2)
    assert fit.plot("effects", ax=axes) is figure
    assert [ax.has_data() for ax in axes.flat] == [True, True, False, False]
    fit.plot("residuals", ax=axes[1, 0])
    assert titles(figure) == ["dist", "climb", "Residuals", "", "Normal plot"]
    assert pyplot.get_fignums() == [figure.number]
    whole = Figure()
    assert fit.plot("inclusion", ax=whole.subfigures(2)[0].subplots()) is whole


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "efects"}, "Did you mean 'effects'"),
        ({"kind": ["effects"]}, "Unknown kind"),
        ({"kind": "climb"}, r"plot\(term='climb'\)"),
        ({"term": "clim"}, "Did you mean 'climb'"),
        ({"term": []}, "empty"),
        ({"kind": "residuals", "term": "climb"}, "leave term= out"),
        ({"kind": "knots", "term": "climb"}, r"no knots. Choose from: s\(dist\)"),
        ({"kind": "powers", "term": "climb"}, "Unknown transformed variable"),
        ({"ax": Figure()}, "not Figure"),
        ({"ax": Figure().subplots(2)}, "ax holds 2 Axes"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        hills("curved").plot(**arguments)
    assert pyplot.get_fignums() == []


def test_pyplot_gets_the_figure_and_keeps_its_settings():
    before = dict(matplotlib.rcParams)
    figure = hills("enumerated").plot()
    assert pyplot.get_fignums() == [figure.number]
    assert dict(matplotlib.rcParams) == before
    assert titles(pickle.loads(pickle.dumps(figure))) == titles(figure)


def test_a_notebook_does_not_show_a_figure_twice(monkeypatch):
    """The inline backend shows the figures that are still open when a cell ends."""
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "inline")
    figure = hills("enumerated").plot("inclusion")
    assert pyplot.get_fignums() == [figure.number]
    assert figure._repr_mimebundle_(include=None, exclude=None) == {}
    assert pyplot.get_fignums() == []
