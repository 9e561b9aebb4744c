"""Nearly tied values of x count as one where candidate knots are placed."""

import numpy as np
import pytest

import bmaformula as bf
from bmaformula.inference.near_ties import settings

SETTINGS = np.repeat(np.linspace(0.1, 1.1, 6), 20)
NOISE = np.random.default_rng(0).normal(size=(2, 120))


@pytest.mark.parametrize("prior", ["block-g", "hyper-g/n", "smith-kohn"])
@pytest.mark.parametrize(
    "x",
    [SETTINGS + 1e-4 * NOISE[0], np.where(np.arange(120) % 2, np.float32(SETTINGS), SETTINGS)],
    ids=["error", "float32"],
)
def test_the_curve_does_not_swing_between_the_settings(x, prior):
    data = {"x": x, "y": np.sin(5 * SETTINGS) + 0.3 * NOISE[1]}
    fit, grid = bf.bma("y ~ s(x)", data, prior=prior, seed=1), np.linspace(0.1, 1.1, 200)
    assert np.abs(fit.predict({"x": grid})["fit"] - np.sin(5 * grid)).max() < 0.7
    assert "Nearly tied values of x count as one" in str(fit.summary())


def test_settings_on_a_log_scale_are_found_with_their_relative_errors():
    x = np.repeat(10.0 ** np.arange(-3, 3), 20) * (1 + 1e-3 * NOISE[0])
    merged = settings(x, np.log(x) + NOISE[1] / 10)
    assert len(np.unique(merged)) == 6
    assert (merged.min(), merged.max()) == (x.min(), x.max())


def test_bursts_within_which_the_response_moves_are_left_alone():
    x = SETTINGS + 1e-4 * NOISE[0]
    assert settings(x, NOISE[0] + NOISE[1] / 10) is x


def test_random_values_and_those_beside_a_far_one_are_left_alone():
    rng = np.random.default_rng(0)
    tables = [rng.normal(size=(2, rows)) for rows in [30, 100, 1000] * 50]
    tables += [np.append(table, [[1e4], [0]], axis=1) for table in tables]
    assert np.mean([(settings(x, y) != x).any() for x, y in tables]) < 0.01
