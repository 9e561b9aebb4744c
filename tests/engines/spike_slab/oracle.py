"""The posterior of Gottardo and Raftery by importance sampling, sharing no code with the engine.

It follows equations 3 to 5 on the data's own scale, with an n-by-n covariance for each draw.
"""

import numpy as np
from scipy import special, stats

DOFS = np.array([*range(1, 11), *range(20, 101, 10)], dtype=float)


def importance_sample(y, blocks, models, *, weights, response, curved, student, bounds, size):
    """Draws by name, and their normalized weights.

    `blocks` holds each term's columns, and `models` maps tuples of indicators to prior masses.
    `response` is None (no power), "continuous" or a grid; `curved` lists the terms with a power.
    """
    rng, n = np.random.default_rng(0), len(y)
    mass = np.array(list(models.values()))
    included = np.array(list(models))[rng.choice(len(mass), size, p=mass / mass.sum())]
    draws = {"included": included, "slab_variance": rng.random(size)}
    z, log_weight = np.tile(y, (size, 1)), np.zeros(size)
    if response is not None:
        continuous = isinstance(response, str)
        power = rng.uniform(*bounds, size) if continuous else rng.choice(response, size)
        z, log_weight = special.boxcox(y, power[:, None]), (power - 1) * np.log(y).sum()
        draws["response power"] = power
    spread = z.std(axis=1, ddof=1)
    signal = np.zeros((size, n, n))
    for term, block in enumerate(blocks):
        for x in np.atleast_2d(block):
            u = np.tile(x, (size, 1))
            if term in curved:
                draws[f"power {term}"] = rng.uniform(*bounds, size)
                u = special.boxcox(x, draws[f"power {term}"][:, None])
            slab = included[:, term] * draws["slab_variance"] * spread**2 / u.var(axis=1, ddof=1)
            signal += slab[:, None, None] * u[:, :, None] * u[:, None, :]
    proposal = stats.t(8, np.log(0.5 * np.sqrt(weights.mean())), 0.8)
    log_ratio = proposal.rvs(size, rng)  # log σ is flat
    sigma = spread * np.exp(log_ratio)
    log_weight -= proposal.logpdf(log_ratio) + np.log(spread)  # the intercept's prior is 1/S_y
    precision = np.tile(weights, (size, 1))
    if student:
        nu = draws["nu"] = rng.choice(DOFS, size)
        draws["weight"] = rng.gamma(nu[:, None] / 2, 2 / nu[:, None], (size, n))
        precision = precision * draws["weight"]
    noise = sigma[:, None] ** 2 / precision
    covariance = signal + noise[:, :, None] * np.eye(n)
    inverse = np.linalg.inv(covariance)
    ones = inverse.sum(axis=(1, 2))
    intercept = np.einsum("dij,dj->d", inverse, z) / ones
    errors = z - intercept[:, None]
    solved = np.einsum("dij,dj->di", inverse, errors)
    log_weight -= (np.linalg.slogdet(covariance)[1] + np.log(ones) + (errors * solved).sum(1)) / 2
    # The regression function at the first row is normal, given all else.
    mean = z[:, 0] - noise[:, 0] * solved[:, 0]
    shrinkage = inverse[:, 0, 0] - inverse[:, 0].sum(axis=1) ** 2 / ones
    sd = np.sqrt(np.maximum(noise[:, 0] - noise[:, 0] ** 2 * shrinkage, 0))
    draws["first error"] = (z[:, 0] - rng.normal(mean, sd)) / sigma
    draws["relative sigma"] = sigma / spread
    return draws, special.softmax(log_weight)


def mean_and_error(values, weight):
    """The weighted mean, and its Monte Carlo error by the delta method."""
    mean = weight @ values
    return mean, np.sqrt(weight**2 @ (values - mean) ** 2)
