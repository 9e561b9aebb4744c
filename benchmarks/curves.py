"""Test functions on [0, 1], and data drawn from them."""

import numpy as np
import pandas as pd
from scipy.stats import norm

JUMPS = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])
BLOCK_HEIGHTS = [4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2]
BUMP_HEIGHTS = [4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2]
BUMP_WIDTHS = [0.005, 0.005, 0.006, 0.01, 0.01, 0.03, 0.01, 0.01, 0.005, 0.008, 0.005]

SMITH_KOHN = {
    "line": lambda x: 2 * x - 1,
    "sin(10πx)": lambda x: np.sin(10 * np.pi * x),
    "two peaks": lambda x: (norm.pdf(x, 0.15, 0.05) + norm.pdf(x, 0.6, 0.2)) / 4,
}
DONOHO_JOHNSTONE = {
    "Blocks": lambda x: (x[:, None] > JUMPS) @ BLOCK_HEIGHTS,
    "Bumps": lambda x: (1 + np.abs(x[:, None] - JUMPS) / BUMP_WIDTHS) ** -4.0 @ BUMP_HEIGHTS,
    "HeaviSine": lambda x: 4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x),
    "Doppler": lambda x: np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.05)),
}
PLAIN = {
    "sin(2πx)": lambda x: np.sin(2 * np.pi * x),
    "parabola": lambda x: (x - 0.4) ** 2,
    "exp(3x)": lambda x: np.exp(3 * x),
    "logistic": lambda x: 1 / (1 + np.exp(-15 * (x - 0.5))),
    "log(x + 0.05)": lambda x: np.log(x + 0.05),
}
GU_WAHBA = [
    lambda x: 2 * np.sin(np.pi * x),
    lambda x: np.exp(2 * x),
    lambda x: 0.2 * x**11 * (10 * (1 - x)) ** 6 + 10 * (10 * x) ** 3 * (1 - x) ** 10,
    lambda x: 0 * x,
]


def spread(curve):
    """The curve's range."""
    return np.ptp(curve(np.linspace(0, 1, 1000)))


def additive(curves, n, sigma, rng):
    """Uniform predictors x1, x2, ..., the true mean `f`, and the response `y`."""
    data = pd.DataFrame({f"x{j + 1}": rng.random(n) for j in range(len(curves))})
    data["f"] = sum(curve(data[f"x{j + 1}"].to_numpy()) for j, curve in enumerate(curves))
    data["y"] = data["f"] + rng.normal(0, sigma, n)
    return data


def contaminate(data, sigma, rng, share=0.1):
    """Move a share of the responses by 5 to 15 sigma, up or down. `planted` marks them."""
    planted = rng.permutation(len(data)) < share * len(data)
    moves = rng.choice([-1, 1], len(data)) * rng.uniform(5, 15, len(data)) * sigma
    return data.assign(y=data["y"] + planted * moves, planted=planted)


def smith_kohn_additive(rng):
    """Section 6.3: 200 rows and 20 outliers, with the response y⁻². The fourth curve is null.

    The paper does not say how large its outliers are. These lie 5 to 8 sigma above the mean.
    """
    curves = [
        lambda x: (x >= 0.25) * 1.5 * np.sin(2 * np.pi * (1.25 - x) ** 2),
        lambda x: (np.abs(x - 0.5) < 0.25) * (1.5 * np.cos(4 * np.pi * (x - 0.25)) - 1.5),
        lambda x: -2.5 * x,
        lambda x: 0 * x,
    ]
    data = additive(curves, 220, 0.75, rng).assign(planted=np.arange(220) >= 200)
    y = np.where(data["planted"], data["f"] + 0.75 * rng.uniform(5, 8, 220), data["y"])
    return data.assign(y=(7.5 + y) ** -2.0)[7.5 + y > 0]
