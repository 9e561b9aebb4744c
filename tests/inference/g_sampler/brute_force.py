"""Exact posteriors of tiny problems, from the formulas and with none of the package's code."""

from collections import defaultdict
from itertools import combinations, product
from math import comb

import numpy as np
from scipy.special import logsumexp


def subsets(items):
    return [s for size in range(len(items) + 1) for s in combinations(items, size)]


def weighted_fit(x, y, w):
    """Coefficients and the residual sum of squares of y on the columns x."""
    root = np.sqrt(w)
    coefficients = np.linalg.lstsq(x * root[:, None], y * root)[0]
    return coefficients, w @ (y - x @ coefficients) ** 2


LOG_G = np.linspace(-15, 35, 201)


def hyper_g_n(n):
    """Nodes in g and their log weights."""
    g = np.exp(LOG_G)
    return g, np.log(g / (2 * n) * (1 + g / n) ** -1.5 * (LOG_G[1] - LOG_G[0]))


def log_evidence(x, y, w, g, log_weights=0.0, kept=()):
    """With a flat prior on the intercept and the `kept` columns, summed over the nodes g."""
    flat = np.column_stack([np.ones(len(y)), *kept])
    k, dof = x.shape[1], len(y) - flat.shape[1]
    sst = weighted_fit(flat, y, w)[1]
    rss = weighted_fit(np.column_stack([flat, x]), y, w)[1]
    factor = (dof - k) / 2 * np.log1p(g) - dof / 2 * np.log1p(g * rss / sst)
    rest = (np.log(w).sum() - np.linalg.slogdet(flat.T * w @ flat)[1] - dof * np.log(sst)) / 2
    return rest + logsumexp(factor + log_weights)


def natural_spline(x, knots):
    """The textbook basis, less its line, with boundary knots at the ends of x."""
    every = [x.min(), *knots, x.max()]

    def d(t):
        return np.maximum(x - t, 0) ** 3 / (every[-1] - t)

    return [d(t) - d(every[-2]) for t in every[:-2]]


def knot_prior(count, candidates, line=0.3, ratio=0.9):
    if count == 0:
        return line
    total = sum(ratio**c for c in range(1, candidates + 1))
    return (1 - line) * ratio**count / total / comb(candidates, count)


def outlier_states(n, candidates, factors, chances):
    """Every assignment of variance factors, with the product of the outliers' chances."""
    for states in product(range(len(factors) + 1), repeat=len(candidates)):
        omega = np.ones(n)
        omega[candidates] = np.append(1, factors)[list(states)]
        yield omega, np.append(1, chances)[list(states)].prod()


class Posterior:
    """Collects log weights, each with its values, and gives the values' means."""

    def __init__(self):
        self.logs, self.values = [], defaultdict(list)

    def add(self, log_weight, **values):
        self.logs.append(log_weight)
        for name, value in values.items():
            self.values[name].append(value)

    def mean(self, name):
        return np.exp(self.logs - logsumexp(self.logs)) @ np.array(self.values[name], dtype=float)

    def mode(self, name):
        return self.values[name][int(np.argmax(self.logs))]


def assert_agrees(found, exact, draws):
    """`found` is within five Monte Carlo standard errors, as batch means of `draws` give them.

    `draws` is (chain, draw, ...). Events too rare to have been drawn get the error of one draw.
    """
    draws = np.asarray(draws, dtype=float)
    batches = draws.reshape(40, -1, *draws.shape[2:]).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / np.sqrt(40) + 1 / (draws.shape[0] * draws.shape[1])
    assert (np.abs(np.asarray(found) - exact) <= 5 * error).all(), (found, exact, error)
