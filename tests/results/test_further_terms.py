"""The members of Fit for families, groups, curves by group, surfaces and a varying spread."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import special, stats

import bmaformula as bf
from bmaformula.fit import from_bytes, to_bytes
from bmaformula.results.panels import catalogue
from bmaformula.results.panels.base import Wanted
from bmaformula.results.panels.left_out import transform
from bmaformula.views.report.wording import model_in_words
from tests.results.examples import short_fit

ROWS = 300
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.random(ROWS) for name in ("x", "z", "hour")})
DATA["z"] -= 0.6 * ((DATA["x"] > 0.6) & (DATA["z"] > 0.6))  # leaves a corner empty
DATA["f"], DATA["g"] = RNG.choice(["a", "b"], ROWS), RNG.integers(8, size=ROWS)
CURVE, LEVELS = np.sin(5 * DATA["x"]), RNG.normal(size=(2, 8))[:, DATA["g"]]
DATA["won"] = np.where(RNG.random(ROWS) < special.expit(2 * CURVE), "yes", "no")
DATA["count"] = RNG.poisson((1 + DATA["z"]) * np.exp(CURVE))
DATA["y"] = CURVE * (DATA["z"] + (DATA["f"] == "b")) + np.cos(2 * np.pi * DATA["hour"])
DATA["y"] += LEVELS[0] + LEVELS[1] * DATA["x"] + RNG.normal(0, 0.1 * np.exp(2 * DATA["x"]))


@pytest.fixture(scope="module")
def binary():
    return short_fit("won ~ s(x) + s(hour) + f", DATA, family="binomial", draws=200)


@pytest.fixture(scope="module")
def counts():
    return short_fit("count ~ s(x) + offset(log(1 + z))", DATA, family="poisson", draws=200)


@pytest.fixture(scope="module")
def rich():
    terms = "s(x, by=f) + te(x, z) + s(hour, period=1) + (x | g) + sigma(x)"
    return short_fit(f"y ~ {terms}", DATA, draws=100)


def panels(fit, kind, term=None):
    return catalogue.sections(fit._contents, kind, Wanted(term))[0]


def layers(panel, name):
    return [layer for layer in panel.layers if layer.name == name]


def words(fit):
    return " ".join(str(fit.summary()).split())


def test_a_binary_fit_on_both_scales(binary):
    link, chance = (binary.predict(DATA, "credible", scale=s) for s in ("link", "response"))
    np.testing.assert_allclose(special.expit(link[["lower", "upper"]]), chance[["lower", "upper"]])
    effect = binary.effect("x", at=DATA["x"])["fit"] + binary.effect("hour", at=DATA["hour"])["fit"]
    assert np.ptp(link["fit"] - effect - binary.effect("f", at=DATA["f"])["fit"]) < 1e-9
    odds = binary.contrast({"f": "b"}, {"f": "a"}, scale="link")
    assert odds["mean"] == pytest.approx(binary.coef().loc["f[T.b]", "mean"])
    won, score = DATA["won"] == "yes", binary.score(DATA)
    assert score["brier"] == pytest.approx(((won - chance["fit"]) ** 2).mean())
    assert score["log_score"] == pytest.approx(stats.bernoulli.logpmf(won, chance["fit"]).mean())
    for arguments in ({"point": "median"}, {"scale": "link", "interval": "prediction"}):
        with pytest.raises(bf.BmaError, match=r"predicts the mean|no interval on the link"):
            binary.predict(**arguments)


def test_the_summary_names_the_success_and_each_smooths_shape(binary):
    assert "logit link; a success is 'yes'" in words(binary)
    shown = words(binary).partition("line curved")[2].split()
    out, line, curved = np.float64(shown[5:8])
    assert shown[4] == "s(hour)"
    assert out == pytest.approx(1 - binary.inclusion["s(hour)"], abs=0.001)
    assert out + line + curved == pytest.approx(1, abs=0.002)
    assert float(shown[3]) > 0.9  # s(x) is curved
    assert "logit of their probability" in " ".join(model_in_words(binary._contents))


def test_counts_have_whole_intervals_and_an_offset_on_the_log_scale(counts):
    new = pd.DataFrame({"x": 0.3, "z": [0.0, 9.0]})
    table = counts.predict(new, "prediction")
    assert table["fit"][1] == pytest.approx(10 * table["fit"][0])
    assert (table[["lower", "upper"]] % 1 == 0).all(axis=None)
    tree = counts.to_datatree(posterior_predictive=True)
    np.testing.assert_array_equal(tree["observed_data"]["y"], DATA["count"])
    assert (tree["posterior_predictive"]["y"] % 1 == 0).all()


@pytest.mark.parametrize("name", ["binary", "counts", "rich"])
def test_quantile_residuals_are_uniform_and_a_saved_fit_says_the_same(name, request):
    fit = request.getfixturevalue(name)
    below = transform(fit._contents).below
    assert stats.kstest(below, "uniform").pvalue > 1e-3
    assert stats.pearsonr(below, DATA["x"]).pvalue > 1e-3
    assert words(from_bytes(to_bytes(fit))) == words(fit)
    assert all(panels(fit, kind) for kind in catalogue.kinds(fit._contents))


def test_a_family_without_terms_still_has_a_trace():
    assert panels(short_fit("won ~ 1", DATA, family="binomial"), "trace")[0].title == "Intercept"


def test_a_binary_calibration_plot_counts_the_successes(binary):
    (panel,) = panels(binary, "calibration")
    (points,) = layers(panel, "observed")
    assert len(points.y) == 10
    assert points.y.mean() == pytest.approx((DATA["won"] == "yes").mean())
    assert points.x.mean() == pytest.approx(transform(binary._contents).center.mean())
    assert np.ptp(points.x) > 0.6


@pytest.mark.parametrize(("formula", "sd"), [("y ~ keep((1 | g))", 1.5), ("y ~ 1", 0)])
def test_a_correct_binary_model_looks_calibrated(formula, sd):
    """Bins by the fit fail the first model, and bins by the left-out prediction the second."""
    rng, g = np.random.default_rng(0), np.arange(900) // 3
    y = rng.random(900) < special.expit(rng.normal(0, sd, 300)[g])
    fit = short_fit(formula, {"y": y, "g": g}, family="binomial", draws=200)
    (points,) = layers(panels(fit, "calibration")[0], "observed")
    squares = 90 * (points.y - points.x) ** 2 / (points.x * (1 - points.x))
    assert len(squares) == 10
    assert stats.chi2.sf(squares.sum(), 10) > 1e-3


def test_group_effects_are_what_a_level_adds_to_the_population(rich):
    table = rich.groups("g")
    assert table.equals(rich.groups("(x|g)"))
    intercepts, slopes = (table[table["effect"] == name]["mean"] for name in ("Intercept", "x"))
    new = pd.DataFrame({"x": 0.4, "z": 0.5, "hour": 0.1, "f": "a", "g": range(8)})
    assert np.ptp(rich.predict(new)["fit"].to_numpy() - (intercepts + 0.4 * slopes)) < 1e-5
    first, second = panels(rich, "groups")
    assert list(first.x.levels) == intercepts.sort_values().index.tolist()
    np.testing.assert_array_equal(layers(second, "effect")[0].y, np.sort(slopes))
    assert "sd of (x | g): x" in words(rich)
    with pytest.raises(bf.BmaError, match="a gives g a level that the fit never saw"):
        rich.contrast({"g": 77}, {"g": 78})
    with pytest.raises(bf.BmaError, match=r"Use groups\("):
        rich.effect("(x | g)")
    with pytest.raises(bf.BmaError, match=r"not a group term. Choose from: \(x \| g\)"):
        rich.groups("f")


def test_only_terms_with_a_coefficient_have_one_and_the_plane_meets_the_fit():
    fit = short_fit("y ~ s(x) + s(hour, period=1) + f", DATA)
    mean = fit.coef()["mean"]
    assert mean.index.tolist() == ["Intercept", "s(x)", "f[T.b]"]
    assert fit.posterior["column"].values.tolist() == mean.index.tolist()
    assert mean @ [1, DATA["x"].mean(), (DATA["f"] == "b").mean()] == pytest.approx(
        fit.fitted.mean()
    )


def test_curves_by_level_and_contours_are_the_effects(rich):
    (panel,) = panels(rich, "effects", "s(x, by=f)")
    drawn = {layer.legend: layer.y for layer in layers(panel, "effect")}
    np.testing.assert_array_equal(drawn["b"], rich.effect("s(x, by=f)").query("f == 'b'")["fit"])
    (panel,) = panels(rich, "effects", "ti(x, z)")
    span = np.ptp(rich.effect("ti(x, z)")["fit"])
    for line in layers(panel, "contour"):
        heights = rich.effect("ti(x, z)", at=pd.DataFrame({"x": line.x, "z": line.y}))["fit"]
        assert np.ptp(heights) < span / 40  # within a cell of the grid
    areas = [layer for layer in panel.layers if layer.kind == "area"]
    assert len(areas) > 3
    assert not any(((area.x > 0.75) & (area.y > 0.75)).any() for area in areas)
    assert len(rich.plot(term="ti(x, z)", ax=Figure().subplots()).axes[0].patches) == len(areas)


def test_a_curve_of_the_spread_is_found_by_its_variable():
    fit = short_fit("y ~ x + sigma(s(x) + f)", DATA, draws=20)
    for name in ("x", "s(x)", "sigma(x)", "sigma(s(x))"):
        assert [panel.title for panel in panels(fit, "spread", name)] == ["sigma(s(x))"]


def test_a_long_title_is_whole_and_clear_of_its_remark():
    data = DATA.rename(columns={"hour": "time_of_day"})
    figure = short_fit("y ~ s(time_of_day, period=1) + x + f", data).plot("effects")
    pyplot.close(figure)
    figure.draw_without_rendering()
    title, remark = figure.axes[0]._left_title, figure.axes[0]._right_title
    assert title.get_text() == "s(time_of_day, period=1)\n"
    assert title.get_window_extent().y1 - remark.get_window_extent().y1 > title.get_fontsize()


def test_the_spread_is_drawn_as_sigma_itself(rich):
    (panel,) = panels(rich, "spread", "x")
    (line,) = layers(panel, "effect")
    slope, sigma = rich.posterior["coef"].sel(column="sigma(x)"), rich.posterior["sigma"]
    ends = [np.median(sigma * np.exp(slope * (x - DATA["x"].mean()))) for x in line.x[[0, -1]]]
    np.testing.assert_allclose(line.y[[0, -1]], ends, rtol=1e-3)
    assert abs(slope.mean() - 2) < 4 * slope.std()
    effect = rich.effect("sigma(x)", at=[0, 1])["fit"]
    assert effect[1] - effect[0] == pytest.approx(float(slope.mean()))
