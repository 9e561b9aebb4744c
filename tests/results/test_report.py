import base64
import re

import numpy as np
import pytest

import bmaformula as bf
from bmaformula.results.panels import catalogue
from bmaformula.views import report
from bmaformula.views.report.figures import AMONG_EFFECTS, CAPTIONS
from bmaformula.views.report.findings import effects_in_words, findings_in_words
from tests.catalogue.models import fitted
from tests.results.examples import short_fit, simulated
from tests.results.page import Page


@pytest.fixture
def page_of(tmp_path):
    def write(fit):
        fit.report(tmp_path / "report.html")
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return write


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(catalogue, "kinds", lambda fit: [])


def test_every_kind_of_plot_has_a_caption_and_a_chapter():
    placed = {name for names in report._CHAPTERS.values() for name in names}
    assert {*CAPTIONS, *AMONG_EFFECTS} == set(catalogue.KINDS)
    assert {f"plot {kind}" for kind in CAPTIONS} <= placed


def test_the_file_holds_its_figures_and_refers_to_nothing_outside(page_of):
    fit = fitted("lo-outliers")
    page = page_of(fit)
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) == len(catalogue.kinds(fit._contents))
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"
    targets = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert {attrs["href"] for _, attrs in page.tags if "href" in attrs} == targets
    assert f"bmaformula {bf.__version__}" in page.text
    assert not {"script", "link"} & {tag for tag, _ in page.tags}


def test_the_model_is_told_in_words(page_of, no_figures):
    text = page_of(fitted("default")).text
    for said in ("Box-Cox scale", "a may be a straight line or a spline", "may be an outlier"):
        assert said in text
    assert "Student distribution" in page_of(fitted("spike-slab")).text
    data = simulated().assign(w=range(1, 31))
    text = page_of(short_fit("y ~ keep(x0) + offset(x1)", data, weights="w")).text
    for said in ("Every model has x0.", "fixed at 1: x1.", "divided by its given weight"):
        assert said in text


def test_the_report_opens_with_its_findings(page_of, no_figures):
    text = page_of(fitted("default")).text
    order = (
        "The median of y is",
        "Bayes factor",
        "power of y is about",
        "baseline is 'lo'",
        "Priors",
    )
    assert sorted(order, key=text.index) == list(order)


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def test_sizes_are_contrasts_and_the_evidence_is_the_bayes_factor():
    wells = bf.datasets.load("wells").head(600)
    fit = short_fit(
        "switch ~ arsenic + keep(association) + I(education > 3)", wells, family="binomial"
    )
    kept, arsenic = effects_in_words(fit._contents)[:2]
    assert "kept in every model" in kept.evidence and "where association is 'no'" in kept.size
    assert (
        arsenic.size.startswith("The probability that switch is 'yes'") and "rises" in arsenic.size
    )
    before, low, after, high, *change = numbers(arsenic.size)
    np.testing.assert_allclose([low, high], wells["arsenic"].quantile([0.1, 0.9]), atol=0.06)
    means = [fit.predict(wells.assign(arsenic=value))["fit"].mean() for value in (low, high)]
    np.testing.assert_allclose([before, after], means, atol=0.01)
    contrast = fit.contrast({"arsenic": high}, {"arsenic": low})
    np.testing.assert_allclose(change, contrast.iloc[:3], atol=0.01)
    assert "very strong" in arsenic.evidence


@pytest.mark.filterwarnings("ignore:All terms share one g")
def test_a_term_at_its_prior_probability_is_not_a_finding():
    fit = short_fit("y ~ x0 + x1", simulated(), prior=bf.priors.G(1e-6))
    assert effects_in_words(fit._contents) == []
    (said,) = findings_in_words(fit._contents)
    assert "say little either way" in said and "Bayes factor 1; probability 0.50" in said


def test_a_peak_and_an_interaction_are_told():
    rng = np.random.default_rng(0)
    x, z, f = rng.random(300), rng.random(300), rng.choice(["a", "b"], 300)
    y = np.sin(np.pi * x) + z * (f == "b") + rng.normal(0, 0.1, 300)
    fit = short_fit("y ~ s(x) + z * f", {"x": x, "z": z, "f": f, "y": y})
    sizes = {effect.term: effect.size for effect in effects_in_words(fit._contents)}
    assert re.search("rises to .* It then falls to", sizes["s(x)"])
    low, high, flat, _, _, steep, _, _ = numbers(sizes["z:f"])
    np.testing.assert_allclose([flat, steep], [0, high - low], atol=0.1)


def test_an_expression_of_several_columns_has_a_size():
    fit = short_fit("y ~ keep(I(x0 - x1))", simulated())
    _, low, _, high, change, *_ = numbers(
        re.sub(r"I\(.*?\)", "", effects_in_words(fit._contents)[0].size)
    )
    assert change == pytest.approx(fit.coef()["mean"].iloc[1] * (high - low), abs=0.1)


def test_a_title(tmp_path, no_figures):
    fitted("enumeration").report(tmp_path / "report.html", title="Costs <2030>")
    assert Page((tmp_path / "report.html").read_text("utf-8")).text.count("Costs <2030>") == 2
    with pytest.raises(bf.BmaError, match="title= takes some text"):
        fitted("enumeration").report(tmp_path / "report.html", title=3)


def test_names_stay_text(page_of):
    name = "<script>{{7*7}}$^$&amp;"
    data = simulated().rename(columns={"y": name}).assign(f=[name, "</td><b>"] * 15)
    page = page_of(short_fit(f"`{name}` ~ f", data))
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert f"Bayesian model average for {name}" in page.text.replace("`", "")
    assert f"f[T.{name}]" in page.text


def test_a_figure_that_is_refused_is_explained(page_of, monkeypatch):
    def refuse(contents, kind, wanted):
        raise bf.BmaError("It has no meaning here.")

    monkeypatch.setattr(catalogue, "sections", refuse)
    assert "There is no plot of the effects. It has no meaning here." in page_of(fitted("lo")).text
