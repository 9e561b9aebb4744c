"""The quick search for predictive quantiles, against scipy's normal distribution."""

import numpy as np
import pytest
from scipy import special

from bmaformula.predictors.normal_sums import Normals, add_up
from bmaformula.predictors.quantiles import MixtureQuantiles
from bmaformula.predictors.scale import PowerScale, Scale


def test_the_polynomials_give_the_normal_distribution():
    t, out = np.linspace(-8.5, 8.5, 2001), np.empty((3, 2001, 1))
    normals = Normals(np.zeros((1, 1)), np.ones(1), np.ones((1, 1)))
    add_up(normals, np.arange(2), np.zeros(len(t), dtype=int), t[:, None].copy(), out)
    density = np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(out[..., 0], [special.ndtr(t), density, -t * density], rtol=1e-8)


@pytest.mark.parametrize("spread", [0.002, 0.1, 10], ids=["many rows", "few", "no noise"])
@pytest.mark.parametrize("varying", [1, 400], ids=["weights", "sigma()"])
@pytest.mark.parametrize("powers", [None, [0.5, 0, 0, 1]])
def test_each_quantile_reaches_its_probability(spread, varying, powers):
    rng, p = np.random.default_rng(0), np.array([0.025, 0.5, 0.995])
    mean = rng.random((20, 1)) + 0.01 * spread * rng.normal(size=(20, 400))
    scales = 0.001 * rng.choice([1, 5, 50], 400, p=[0.9, 0.08, 0.02])
    stretch = rng.uniform(0.5, 2, (20, varying))
    scale = Scale() if powers is None else PowerScale(np.resize(powers, 400), 1.0, 0.0)
    quantiles = MixtureQuantiles(scales, scale, p)
    found = quantiles(mean, stretch)
    for position, wanted in zip(found.T, p, strict=True):
        reached = special.ndtr((scale.forward(position) - mean) / (scales * stretch)).mean(axis=1)
        np.testing.assert_allclose(special.ndtri(reached), special.ndtri(wanted), atol=1e-5)
    np.testing.assert_allclose(quantiles(mean[:1], stretch[:1]), found[:1], rtol=1e-12)
