"""What each family says of one row, against SciPy's distributions and finite differences."""

import mpmath
import numpy as np
import pytest

import bmaformula as bf
from tests.engines.block_g import oracle

LINKS = ("logit", "probit", "cloglog")
FAMILIES = {link: bf.families.Binomial(link=link) for link in LINKS} | {
    "poisson": bf.families.Poisson(),
    "negative-binomial": bf.families.NegativeBinomial(),
    "gamma": bf.families.Gamma(),
    "beta": bf.families.Beta(),
}
ETA, WEIGHT, DISPERSION, STEP = np.linspace(-3, 2, 11), 4.0, 2.5, 1e-4
each_family = pytest.mark.parametrize("name", FAMILIES)


def responses(name):
    """As SciPy counts them, and what divides them to give the family's y."""
    if name in LINKS:
        return [0, 1, 4], WEIGHT
    return {"gamma": [0.01, 1.3, 40], "beta": [1e-4, 0.3, 0.99]}.get(name, [0, 3, 7, 8, 250]), 1


def row(function, eta, y, dispersion=DISPERSION):
    """(3, eta): the log likelihood, its slope, and the information."""
    return np.transpose([function(value, y, WEIGHT, dispersion) for value in eta])


@each_family
def test_the_samplers_likelihood_lacks_only_a_constant(name):
    family, (counts, unit) = FAMILIES[name], responses(name)
    for y in counts:
        gaps = []
        for size in (0.3, DISPERSION, 1e4):
            parts = [part for part in (family.row(), family.row_constant()) if part]
            found = sum(row(part, ETA, y / unit, size)[0] for part in parts)
            gaps.append(
                found - oracle.log_likelihood(name, y, ETA[:, None], np.full(1, WEIGHT), size)
            )
        np.testing.assert_allclose(gaps, gaps[0][0], atol=1e-6)


@each_family
def test_slope_and_information_are_its_derivatives(name):
    function, (counts, unit) = FAMILIES[name].row(), responses(name)
    for y in np.divide(counts, unit):
        _, slope, information = row(function, ETA, y)
        change = (row(function, ETA + STEP, y) - row(function, ETA - STEP, y)) / (2 * STEP)
        np.testing.assert_allclose(slope, change[0], rtol=1e-6, atol=1e-6)
        if name == "beta":  # the mean information, which lacks a multiple of the slope
            change = change - slope * (1 - 2 / (1 + np.exp(-ETA)))
        if name == "gamma":  # the mean information, which is the observed one where y is its mean
            change = change / (y * np.exp(-ETA))
        np.testing.assert_allclose(information, -change[1], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("link", LINKS)
def test_the_far_tails_of_each_link(link):
    eta = np.array([-200.0, -31, -29, -8, 8, 29, 31, 200])
    failure = {
        "logit": lambda t: 1 / (1 + mpmath.exp(t)),
        "probit": lambda t: mpmath.ncdf(-t),
        "cloglog": lambda t: mpmath.exp(-mpmath.exp(t)),
    }[link]
    success = (
        (lambda t: -mpmath.expm1(-mpmath.exp(t))) if link == "cloglog" else lambda t: failure(-t)
    )
    for y, chance in ((0.0, failure), (1.0, success)):
        exact = [WEIGHT * float(mpmath.log(chance(mpmath.mpf(value)))) for value in eta]
        found = row(FAMILIES[link].row(), eta, y)
        np.testing.assert_allclose(found[0], exact, rtol=1e-9, atol=1e-12)
        np.testing.assert_allclose(
            FAMILIES[link].log_density(y, eta, WEIGHT, None), exact, atol=1e-12
        )
        assert np.isfinite(found).all()
        assert (found[2] >= 0).all()


@each_family
def test_the_distribution_of_a_response(name):
    family, (counts, unit) = FAMILIES[name], responses(name)
    law, given = oracle.distribution(name, ETA, WEIGHT, DISPERSION), (ETA, WEIGHT, DISPERSION)
    np.testing.assert_allclose(family.mean(ETA), law.mean() / unit)
    np.testing.assert_allclose(family.variance(*given), law.var() / unit**2)
    for y in counts:
        exact = law.logpmf(y) if family.discrete else law.logpdf(y)
        np.testing.assert_allclose(family.log_density(y / unit, *given), exact, atol=1e-10)
        np.testing.assert_allclose(family.cdf(y / unit, *given), law.cdf(y), atol=1e-12)
    size = 4000
    drawn = family.simulate(np.random.default_rng(0), np.tile(ETA, (size, 1)), *given[1:]) * unit
    for bound in law.ppf([[0.2], [0.5], [0.9]]):
        gaps = (drawn <= bound).mean(axis=0) - (chance := law.cdf(bound))
        assert (np.abs(gaps) <= 5 * np.sqrt(chance * (1 - chance) / size) + 2 / size).all()
