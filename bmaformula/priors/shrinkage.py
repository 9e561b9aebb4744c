"""The family of g priors: what each name means, and the evidence for a given g.

Throughout, `dof` is n - 1, `k` counts a model's slopes, and `u` is 1 - R². Columns with a flat
prior are projected out first: they count in neither `dof` nor `k`, and R² is of what they leave.
"""

from typing import Any, NamedTuple

import numpy as np

from bmaformula.jit.compiled import also_compiled, kernel
from bmaformula.priors.coefficients import G, Prior

FIXED, HYPER_G, HYPER_G_N, ZELLNER_SIOW, EB_LOCAL, BIC = range(6)

# A fit closer than this is exact to rounding. Smaller values of 1 - R² are raised to it, so that
# among exact fits the smallest model wins.
LEAST_UNEXPLAINED = 1e-24
GLOBAL_G_BOUNDS = (1e-8, 1e14)  # of the estimate under "eb-global"


class Shrinkage(NamedTuple):
    """A kind of prior, with its g if that is fixed, and the number of rows.

    Beside the intercept, so many columns have a `flat` prior.
    """

    kind: int
    g: float
    rows: float
    flat: int = 0


def resolve_shrinkage(prior: Prior, rows: int, columns: int, flat: int) -> tuple[Shrinkage, str]:
    """The prior as numbers and in words. "eb-global" starts at g = n, for its engine to refine."""
    name = prior.name
    kinds = {
        "hyper-g": (HYPER_G, "g has density (1 + g)^(-3/2) / 2"),
        "hyper-g/n": (HYPER_G_N, "g/n has density (1 + g/n)^(-3/2) / 2"),
        "zellner-siow": (ZELLNER_SIOW, "g is inverse gamma(1/2, n/2)"),
        "eb-local": (EB_LOCAL, "g = max(F - 1, 0) in each model"),
        "bic": (BIC, "evidence exp(-BIC/2), no shrinkage"),
    }
    if name in kinds:
        words = f"{name}: {kinds[name][1]}" + "; kept terms have a flat prior" * bool(flat)
        return Shrinkage(kinds[name][0], float(rows), float(rows), flat), words
    if isinstance(prior, G):
        return Shrinkage(FIXED, prior.g, float(rows)), prior.describe()
    g = {"ric": max(columns, 1) ** 2, "bric": max(rows, columns**2)}.get(name, rows)
    return Shrinkage(FIXED, float(g), float(rows)), f"{name}: g = {g:,}"


@also_compiled
def log_marginal(g: Any, log1p_g: Any, dof: float, k: Any, sst: Any, rss: Any) -> Any:
    """log of (1 + g)^((dof - k)/2) (SST + g RSS)^(-dof/2). Callers often know log(1 + g)."""
    total = sst + g * np.maximum(rss, LEAST_UNEXPLAINED * sst)
    return ((dof - k) * log1p_g - dof * np.log(total)) / 2


@also_compiled
def log_bayes_factor(g: Any, dof: float, k: Any, u: Any) -> Any:
    """Against the model with no slopes."""
    return log_marginal(g, np.log(1.0 + g), dof, k, 1.0, u)


@kernel
def local_g(dof: float, k: float, u: float) -> float:
    """max(F - 1, 0), which maximizes one model's evidence."""
    u = max(u, LEAST_UNEXPLAINED)
    return max((1.0 - u) * (dof - k) / (u * k) - 1.0, 0.0) if k > 0 else 0.0


@kernel
def log_bic_factor(rows: float, k: float, u: float) -> float:
    """-BIC/2, against the model with no slopes."""
    return -0.5 * (rows * np.log(max(u, LEAST_UNEXPLAINED)) + k * np.log(rows))


@kernel
def log_density_of_log_g(prior: Shrinkage, log_g: float) -> float:
    """The normalized prior density of log g, for the three mixtures."""
    t = log_g if prior.kind == HYPER_G else log_g - np.log(prior.rows)
    if prior.kind == ZELLNER_SIOW:
        return -0.5 * (np.log(2.0 * np.pi) + t + np.exp(-t))
    return t - np.log(2.0) - 1.5 * np.log1p(np.exp(t))
