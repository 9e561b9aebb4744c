"""Data drawn from the prior of `interactions()`, whose truth must be like a posterior draw."""

import warnings

import numpy as np
import pandas as pd

import bmaformula as bf
from tests.engines.block_g import oracle, wide_prior

ROWS = 80
NAMES = ["x", "z", "f"]


def discrepancies(family, replications, draws, largest=(0, 100)):
    """In standard errors: the mean rank of the truth and its spread, and the bias of inclusion.

    The `largest` count of a data set lies in that range. The blocks are turned for counts near 3,
    so that larger ones need far longer chains.
    """
    rng = np.random.default_rng(0)
    x = rng.random(ROWS)
    data = pd.DataFrame({"x": x, "z": x + rng.random(ROWS), "f": rng.choice(list("abc"), ROWS)})
    given = wide_prior.Given(1.0, np.full(ROWS, 3.0), np.array([2.0, 1.0, 1.0]), [0])
    blocks, found = wide_prior.covariances(data, NAMES, np.full(ROWS, 1 / ROWS), given), []
    while len(found) < replications:
        inside, taus = wide_prior.draw_sizes(rng, 1, blocks, given.unit)
        eta = wide_prior.draw_values(rng, taus, blocks)[0] + rng.uniform(0, 3)
        if family == "gaussian":
            y = rng.normal(eta, np.exp(rng.uniform(-2, 1)))
        elif (y := rng.poisson(np.exp(eta.clip(max=30)))).max() not in range(*largest):
            continue  # a choice by the data alone leaves the posterior as it is
        with given.in_place_of_the_pilot(), warnings.catch_warnings():
            warnings.simplefilter("ignore", bf.BmaWarning)
            formula, settings = "y ~ interactions(x, z, f)", {"chains": 1, "draws": draws}
            fit = bf.bma(formula, data.assign(y=y), family=family, seed=len(found), **settings)
        ranks = (oracle.linear_predictor(fit) < eta).mean(axis=0) - 0.5
        misses = fit.inclusion.to_numpy() - inside[0]
        found.append([ranks[0], np.mean(ranks**2) - 1 / 12, misses[:-1].sum(), misses[-1]])
    table = pd.DataFrame(found, columns=["rank", "spread of ranks", "pairs", "remainder"])
    return table.mean() / table.sem()
