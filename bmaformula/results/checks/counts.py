"""Whether counts vary as much, and are zero as often, as their family says."""

from dataclasses import replace

import numpy as np
from scipy import special

from bmaformula.predictors.linked import OnLink
from bmaformula.results.checks.base import MISS, Check, Subject, normal_bound

_LEAST_VARIANCE = 0.5  # of a count, as a divisor: rare counts would swamp the sum
_OVERDISPERSED = 1.3  # the least ratio of the variances that matters
_EXTRA_ZEROS = 0.02  # likewise, as a share of the rows


def dispersion(subject: Subject) -> Check | None:
    """Pearson's statistic over its mean, where the mean fixes the variance."""
    family, rows, repeats = subject.family, subject.rows, subject.repeats
    if not family.if_overdispersed:
        return None
    trials = np.ones((len(rows), 1))
    if family.has_trials:  # a single trial cannot vary more than its probability says
        trials, repeats = rows.weights[:, None], 1.0 * (rows.weights > repeats)
        if not repeats.any():
            return None
    assert isinstance(subject.predictor, OnLink)
    variance = trials**2 * subject.predictor.variances(rows)
    squares = (trials * (rows.y[:, None] - subject.predictor.centers(rows))) ** 2
    scale = np.maximum(variance, _LEAST_VARIANCE)
    share = variance / scale
    expected = np.maximum(repeats @ share, 1e-100)
    ratio = float(np.median(repeats @ (squares / scale) / expected))
    # A count's squared deviation has the variance 2v² + v, and their sum is about a chi-square.
    freedom = np.median(2 * expected**2 / np.maximum(repeats @ (2 * share**2 + share / scale), 1))
    lower, upper = special.chdtri(freedom, [1 - MISS / 2, MISS / 2]) / freedom
    kind = "binomial" if family.has_trials else "Poisson"
    advice = f"{subject.design.response} varies {ratio:.1f} times as much as a {kind} count would, "
    if ratio > 1:
        advice += (
            f"so intervals are too narrow and terms enter too easily. {family.if_overdispersed}"
        )
    else:
        advice += "so intervals are wider than they need be."
    measure = "variance over the model's"
    return Check("dispersion", measure, ratio, lower, upper, advice, ratio > _OVERDISPERSED)


def zeros(subject: Subject) -> Check | None:
    """Their number is a sum of independent indicators, with a Cornish-Fisher range."""
    family, rows, repeats = subject.family, subject.rows, subject.repeats
    if not (family.discrete and "zero" in family.predictors):
        return None
    chance = subject.predictor.cdfs(replace(rows, y=0 * rows.y)).mean(axis=1)
    found, mean = float(repeats @ (rows.y == 0)), repeats @ chance
    variance = max(repeats @ (chance * (1 - chance)), 1e-100)
    skew, z = repeats @ (chance * (1 - chance) * (1 - 2 * chance)) / variance, normal_bound()
    ends = mean + np.array([-z, z]) * np.sqrt(variance) + skew * (z**2 - 1) / 6
    lower, upper = np.clip(np.round(ends), [0, np.ceil(mean)], [np.floor(mean), np.inf])
    advice = (
        f"{subject.design.response} is 0 in {found:,.0f} rows, where the model expects about "
        f"{mean:,.0f}. "
    )
    if found < mean:
        advice += "If a count of 0 could not be recorded, model the count less 1."
    else:
        advice += "Add zero() to the formula, for extra zeros, or zero(x) if they depend on x."
        if family.if_overdispersed:
            advice += f" Counts that vary too much also have more zeros. {family.if_overdispersed}"
    matters = found - mean > _EXTRA_ZEROS * repeats.sum()
    return Check("zeros", "number of zeros", found, lower, upper, advice, matters)
