"""Model averaging one model at a time, from the textbook formulas and with none of the package."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

MIXTURES = ("hyper-g/n", "hyper-g", "zellner-siow")
STEP = 0.1
LOG_G = np.arange(-40, 90, STEP)


class Model(NamedTuple):
    """Moments are of the intercept and every column."""

    log_evidence: float
    mean: np.ndarray
    variance: np.ndarray


class Average(NamedTuple):
    probability: dict
    inclusion: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    log_evidence: float


def example(rows=30, seed=0):
    """Correlated columns far from zero, a factor of three levels, and weights."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 4)) + rng.normal(size=(rows, 1)) + [0, 3, -20, 1]
    data = pd.DataFrame(x, columns=list("abcd")).assign(f=np.resize(list("pqr"), rows))
    data["w"] = rng.uniform(0.3, 3, rows)
    data["y"] = 12 + 0.6 * data.a - 0.4 * data.b + 0.7 * (data.f == "q") + rng.normal(size=rows)
    return data


def example_terms(data):
    """The columns of each term of `a + b + c + f + a:b`."""
    levels = np.column_stack([data.f == "q", data.f == "r"]).astype(float)
    plain = {name: data[[name]].to_numpy() for name in "abc"}
    return {**plain, "f": levels, "a:b": plain["a"] * plain["b"]}


def g_grid(prior, n, k, u):
    """Values of g, and the log of the prior mass of each."""
    if prior == "eb-local":
        return np.array([max((1 - u) / u * (n - 1 - k) / k - 1, 0) if k else 0]), 0.0
    if not isinstance(prior, str):
        return np.array([prior]), 0.0
    g = np.exp(LOG_G)
    if prior == "zellner-siow":
        density = stats.invgamma.logpdf(g, 0.5, scale=n / 2)
    else:
        density = stats.lomax.logpdf(g, 0.5, scale=n if prior == "hyper-g/n" else 1)
    return g, density + LOG_G + np.log(STEP)


def centred(x, y, w):
    root = np.sqrt(w)
    center, level = w @ x / w.sum(), w @ y / w.sum()
    return (x - center) * root[:, None], (y - level) * root, center, level


def g_model(x, y, w, prior, theta=None):
    """Equations 3 and 4 of Hans, Peruggia and Wang, summed over a fine grid of g."""
    (n, k), (x, y, center, level) = x.shape, centred(x, y, w)
    theta = np.zeros(k) if theta is None else theta
    root = np.linalg.pinv(x)
    b, inverse = root @ y, root @ root.T
    rss = np.sum((y - x @ b) ** 2)
    if prior == "bic":
        rho, total = np.ones(1), np.array([rss])
        logs = -(n * np.log(total) + k * np.log(n)) / 2
    else:
        g, log_mass = g_grid(prior, n, k, rss / (y @ y))
        rho, total = g / (1 + g), (np.sum((y - x @ theta) ** 2) + g * rss) / (1 + g)
        logs = log_mass - k / 2 * np.log1p(g) - (n - 1) / 2 * np.log(total)
    p, sigma2, to_all = special.softmax(logs), total / (n - 3), np.vstack([-center, np.eye(k)])
    means = (theta + rho[:, None] * (b - theta)) @ to_all.T + np.eye(k + 1)[0] * level
    variance = p @ (means - p @ means) ** 2
    variance += p @ (rho * sigma2) * np.diag(to_all @ inverse @ to_all.T)
    variance[0] += p @ sigma2 / w.sum()
    return Model(special.logsumexp(logs), p @ means, variance)


def flat_model(x, y, w, prior, flat):
    """The intercept and the `flat` columns have no precision, the rest that of their residuals."""
    n, x, flat = len(y), np.column_stack([np.ones(len(y)), x]), np.append(True, flat)
    cross, right, shrunk = x.T * w @ x, x.T @ (w * y), np.ix_(~flat, ~flat)
    precision = np.zeros(cross.shape)
    precision[shrunk] = np.linalg.inv(np.linalg.inv(cross)[shrunk])
    g, logs = g_grid(prior, n, None, None)
    g, logs = g[g > 1e-8], logs[g > 1e-8]
    whole = cross + precision / g[:, None, None]
    inverse, dof = np.linalg.inv(whole), n - flat.sum()
    means = inverse @ right
    total = (y - means @ x.T) ** 2 @ w + ((means @ precision) * means).sum(axis=1) / g
    logs = (
        logs - (np.linalg.slogdet(whole)[1] + (~flat).sum() * np.log(g) + dof * np.log(total)) / 2
    )
    p = special.softmax(logs)
    within = total[:, None] / (dof - 2) * np.einsum("gii->gi", inverse)
    evidence = special.logsumexp(logs) + np.linalg.slogdet(precision[shrunk])[1] / 2
    return Model(evidence, p @ means, p @ (within + (means - p @ means) ** 2))


def beta_binomial(terms):
    return lambda chosen: -np.log(special.comb(terms, len(chosen)))


def hierarchical(labels, keep=()):
    """Level by level, for labels such as "a:b", whose parents are their parts."""
    parts = {label: set(label.split(":")) for label in labels if label not in keep}
    parents = {one: {other for other in parts if parts[other] < parts[one]} for one in parts}

    def level(label):
        return 1 + max(map(level, parents[label]), default=0)

    def log_prior(chosen):
        total = 0.0
        for here in set(map(level, parts)):
            eligible = {t for t in parts if level(t) == here and parents[t] <= set(chosen)}
            count = len(eligible & set(chosen))
            total -= np.log((len(eligible) + 1) * special.comb(len(eligible), count))
        return total

    return log_prior


def average(terms, fit, log_prior, keep=(), most=None):
    """`terms` maps labels to columns, and `fit` maps (columns, their places) to a Model."""
    x = np.hstack(list(terms.values()))
    owner = np.repeat(list(terms), [block.shape[1] for block in terms.values()])
    free, found = [label for label in terms if label not in keep], {}
    for size in range((len(free) if most is None else most) + 1):
        for chosen in combinations(free, size):
            labels = {*chosen, *keep}
            places = np.flatnonzero(np.isin(owner, list(labels)))
            orphan = any(
                set(other.split(":")) < set(label.split(":"))
                for label in labels
                for other in terms.keys() - labels
            )
            rank = np.linalg.matrix_rank(np.column_stack([np.ones(len(x)), x[:, places]]))
            if orphan or rank <= len(places) or len(places) > len(x) - 3:
                continue
            model, moments = fit(x[:, places], places), np.zeros((2, x.shape[1] + 1))
            moments[:, np.append(0, places + 1)] = model.mean, model.variance
            found[frozenset(labels)] = (model.log_evidence + log_prior(chosen), *moments)
    logs, means, variances = map(np.array, zip(*found.values(), strict=True))
    p = special.softmax(logs)
    return Average(
        dict(zip(found, p, strict=True)),
        p @ np.array([[label in labels for label in terms] for labels in found]),
        p @ means,
        np.sqrt(p @ (variances + (means - p @ means) ** 2)),
        special.logsumexp(logs),
    )


def assert_matches(fit, expected, tolerance=1e-7):
    """The exact results of a fit are those of the brute-force average."""
    coef, models = fit.coef(), fit.models(10_000)
    assert f" {len(expected.probability):,} model" in repr(fit)
    np.testing.assert_allclose(fit.inclusion, expected.inclusion, atol=tolerance)
    assert (abs(coef["mean"] - expected.mean) <= tolerance * expected.sd).all()
    np.testing.assert_allclose(coef["sd"], expected.sd, rtol=10 * tolerance)
    listed = [expected.probability[frozenset(terms)] for terms in models.terms]
    np.testing.assert_allclose(models.probability, listed, atol=tolerance)
    best = sorted(expected.probability.values(), reverse=True)[: len(models)]
    np.testing.assert_allclose(models.probability, best, atol=tolerance)


def assert_draws_match(fit, expected):
    """Independent draws have the expected frequencies, means and variances.

    The bounds are 4.5 standard errors. Moments are judged where a column is in often enough for
    the normal approximation to hold.
    """
    posterior = fit.posterior.stack(sample=("chain", "draw"))
    coef, count = posterior.coef.to_numpy(), posterior.sizes["sample"]
    for hits, p in zip(posterior.included.sum("sample").values, expected.inclusion, strict=True):
        assert stats.binomtest(hits, count, min(p, 1)).pvalue > 1e-5
    often = (coef != 0).sum(axis=1) >= 200
    scores = (coef - expected.mean[:, None])[often] / expected.sd[often, None]
    assert (abs(scores.mean(axis=1)) <= 4.5 / np.sqrt(count)).all()
    assert (abs((scores**2).mean(axis=1) - 1) <= 4.5 * stats.sem(scores**2, axis=1)).all()
