"""Posteriors of tiny problems, as sums of the likelihood over states of the prior."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

TOLERANCE = 5  # standard errors
BATCHES = 40


class Exact:
    """From log weights. Where the states are `random` draws, a mean has a standard error."""

    def __init__(self, logs, random=True):
        self.weights, self.random = special.softmax(logs), random
        assert not random or 1 / (self.weights @ self.weights) > 1000, "too few effective draws"

    def mean(self, values):
        values = np.asarray(values, float)
        mean = self.weights @ values
        return mean, self.random * np.sqrt(self.weights**2 @ (values - mean) ** 2)

    def check(self, name, values, draws, found=None):
        """The mean of the sampler's `draws`, and the estimate `found`, against that of `values`."""
        exact, error = self.mean(values)
        draws = np.asarray(draws, float).reshape(-1, *np.shape(exact))
        error = np.hypot(error, standard_error(draws))
        for estimate in [draws.mean(axis=0)] + [np.asarray(found)] * (found is not None):
            scores = (estimate - exact) / error
            assert (np.abs(scores) < TOLERANCE).all(), (name, estimate, exact, scores)


def standard_error(draws):
    """Of the mean of (draw, ...), by batch means. What was never drawn gets that of one draw."""
    batches = draws.reshape(BATCHES, -1, *draws.shape[1:]).mean(axis=1)
    return batches.std(axis=0, ddof=1) / np.sqrt(BATCHES) + 1 / len(draws)


def linear_predictor(fit):
    """(draw, row), without the offset. Under zero(), that of the counts."""
    model = fit._contents.draws.predictor
    return getattr(model, "counts", model).function.values(fit._contents.design.x).T


class Given(NamedTuple):
    """Given each state: the log evidence, and posterior means."""

    evidence: np.ndarray
    fitted: np.ndarray
    log_sigma: np.ndarray
    log_likelihood: np.ndarray


def gaussian(covariance, variances, responses):
    """For y ~ N(α, σ²(covariance + diag(variances))), with α and log σ flat: one for each y."""
    rows = covariance.shape[1]
    variances = np.broadcast_to(variances, covariance.shape[:2])
    # States beyond this cannot be inverted accurately, and have no posterior mass to speak of.
    sound = np.einsum("dii->d", covariance) + 1 < 1e10 * variances.min(axis=1)
    total = covariance * sound[:, None, None]
    total[:, range(rows), range(rows)] += (variances := np.where(sound[:, None], variances, 1))
    inverse = np.linalg.inv(total)
    ones = inverse.sum(axis=2)
    precision = ones.sum(axis=1, keepdims=True)
    volume = np.where(sound, np.linalg.slogdet(total)[1] + np.log(precision[:, 0]), np.inf)
    leverage = 1 - variances * (np.einsum("dii->di", inverse) - ones**2 / precision)
    for y in responses:
        pull = inverse @ y - ones * (ones @ y)[:, None] / precision
        squares = pull @ y
        log_sigma = (np.log(squares / 2) - special.digamma((rows - 1) / 2)) / 2
        misfit = variances * pull**2 * (rows - 1) / squares[:, None] + leverage
        likelihood = -log_sigma[:, None] - (np.log(2 * np.pi * variances) + misfit) / 2
        evidence = -(volume + (rows - 1) * np.log(squares)) / 2
        yield Given(evidence, y - variances * pull, log_sigma, likelihood)


INVERSE_LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "log": np.exp,
}


def distribution(family, eta, weights, dispersion):
    """SciPy's, of the successes for a binomial response. Its name is that of the link."""
    mean = INVERSE_LINKS.get(family, np.exp)(np.clip(eta, -200, 200))
    if family == "poisson":
        return stats.poisson(mean)
    if family == "negative-binomial":
        return stats.nbinom(dispersion, dispersion / (dispersion + mean))
    if family == "gamma":
        return stats.gamma(weights * dispersion, scale=mean / (weights * dispersion))
    if family == "beta":
        return stats.beta(*(dispersion * special.expit(sign * eta) + 1e-300 for sign in (1, -1)))
    return stats.binom(weights, mean)


def log_likelihood(family, y, eta, weights, dispersion=None):
    """Summed over the rows, which are the last axis. A binomial y is the successes."""
    law = distribution(family, eta, weights, dispersion)
    logs = law.logpdf(y) if family in ("gamma", "beta") else law.logpmf(y)
    return (
        logs @ weights if family in ("poisson", "negative-binomial", "beta") else logs.sum(axis=-1)
    )
