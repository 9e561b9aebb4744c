"""Every member of `Fit` answers or says why not, and a saved fit gives the same answers."""

import dataclasses
import pickle
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bmaformula as bf
from bmaformula.engines import dispatch
from bmaformula.families import FAMILIES
from bmaformula.results.panels import catalogue
from bmaformula.views.summary.sections import _SYMBOLS
from tests.catalogue.models import MODELS, POOLED, fitted, over
from tests.catalogue.questions import NEW, QUESTIONS, REFITS, WRITERS
from tests.results.equality import assert_same
from tests.results.page import Page

EVERY = [*MODELS.values(), *POOLED]
every_model = over(EVERY)
# sensitivity() fits five times more, through the same code for every family and kind of term.
REFITTED = {"enumeration", "default", "normal-gamma", "lo", "zeros", "series", "pooled-cox"}
pytestmark = pytest.mark.filterwarnings(
    "ignore::bmaformula.ConvergenceWarning",
    "ignore:.* interacts with|Fewer than \\d+ draws|Under ar1",
)

# The engines' records must be found with no engine imported yet.
ELSEWHERE = """
import pathlib, sys, pandas as pd, bmaformula as bf
folder = pathlib.Path(sys.argv[1])
new, fits = pd.read_pickle(folder / "new"), []
for i in range(int(sys.argv[2])):
    fits += [bf.load(folder / f"{i}.nc"), pd.read_pickle(folder / f"{i}.pickle")]
pd.to_pickle([fit.predict(new, "credible") for fit in fits], folder / "out")
"""


@cache
def answer(model, name):
    return (QUESTIONS | REFITS)[name].ask(fitted(model))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Each model's fit as a saved file, named by its position."""
    path = tmp_path_factory.mktemp("catalogue")
    for position, model in enumerate(EVERY):
        fitted(model).save(path / f"{position}.nc")
    return path


def test_the_catalogue_has_every_engine_family_and_kind_of_term():
    fits = [fitted(name)._contents for name in MODELS]
    chosen = [dispatch._choose(one.design.features, one.prior and one.prior.name) for one in fits]
    assert {engine.module for engine in chosen} == {engine.module for engine in dispatch.ENGINES}
    offered = set().union(*(engine.accepts for engine in dispatch.ENGINES))
    assert set().union(*(one.design.features for one in fits)) == offered
    assert {getattr(model.family, "name", model.family) for model in MODELS.values()} >= {*FAMILIES}


def test_every_member_is_asked():
    asked = {name.split()[0] for name in QUESTIONS | REFITS} | WRITERS
    assert asked == {name for name in dir(bf.Fit) if not name.startswith("_")}


@every_model
def test_every_member_answers_or_says_why_not(model):
    for name, question in (QUESTIONS | REFITS).items():
        if name == "sensitivity" and model.name not in REFITTED:
            continue
        if not question.answered(model):
            with pytest.raises(bf.BmaError, match=question.why):
                answer(model, name)
        elif isinstance(found := answer(model, name), pd.DataFrame | pd.Series):
            assert np.isfinite(pd.DataFrame(found).select_dtypes("number")).all(axis=None), name


def assert_equal(found, expected):
    if isinstance(expected, pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray):
        assert found.equals(expected)
    elif dataclasses.is_dataclass(expected):
        assert_equal(list(vars(found).values()), list(vars(expected).values()))
    elif isinstance(expected, list | tuple):
        for pair in zip(found, expected, strict=True):
            assert_equal(*pair)
    else:
        np.testing.assert_equal(found, expected)


@every_model
def test_saving_keeps_all_results(model, folder):
    fit, path = fitted(model), folder / f"{EVERY.index(model)}.nc"
    loaded = bf.load(path)
    assert_same(loaded._contents, fit._contents)
    # Every answer is worked out from those contents, so a few stand for the rest.
    for name in ("summary", "predict", "score"):
        assert_equal(QUESTIONS[name].ask(loaded), answer(model, name))
    with xr.open_dataset(path) as shown:
        single = {
            key: fit.posterior[key].astype(np.float32)
            for key in ("curve", "local_sigma")
            if key in shown
        }
        xr.testing.assert_equal(shown, fit.posterior.assign(single))
        assert shown.attrs["formula"] == fit.formula


def test_a_new_process_predicts_identically_from_a_file_or_a_pickle(folder):
    NEW.to_pickle(folder / "new")
    for position, model in enumerate(EVERY):
        (folder / f"{position}.pickle").write_bytes(pickle.dumps(fitted(model)))
    subprocess.run([sys.executable, "-c", ELSEWHERE, folder, str(len(EVERY))], check=True)
    expected = [fitted(model).predict(NEW, "credible") for model in EVERY for _ in range(2)]
    assert_equal(pd.read_pickle(folder / "out"), expected)


@every_model
def test_the_summary_and_the_report_say_all_that_the_engine_said(model, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "kinds", lambda contents: [])  # figures are slow to draw
    fit = fitted(model)
    summary, draws = fit.summary(), fit._contents.draws
    fit.report(tmp_path / "report.html")
    report = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    for text in (str(summary), Page(summary._repr_html_()).text, report):
        for said in (fit.formula, draws.method, *draws.settings.values(), *draws.notes):
            assert said.translate(_SYMBOLS) in " ".join(text.split())
    assert str(summary).isascii() and repr(summary) == str(summary)
    assert max(map(len, str(summary).splitlines())) <= 80
    assert not re.search(r"\bnan\b", str(summary) + report)
    for section in summary.sections:
        cells = [cell for column in section.columns for cell in column.cells]
        for said in (section.title, *section.facts.values(), *section.items, *cells):
            assert said in report
