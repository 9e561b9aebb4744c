"""A short run of what `python -m benchmarks.calibration` does at length."""

import pytest

from tests.engines.block_g import calibration


@pytest.mark.parametrize(
    ("family", "model", "errors"),
    [
        ("gaussian", "groups", "outliers()"),
        ("gaussian", "cycles", ""),
        ("gaussian", "by", ""),
        ("gaussian", "surface", ""),
        ("gaussian", "spread", ""),
        ("logit", "curve", ""),
        ("poisson", "groups", ""),
        ("negative-binomial", "curve", ""),
        ("gamma", "curve", ""),
        ("beta", "curve", ""),
        ("ordinal", "curve", ""),
        ("cox", "groups", ""),
        ("poisson", "zeros", ""),
    ],
)
def test_the_truth_is_like_a_posterior_draw(family, model, errors):
    table = calibration.replicate(family, model, errors, 12, chains=1, draws=200)
    found = calibration.discrepancies(table)
    assert found.abs().max() < 4.5, found
