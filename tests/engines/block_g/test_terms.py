"""Each kind of block, with a Gaussian response, against the likelihood averaged over the prior."""

import numpy as np
import pytest

from tests.engines.block_g import columns as c
from tests.engines.block_g.comparison import check_gaussian, run, tiny

data = tiny()
x, z, skewed, w = (data[name].to_numpy() for name in ("x", "z", "skewed", "share"))
by_f, by_g = (
    data.f.map({"a": 0.0, "b": 1.0, "c": -1.0}),
    data.g.map(dict(zip("pqrs", [1, -1, 0.5, 0], strict=True))),
)

# The right side, the true mean, and the terms.
CASES = {
    "a skewed smooth, a factor and their interaction": (
        "s(skewed, knots=3) + f + skewed:f",
        np.sin(4 * x) + by_f * x,
        [
            c.smooth("s(skewed, knots=3)", skewed, 3, w),
            c.factor("f", data.f, w),
            c.matrix(
                "skewed:f",
                c.indicators(data.f)[:, 1:] * skewed[:, None],
                [skewed, c.indicators(data.f)[:, 1:]],
                w,
                parents=("s(skewed, knots=3)", "f"),
            ),
        ],
    ),
    "by a factor": (
        "s(skewed, by=f, knots=1)",
        0.4 * by_f * np.cos(4 * x),
        [
            c.factor("f", data.f, w),
            c.smooth("s(skewed, knots=1)", skewed, 1, w),
            c.by_level(
                "s(skewed, by=f, knots=1)", skewed, data.f, w, parents=("f", "s(skewed, knots=1)")
            ),
        ],
    ),
    "by a number": (
        "s(x, by=z, knots=3)",
        z * np.sin(6 * x),
        [
            c.number("z", z, w),
            c.by_number("s(x, by=z, knots=3)", c.smooth("", x, 3, w), z, w, False, parents=("z",)),
        ],
    ),
    "a cycle": (
        "s(x, period=0.7, knots=3)",
        np.exp(np.sin(2 * np.pi * x / 0.7)) / 2,
        [c.cycle("s(x, period=0.7, knots=3)", x, 0.7, 3, w)],
    ),
    "a surface": (
        "z + ti(skewed, z)",
        (z - 1) * np.cos(5 * x),
        [c.number("z", z, w), c.surface("ti(skewed, z)", skewed, z, w, parents=("z",))],
    ),
    "a curve and crossed groups": (
        "s(x, knots=2) + (1 | g) + (1 | f)",
        np.sin(4 * x) + 0.9 * by_g + 0.7 * by_f,
        [
            c.smooth("s(x, knots=2)", x, 2, w),
            c.group("(1 | g)", data.g),
            c.group("(1 | f)", data.f),
        ],
    ),
    "three correlated effects": (
        "(x + z | g)",
        0.4 * by_g * (x + 0.3 * z),
        [c.group("(x + z | g)", data.g, x, z)],
    ),
    "uncorrelated slopes, and correlated ones in a smaller grouping": (
        "(z || g) + (x | f)",
        0.3 * by_g * z + by_f * x,
        [
            c.group("(1 | g)", data.g),
            c.group("(0 + z | g)", data.g, z, intercept=False),
            c.group("(x | f)", data.f, x),
        ],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_posterior_is_that_of_the_stated_prior(case):
    right, mean, terms = CASES[case]
    table = data.assign(y=mean + data.noise)
    check_gaussian(
        run(f"y ~ {right}", table, 1500 if "ti(" in right else 6000, weights="w"), table, terms
    )


def test_a_varying_spread():
    table = data.assign(y=0.2 * z + data.noise * np.exp(x))
    terms = [
        c.number("z", z, w),
        c.smooth("sigma(s(x, knots=2))", x, 2, w),
        c.factor("sigma(f)", data.f, w),
    ]
    fit = run("y ~ z + sigma(s(x, knots=2) + f)", table, 1000, weights="w")
    check_gaussian(fit, table, terms)
