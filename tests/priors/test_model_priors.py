"""The priors on models under heredity: what they imply, and that every search follows them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bmaformula as bf
from bmaformula.engines.dispatch import prior_inclusion
from bmaformula.inference.enumeration import inclusion_under
from bmaformula.priors import Bernoulli, BetaBinomial, Hierarchical
from bmaformula.priors.space import log_prior, model_space
from tests.inference.enumeration import brute_force as brute
from tests.inference.g_sampler.brute_force import assert_agrees

DATA = brute.example(40)
DATA[list("abcd")] -= DATA[list("abcd")].mean()
DATA["y"] += 0.3 * DATA.a * DATA.b
UNEVEN = "y ~ a * b * c + d + c:d"
LABELS = ["a", "b", "c", "d", "a:b", "a:c", "b:c", "c:d", "a:b:c"]
COLUMNS = {label: DATA[label.split(":")].prod(axis=1).to_numpy()[:, None] for label in LABELS}


def contents(formula, data=DATA, **settings):
    return bf.bma(formula, data, seed=1, **settings)._contents


def listed(log_weight, most=9):
    """Every model of `UNEVEN` that heredity allows, as flags, and its prior probability."""
    flags = [
        model
        for model in product((False, True), repeat=len(LABELS))
        if sum(model) <= most
        and all(
            model[j] or not model[i] or not set(b.split(":")) < set(a.split(":"))
            for (i, a), (j, b) in product(enumerate(LABELS), repeat=2)
        )
    ]
    logs = [log_weight(np.array(LABELS)[list(model)]) for model in flags]
    return np.array(flags), special.softmax(logs)


def odds(chosen):
    return (
        np.log(4) * ("c" in chosen)
        - np.log(9) * ("a:b:c" in chosen)
        - np.log(3) * ("c:d" in chosen)
    )


@pytest.mark.parametrize("most", [None, 0, 3, 6])
@pytest.mark.parametrize(
    ("make", "log_weight"),
    [
        (Hierarchical, brute.hierarchical(LABELS)),
        (BetaBinomial, brute.beta_binomial(9)),
        (lambda **size: Bernoulli({"c": 0.8, "a:b:c": 0.1, "c:d": 0.25}, **size), odds),
    ],
)
def test_the_prior_and_its_inclusion_are_those_of_a_list_of_models(make, log_weight, most):
    design, prior = contents(UNEVEN).design, make(max_size=most)
    flags, chances = listed(log_weight, 9 if most is None else most)
    assert [term.label for term in design.terms] == LABELS
    np.testing.assert_allclose(
        special.softmax(log_prior(model_space(design, prior), flags)), chances
    )
    np.testing.assert_allclose(inclusion_under(design, prior), chances @ flags, atol=1e-12)


def test_prior_inclusion_where_the_parents_are_too_many_to_list():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(50, 21))).add_prefix("x")
    design = contents("x0 ~ .^2", data, model_prior=Hierarchical(max_size=1)).design
    np.testing.assert_allclose(
        inclusion_under(design, Hierarchical()), [1 / 2] * 20 + [1 / 6] * 190
    )
    mains = np.arange(21)
    pairs = special.comb(mains, 2)
    chances = special.softmax(
        np.log(special.comb(20, mains)) + pairs * np.log(1 + 1 / 99) - mains * np.log(99)
    )
    expected = [chances @ mains / 20] * 20 + [chances @ pairs / 100 / 190] * 190
    np.testing.assert_allclose(inclusion_under(design, Bernoulli(0.01)), expected)


@pytest.mark.filterwarnings("ignore::bmaformula.BmaWarning")
@pytest.mark.parametrize(
    ("formula", "settings", "expected"),
    [
        ("y ~ a * b + keep(c)", {}, {"a": 1 / 2, "c": 1, "a:b": 1 / 6}),
        ("y ~ a * keep(b)", {}, {"a": 1 / 2, "a:b": 1 / 4}),
        ("y ~ a * b", {"model_prior": "beta-binomial"}, {"a": 5 / 9, "a:b": 1 / 3}),
        ("y ~ a * b", {"prior": "normal-gamma"}, {"a": 3 / 5, "a:b": 1 / 5}),
        ("y ~ b + s(a, k=2)", {"prior": "smith-kohn", "draws": 9}, {"b": 1 / 2}),
        ("y ~ lo(a)", {}, {"lo(a)": 1}),
    ],
)
def test_a_fit_knows_its_prior_inclusion(formula, settings, expected):
    fit = contents(formula, **settings)
    found = dict(zip(fit.labels, prior_inclusion(fit.design, fit.options, fit.draws), strict=True))
    assert {label: found[label] for label in expected} == pytest.approx(expected)
    assert all(chance > 0.9 for label, chance in found.items() if label.startswith("s("))


def exact(most=None):
    y, w = DATA.y.to_numpy(), np.ones(len(DATA))
    evidence = lambda x, _: brute.g_model(x, y, w, 3.0)  # noqa: E731
    return brute.average(COLUMNS, evidence, brute.hierarchical(LABELS), most=most)


@pytest.mark.parametrize("most", [None, 5])
@pytest.mark.parametrize("mean", [None, {}])
@pytest.mark.parametrize("search", ["enumerate", "gibbs", "mc3"])
def test_every_search_of_the_g_priors_matches_brute_force(search, mean, most):
    settings = {"prior": bf.priors.G(3, mean=mean), "search": search, "draws": 4000, "seed": 1}
    fit = bf.bma(UNEVEN, DATA, model_prior=most and Hierarchical(max_size=most), **settings)
    if search == "enumerate":
        brute.assert_matches(fit, exact(most))
    else:
        assert_agrees(fit.inclusion, exact(most).inclusion, fit.posterior.included)


def test_the_normal_gamma_searches_follow_a_hierarchical_prior():
    settings = {"prior": bf.priors.NormalGamma(nu=2, lam=1, phi=0.3), "seed": 1}
    uniform = bf.bma(UNEVEN, DATA, **settings).models(1000)
    weights = uniform.probability * np.exp([*map(brute.hierarchical(LABELS), uniform.terms)])
    expected = [weights[[label in terms for terms in uniform.terms]].sum() for label in LABELS]
    expected = np.array(expected) / weights.sum()
    settings["model_prior"] = "hierarchical"
    np.testing.assert_allclose(bf.bma(UNEVEN, DATA, **settings).inclusion, expected)
    fit = bf.bma(UNEVEN, DATA, search="gibbs", draws=4000, **settings)
    assert_agrees(fit.inclusion, expected, fit.posterior.included)


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"search": "mc3"},
        {"prior": "null-mixture"},
        {"prior": "normal-gamma"},
        {"prior": "spike-slab"},
    ],
)
def test_an_interaction_whose_parents_have_no_effect_is_reached(settings):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(0, 3, (400, 3)), columns=list("abc"))
    data["y"] = ((data.a + data.b + data.c) % 3 == 0) + rng.normal(0, 0.3, len(data))
    data[list("abc")] = data[list("abc")].map("pqrs".__getitem__)
    settings = {"search": "gibbs", "chains": 8, "draws": 20, "warmup": 60, "seed": 1} | settings
    assert bf.bma("y ~ a * b * c", data, **settings).inclusion.min() > 0.99
