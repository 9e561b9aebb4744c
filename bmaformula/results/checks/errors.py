"""Whether a continuous response has the spread and the tails that the model gives it."""

import math

import numpy as np
from scipy import special

from bmaformula.families.reading import argument
from bmaformula.results.checks.base import MISS, Check, Subject, normal_bound
from bmaformula.results.checks.splits import splits
from bmaformula.results.checks.variables import Variable

_LEAST_ROWS = 16
_LEAST_PART = 8  # rows on each side of a comparison
_HALF_NORMAL = math.pi / 2 - 1  # the variance of |z| over its squared mean
_UNEVEN = 1.5  # the least ratio of spreads that matters
_HEAVY = 5.0  # likewise the kurtosis, which is that of Student errors with 7 degrees of freedom
_SKEWED = 0.7
_SHORTFALL = 0.8  # of the variance of a sample's residuals, which should be 1


def _has_errors(scores: np.ndarray) -> bool:
    """An exact fit leaves only rounding, whose pattern means nothing."""
    return len(scores) >= _LEAST_ROWS and np.abs(scores).max(axis=0).min() > 1


def spread(subject: Subject) -> Check | None:
    """The mean absolute residual in a part of the rows over that in another, where it is clearest.

    Each mean is taken for a gamma variable, with the residuals' own variance if their tails are
    heavy, so that the ratio has an F distribution.
    """
    if subject.family.discrete or not subject.predictor.has_coefficients:  # lo() has local sigmas
        return None
    if not _has_errors(subject.scores):
        return None
    tried = list(splits(subject))
    sides = np.array([split[2:] for split in tried], dtype=float).reshape(-1, 2, len(subject.rows))
    counts, sizes = sides.sum(axis=2), np.abs(subject.scores).mean(axis=1)
    if not len(usable := np.flatnonzero(counts.min(axis=1) >= _LEAST_PART)):
        return None
    counts, sides = counts[usable], sides[usable]
    means = np.maximum(sides @ sizes / counts, 1e-100)
    relative = (sides @ sizes**2 / means**2).sum(axis=1) / counts.sum(axis=1) - 1
    ratios, freedom = means[:, 0] / means[:, 1], 2 * counts.T / np.maximum(relative, _HALF_NORMAL)
    worst = np.argmax(np.log(ratios) ** 2 / (1 / freedom).sum(axis=0))
    miss, ratio = MISS / 2 / len(usable), float(ratios[worst])
    lower, upper = special.fdtri(*freedom[:, worst], [miss, 1 - miss])
    split = tried[usable[worst]]
    where = " as ".join(split.words)
    advice = (
        f"The errors are {ratio:.2g} times as large {where}, so intervals are too narrow for some "
        f"rows and too wide for others. {_for_spread(subject, split.variable, ratio)}"
    )
    measure = f"ratio, by {split.name}"
    return Check("spread", measure, ratio, lower, upper, advice, max(ratio, 1 / ratio) > _UNEVEN)


def _for_spread(subject: Subject, variable: Variable | None, ratio: float) -> str:
    if "sigma" not in subject.family.predictors:
        return "The gaussian family allows for that, with sigma() and a transformed response."
    remedy = "Name what the spread follows in sigma(), as in sigma(x)"
    if "ar1()" in subject.design.features:
        remedy = "Beside ar1(), give the noisier rows less weight by weights="
    elif variable is not None:
        remedy = f"Add sigma({variable.written}) to the formula"
    return remedy + _for_skew(subject) * (ratio > 1 or variable is not None) + "."


def _for_skew(subject: Subject) -> str:
    design = subject.design
    if design.boxcox or subject.rows.y.min() <= 0 or design.response.startswith("log"):
        return ""
    return f"; or, if it grows with the mean, try boxcox({design.response}) or {argument('gamma')}"


def tails(subject: Subject) -> Check | None:
    """The kurtosis, with Anscombe and Glynn's range. `outliers()` provides for any tails."""
    design = subject.design
    if design.outliers or subject.family.discrete:
        return None
    scores = subject.scores
    if len(scores) < len(design.y) and (scores**2).mean() < _SHORTFALL:
        scores = subject.scores_of(subject.contents.observed)  # the sample missed the far rows
    if not _has_errors(scores):
        return None
    centred = scores - scores.mean(axis=0)
    squares = centred * centred
    variance = np.maximum(squares.mean(axis=0), 1e-100)
    found = float(((squares * squares).mean(axis=0) / variance**2).mean())
    lower, upper = _kurtosis_range(len(centred))
    advice = f"The residuals have a kurtosis of {found:.1f}, where the model expects 3, so "
    if found < 3:
        advice += "its tails are heavier than they need be. That does little harm."
    elif not subject.family.conjugate:
        advice += (
            "a few rows may sway the fit. The gaussian family allows for that, with outliers() "
            "and a transformed response."
        )
    else:
        advice += 'a few rows may sway the fit. Add outliers() or outliers("t") to the formula'
        if ((squares * centred).mean(axis=0) / variance**1.5).mean() > _SKEWED:
            advice += _for_skew(subject).replace("it grows with the mean", "all are skewed")
        advice += "."
    return Check("tails", "kurtosis", found, lower, upper, advice, found > _HEAVY)


def _kurtosis_range(n: int) -> tuple[float, float]:
    mean = 3 * (n - 1) / (n + 1)
    sd = math.sqrt(24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5)))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    skew *= math.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + math.sqrt(1 + 4 / skew**2))

    def end(z: float) -> float:
        root = 1 - 2 / (9 * a) - z * math.sqrt(2 / (9 * a))
        return mean + sd * ((1 - 2 / a) / root**3 - 1) * math.sqrt((a - 4) / 2)

    return end(-normal_bound()), end(normal_bound())
