"""One window at a time, from the formulas, with every outlier set. Shares no code with lo()."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats


class Exact(NamedTuple):
    """`flags` is (set, row of the window); the next five fields are (degree, set)."""

    rows: np.ndarray
    flags: np.ndarray
    probability: np.ndarray
    location: np.ndarray
    noise: np.ndarray
    leverage: np.ndarray
    dof: np.ndarray

    @property
    def fit(self):
        return (self.probability * self.location).sum()

    def outlier_probability(self, row):
        return self.probability.sum(axis=0) @ self.flags[:, self.rows == row][:, 0]

    def cdf(self, y, variance=0.0):
        """Of the curve plus an error of this many σ²."""
        scale = np.sqrt(self.noise * (variance + self.leverage))
        return (self.probability * stats.t.cdf(y, self.dof, self.location, scale)).sum()

    def density(self, y, variance):
        scale = np.sqrt(self.noise * (variance + self.leverage))
        return (self.probability * stats.t.pdf(y, self.dof, self.location, scale)).sum()

    def interval(self, level, variance=0.0):
        def quantile(p):
            return optimize.brentq(lambda y: self.cdf(y, variance) - p, -1e6, 1e6)

        return [quantile((1 - level) / 2), quantile((1 + level) / 2)]


def window_rows(x, at, w):
    """The rows in the window of the x nearest to `at`."""
    distinct = np.unique(x)
    centre = np.abs(distinct - at).argmin()
    return np.flatnonzero(np.isin(x, distinct[max(centre - w, 0) : centre + w + 1]))


def window(x, y, at, w, weights=None, degree=3, without=None, alpha=None, k2=25, candidates=None):
    """The posterior at `at`. `alpha` allows outliers."""
    rows = window_rows(x, at, w)
    rows = rows[rows != without]
    free = np.isin(rows, rows if candidates is None else candidates) & bool(alpha)
    flags = np.array(list(itertools.product(*[(0, 1) if f else (0,) for f in free])))
    precision = (1.0 if weights is None else weights[rows]) / np.where(flags, k2, 1.0)
    prior = flags.sum(axis=1) * np.log(alpha / (1 - alpha) / np.sqrt(k2)) if alpha else 0.0
    return _average(x, y, at, rows, flags, precision, prior, degree)


def sampled_window(x, y, at, w, proposal, rng, sets=20_000, alpha=0.05, k2=25):
    """The same by importance sampling, with row i proposed as an outlier at proposal[i]."""
    rows = window_rows(x, at, w)
    flags = rng.random((sets, len(rows))) < proposal[rows]
    prior = flags @ (np.log(alpha / (1 - alpha) / np.sqrt(k2)) - special.logit(proposal[rows]))
    return _average(x, y, at, rows, flags, np.where(flags, 1 / k2, 1.0), prior, 3)


def _average(x, y, at, rows, flags, precision, prior, degree):
    n = len(rows)
    middle, parts = np.median(x[rows]), []
    for size in range(1, min(degree + 1, len(np.unique(x[rows])), n - 1) + 1):
        z, new = np.vander(x[rows] - middle, size), np.vander([at - middle], size)[0]
        q, r = np.linalg.qr(np.sqrt(precision)[:, :, None] * z)
        inverse = np.linalg.inv(r)
        beta = np.einsum("sij,snj,sn->si", inverse, q, np.sqrt(precision) * y[rows], optimize=True)
        noise = (precision * (y[rows] - beta @ z.T) ** 2).sum(axis=1) / (n - size)
        log = prior - n / 2 * np.log(noise) - size / 2 * np.log(n)
        leverage = ((new @ inverse) ** 2).sum(axis=1)
        parts.append((log, beta @ new, noise, leverage, np.full(len(log), n - size)))
    logs, *rest = np.array(parts).transpose(1, 0, 2)
    return Exact(rows, flags, special.softmax(logs), *rest)


def cv_error(x, y, w, weights=None, degree=3):
    fits = [window(x, y, x[i], w, weights, degree, without=i).fit for i in range(len(x))]
    return np.average((y - fits) ** 2, weights=weights)
