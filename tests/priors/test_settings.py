"""What the prior objects accept, and the prior on models that they imply."""

import numpy as np
import pytest
from scipy import special, stats

import bmaformula as bf
from bmaformula import priors
from tests.inference.enumeration.brute_force import example

DATA = example()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: priors.G(0), "g must be"),
        (lambda: priors.G(np.inf), "g must be"),
        (lambda: priors.G(1, mean=[1, np.nan]), "mean must be"),
        (lambda: priors.G(1, mean={"a": "x"}), r"mean\['a'\]"),
        (lambda: priors.NullMixture(-1), "g must be"),
        (lambda: priors.BetaBinomial(0, 1), "a must be"),
        (lambda: priors.BetaBinomial(max_size=1.5), "max_size must be"),
        (lambda: priors.Bernoulli(1), "p must be"),
        (lambda: priors.Bernoulli({"a": 1}), r"keep\(a\)"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(bf.BmaError, match=message):
        make()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": "zelner-siow"}, "Did you mean 'zellner-siow'"),
        ({"prior": 100}, r"priors.G\(100\)"),
        ({"prior": priors.NullMixture}, "call it"),
        ({"prior": "uniform"}, "model_prior="),
        ({"model_prior": 0.5}, "priors.Bernoulli"),
        ({"model_prior": priors.Bernoulli({"b": 0.2})}, "not a selectable term"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(bf.BmaError, match=message):
        bf.bma("y ~ a + keep(b)", DATA, **arguments)


def test_beta_binomial_gives_sizes_that_distribution():
    sizes = np.arange(8)
    mass = np.exp(priors.BetaBinomial(2, 5).by_size(7)) * special.comb(7, sizes)
    np.testing.assert_allclose(mass, stats.betabinom.pmf(sizes, 7, 2, 5))


@pytest.mark.parametrize(
    ("formula", "model_prior", "inclusion"),
    [
        ("y ~ a + f + c", priors.BetaBinomial(1, 3), [1 / 4] * 3),
        ("y ~ a + f + keep(c)", priors.BetaBinomial(1, 3), [1 / 4, 1 / 4, 1]),
        ("y ~ a + f", priors.Bernoulli({"f": 0.9}), [0.5, 0.9]),
        ("y ~ a * b", "uniform", [3 / 5, 3 / 5, 1 / 5]),
        ("y ~ a + b + c", priors.Bernoulli(max_size=1), [1 / 4] * 3),
    ],
)
@pytest.mark.filterwarnings("ignore:All terms share one g")
def test_with_equal_evidence_the_posterior_is_the_prior(formula, model_prior, inclusion):
    fit = bf.bma(formula, DATA, prior=priors.G(1e-12), model_prior=model_prior)
    np.testing.assert_allclose(fit.inclusion, inclusion)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [("JZS", "zellner-siow"), ("BIC", "bic"), ("hyper-g-n", "hyper-g/n"), ("EB-local", "eb-local")],
)
def test_the_spellings_of_bas_are_accepted(theirs, ours):
    hills = bf.datasets.load("hills")
    found, expected = (bf.bma("time ~ dist", hills, prior=name, seed=1) for name in (theirs, ours))
    assert found.predict(estimator="HPM").equals(expected.predict(estimator="hpm"))
    with pytest.raises(bf.BmaError, match=r"no estimator 'BPM'.*Use that average"):
        found.predict(estimator="BPM")


@pytest.mark.parametrize("name", ["AIC", "DIC", "hyper-g-laplace", "ZS-full", "beta-prime"])
def test_another_method_is_not_taken_for_a_misspelling(name):
    with pytest.raises(bf.BmaError, match=f"prior '{name}'") as raised:
        bf.bma("time ~ dist", bf.datasets.load("hills"), prior=name)
    assert "Did you mean" not in str(raised.value)
