"""R gives Python's numbers for every model of the catalogue, and its generics answer."""

from pathlib import Path

import numpy as np
import pytest

import bmaformula as bf
import bmaformula.r
from bmaformula.r.bridge import _raw
from bmaformula.rdata import embedded, wire
from bmaformula.rdata.values import as_r
from bmaformula.results.panels import catalogue
from tests.catalogue.models import every_model, fitted, table

NEW = table().tail(5)
NUMBERS = {
    "inclusion": lambda fit: fit.inclusion,
    "coef": lambda fit: fit.coef()["mean"],
    "included": lambda fit: fit.coef(given="included")["mean"],
    "ratios": lambda fit: fit.coef(exponentiate=True)["median"],
    "evidence": lambda fit: fit.evidence(),
    "parameters": lambda fit: fit.parameters(0.8),
    "checks": lambda fit: fit.checks()["found"],
    "effect": lambda fit: fit.effect(fit.inclusion.index[0], at=[2, 4])["fit"],
    "fitted": lambda fit: fit.predict(),
    "residuals": lambda fit: fit.residuals,
    "predict": lambda fit: fit.predict(NEW, "credible"),
    "mean": lambda fit: _by_draw(fit.predict_draws(NEW)),
    "response": lambda fit: _by_draw(fit.predict_draws(NEW, "response", seed=2)),
    "score": lambda fit: fit.score(NEW),
    "survival": lambda fit: fit.survival(NEW, [5, 20])["fit"],
}


# R takes one path for all models of a kind, so these stand for the rest in all but the basics.
IN_FULL = ("default", "lo", "probit", "beta", "cox-entry", "ordinal", "zeros")
BASICS = ("inclusion", "coef", "predict")


def _by_draw(draws):
    return draws.to_numpy().reshape(-1, *draws.shape[2:])


@pytest.fixture(scope="module")
def in_r(r):
    bmaformula.r.attach()
    ask = r(Path(__file__).with_name("catalogue.R").read_text())

    def run(**given):
        arguments = embedded.package()["unpack"](_raw(wire.pack(as_r(given))))
        return embedded._from_r(r["do.call"](ask, arguments))

    return run


@pytest.mark.filterwarnings("ignore:Fewer than 20 draws", "ignore:This is the effect of")
@every_model
def test_r_gives_pythons_numbers(in_r, model):
    family = model.family
    named = {"family": getattr(family, "name", family), "link": getattr(family, "link", None)}
    named["kinds"] = catalogue.kinds(fitted(model)._contents)
    named["asked"] = asked = list(NUMBERS if model.name in IN_FULL else BASICS)
    found = in_r(formula=model.formula(), data=table(), **model.arguments | named)
    for name in asked:
        ask = NUMBERS[name]
        if found["numbers"][name] is None:
            with pytest.raises(bf.BmaError):
                ask(fitted(model))
        else:
            expected = np.ravel(ask(fitted(model)), order="F")
            np.testing.assert_allclose(found["numbers"][name], expected, rtol=1e-9, err_msg=name)
    refused = {name: why for name, why in found["refusals"].items() if why}
    assert list(refused) == ["tidy"] * (model.name == "lo"), refused
