import base64

import pytest

import bmaformula as bf
from bmaformula.results.panels import catalogue
from bmaformula.views import report
from bmaformula.views.report.figures import AMONG_EFFECTS, CAPTIONS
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
    order = ("Almost surely in the model", "power of y is about", "baseline is 'lo'", "Priors")
    assert sorted(order, key=text.index) == list(order)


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
