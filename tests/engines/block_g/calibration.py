"""Fits data that were drawn from the prior, where the truth must look like a posterior draw.

The intercept and σ have flat priors. A Gaussian or gamma posterior moves with them, so any fixed
values serve. For other families the intercept is drawn from a range so wide that it acts as flat.
So are thresholds. The order of survival times does not depend on the baseline hazard.
Data sets are refused by their responses alone, which leaves each posterior as it is.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import bmaformula as bf
from tests.engines.block_g import columns as c
from tests.engines.block_g import oracle, prior

ROWS = 36
_rng = np.random.default_rng(0)
DATA = pd.DataFrame({
    "x": _rng.lognormal(0, 0.7, ROWS),
    "z": _rng.normal(size=ROWS),
    "f": _rng.permutation(np.resize(list("abc"), ROWS)),
    "g": np.resize(list("pqrstu"), ROWS),
    "w": _rng.integers(1, 4, ROWS),
})  # fmt: skip
x, z, f, g = (DATA[name].to_numpy() for name in "xzfg")


def _terms(w):
    curve, number, factor = (
        c.smooth("s(x, knots=5)", x, 5, w),
        c.number("z", z, w),
        c.factor("f", f, w),
    )
    waves = c.cycle("s(z, period=2, knots=3)", z, 2, 3, w)
    return {
        "curve": [curve, number, factor],
        "groups": [curve, c.group("(z | g)", g, z), c.group("(1 | f)", f)],
        "by": [
            curve,
            factor,
            number,
            c.by_level("s(x, by=f, knots=5)", x, f, w, parents=(curve.label, "f")),
            c.by_number("s(x, by=z, knots=5)", curve, z, w, True, parents=(curve.label, "z")),
        ],
        "cycles": [
            waves,
            factor,
            c.by_level("s(z, by=f, period=2, knots=3)", z, f, w, 2, parents=(waves.label, "f")),
        ],
        "surface": [curve, c.surface("ti(x, z)", x, z, w, parents=(curve.label,))],
        "spread": [curve, c.smooth("sigma(s(z, knots=3))", z, 3, w), c.factor("sigma(f)", f, w)],
        "zeros": [curve, c.Term("zero()", []), c.number("zero(z)", z, w, parents=("zero()",))],
    }


def _errors(rng, kind):
    """ω, for "", "outliers()" or 'outliers("t")'."""
    if kind == 'outliers("t")':
        dof = rng.choice(prior.DOF)
        return 1 / rng.gamma(dof / 2, 2 / dof, ROWS)
    while kind:
        if (outlying := rng.random(ROWS) < rng.beta(1, 19)).sum() < ROWS / 2:
            return np.where(outlying, prior.pick(rng, ROWS, prior.LADDER, prior.RUNGS), 1)
    return np.ones(ROWS)


def _draw(rng, family, terms, errors, weights):
    """The terms that are in, the linear predictor, σ or the dispersion, and the response."""
    # Most draws of a wide intercept are refused.
    size = {"gaussian": 1, "cox": 1, "ordinal": 3000}.get(family, 300)
    while True:
        states = prior.draw_states(rng, size, terms, weights / weights.sum(), family != "gaussian")
        eta = states.values(rng, ROWS)
        if family == "gaussian":
            sd = np.exp(states.values(rng, ROWS, "sigma")) * np.sqrt(_errors(rng, errors) / weights)
            y = eta + sd * np.sqrt(weights.mean()) * rng.standard_normal(ROWS)
            scale, usable = np.full(1, np.sqrt(weights.mean())), np.ones(1, bool)
            if any(term.label.startswith("sigma(") for term in terms):  # not over many magnitudes
                usable &= np.abs(y - np.median(y)).max() < 100 * np.ptp(np.quantile(y, [0.4, 0.6]))
        elif family == "cox":
            y, scale = np.log(rng.exponential(size=eta.shape)) - eta, np.ones(size)
            y, usable = y.argsort(axis=1).argsort(axis=1), np.ones(size, bool)
        elif family == "ordinal":
            cuts, scale = rng.uniform(-100, 100, (2, size, 1)), np.ones(size)
            y = (eta + rng.logistic(size=eta.shape) > cuts).sum(axis=0)
            usable = np.all([(y == level).sum(axis=1) > 3 for level in range(3)], axis=0)
        else:
            eta += rng.uniform(-100, 100, (size, 1)) * (family != "gamma")
            scale = rng.exponential(size=size) ** -2
            law = oracle.distribution(family, np.clip(eta, -40, 25), weights, scale[:, None])
            y = law.rvs(random_state=rng) / (weights if family in oracle.INVERSE_LINKS else 1)
            if any(term.label == "zero()" for term in terms):
                logit = states.values(rng, ROWS, "zero") + rng.normal(0, 1.8, (size, 1))
                y *= rng.random(y.shape) > special.expit(logit) * states.included[:, [1]]
            if family == "gamma":
                usable = y.min(axis=1) > 1e-8 * y.max(axis=1)
            elif family == "beta":
                usable = (np.minimum(y, 1 - y).min(axis=1) > 1e-9) & (
                    abs(y.mean(axis=1) - 0.5) < 0.4
                )
            else:
                most = 0.9 if family in oracle.INVERSE_LINKS else 200
                usable = ((y > 0).mean(axis=1) > 0.2) & (y.mean(axis=1) < most)
        for i in np.flatnonzero(usable):
            return states.included[i], eta[i], scale[i], y[i]


def _normal_score(rng, draws, truth):
    """Of the truth's rank among the draws. Ties are broken at random."""
    rank = (draws < truth).sum(axis=0) + rng.random(np.shape(truth)) * (1 + (draws == truth).sum(0))
    return special.ndtri(rank / (len(draws) + 1))


def replicate(family, model, errors, count, seed=0, **settings):
    """A row for each data set: normal scores of the truth, and each term's truth and probability.

    `family` is a link's name for the binomial. "misfit" is the distance of the linear predictor
    from a point that depends on the response, which shows a posterior that ignores the data.
    """
    rng, rows = np.random.default_rng(seed), []
    # A count of rows is no part of a distribution that could be drawn from.
    is_weighted = family in ("gaussian", "gamma", *oracle.INVERSE_LINKS)
    weights = DATA.w.to_numpy() if is_weighted else np.ones(ROWS)
    terms = _terms(weights / weights.sum())[model]
    left = "Surv(pmin(y, 27), y < 27)" if family == "cox" else "y"
    formula = f"{left} ~ " + " + ".join([term.label for term in terms] + [errors] * bool(errors))
    named = bf.families.Binomial(link=family) if family in oracle.INVERSE_LINKS else family
    own = {"gaussian": np.positive, "beta": special.expit, "ordinal": lambda eta: 1 + eta / 3}
    inverse = (oracle.INVERSE_LINKS | own | {"cox": lambda eta: 18 - 9 * eta}).get(family, np.exp)
    for number in range(count):
        included, eta, scale, y = _draw(rng, family, terms, errors, weights)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bf.BmaWarning)
            fit = bf.bma(
                formula, DATA.assign(y=y), family=named, weights=weights, seed=number, **settings
            )
        drawn, posterior = oracle.linear_predictor(fit), fit.posterior
        if family in ("cox", "ordinal"):  # which have no intercept
            eta, drawn = eta - eta.mean(), drawn - drawn.mean(axis=1, keepdims=True)
            eta, drawn, y = eta.round(9), drawn.round(9), np.minimum(y, 27)
        misfit = np.abs(inverse(np.vstack([eta, drawn])) - y).sum(axis=1)
        pairs = {"row 1": (drawn[:, 0], eta[0]), "row 2": (drawn[:, 1], eta[1])}
        pairs["misfit"] = misfit[1:], misfit[0]
        for name in {"sigma", "dispersion"} & set(posterior):
            pairs["scale"] = posterior[name].values.ravel(), scale
        row = {("score", name): float(_normal_score(rng, *pair)) for name, pair in pairs.items()}
        for term, inside in zip(terms, included, strict=True):
            row |= {
                ("truth", term.label): float(inside),
                ("chance", term.label): fit.inclusion[term.label],
            }
        rows.append(row | {("run", "converged"): fit.diagnostics.passed.all()})
    return pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(rows[0]))


def discrepancies(table):
    """Statistics that are near standard normal if the posterior is right."""
    scores, count, found = table["score"], len(table), {}
    for name, own in scores.items():
        found[f"mean of {name}"] = own.sum() / np.sqrt(count)
        cube_root = np.cbrt((own**2).mean())  # of a chi-square, which makes it near normal
        found[f"spread of {name}"] = (cube_root - 1 + 2 / (9 * count)) / np.sqrt(2 / (9 * count))
    for label, chance in table["chance"].items():
        gap, variance = table["truth"][label] - chance, chance * (1 - chance)
        found[f"inclusion of {label}"] = gap.sum() / np.sqrt(variance.sum() + 0.25)
    return pd.Series(found)
