"""The marginal likelihood with the power summed out, and the draws that it integrates over.

With ρ = g/(1 + g), σ² is ((1 - ρ) SST + ρ RSS)/χ² with `dof` degrees of freedom, and the
coefficients are N(ρ b, ρσ² (X'WX)⁻¹) around their least-squares values b.
"""

from typing import NamedTuple

import numpy as np

from bmaformula.inference.g_sampler.qr import QR, back_substitute
from bmaformula.jit.compiled import choose, kernel, log_sum_exp
from bmaformula.priors import shrinkage
from bmaformula.priors.shrinkage import BIC, EB_LOCAL, FIXED, Shrinkage


class Target(NamedTuple):
    """A model's first `flat` columns have a flat prior. SST is what they leave of the response.

    `offsets` are each power's log prior and Jacobian, and `logs` its latest log evidence. A sum of
    squares below its power's `least` is rounding. No model has more than `most` columns.
    """

    prior: Shrinkage
    flat: int
    dof: float
    most: int
    offsets: np.ndarray
    logs: np.ndarray
    least: np.ndarray


@kernel
def log_evidence(
    target: Target, g: float, log1p_g: float, size: int, sst: np.ndarray, rss: np.ndarray
) -> float:
    """The log of the sum over powers, less what the weights alone add."""
    k, dof = size - target.flat, target.dof
    if target.prior.kind >= EB_LOCAL:
        u = rss[0] / sst[0]
        if target.prior.kind == BIC:
            target.logs[0] = shrinkage.log_bic_factor(target.prior.rows, k, u)
        else:
            target.logs[0] = shrinkage.log_bayes_factor(shrinkage.local_g(dof, k, u), dof, k, u)
        return target.logs[0]
    for power in range(len(sst)):
        own = shrinkage.log_marginal(
            g, log1p_g, dof, k, sst[power], max(rss[power], target.least[power])
        )
        target.logs[power] = target.offsets[power] + own
    return log_sum_exp(target.logs, len(sst))


@kernel
def reassess(f: QR, target: Target) -> None:
    """Set the current model's evidence, and leave each power's in `target.logs`."""
    at = f.at[0]
    at.evidence = log_evidence(target, at.g, at.log1p_g, at.size, f.sst, f.rss)


@kernel
def update_g(rng: np.random.Generator, f: QR, target: Target) -> None:
    """Slice sampling of log g, by shrinking a wide interval (Neal 2003)."""
    at = f.at[0]
    if target.prior.kind == FIXED or target.prior.kind >= EB_LOCAL:
        return
    current = np.log(at.g)
    height = at.evidence + shrinkage.log_density_of_log_g(target.prior, current)
    level = height + np.log(rng.random())
    low = current - 12.0 * rng.random()
    high = low + 12.0
    for _ in range(100):
        log_g = low + (high - low) * rng.random()
        g = np.exp(log_g)
        evidence = log_evidence(target, g, np.log1p(g), at.size, f.sst, f.rss)
        if evidence + shrinkage.log_density_of_log_g(target.prior, log_g) > level:
            at.g, at.log1p_g, at.evidence = g, np.log1p(g), evidence
            return
        low, high = (log_g, high) if log_g < current else (low, log_g)


@kernel
def current_g(f: QR, target: Target) -> float:
    """g of the current model; infinite where nothing is shrunk."""
    if target.prior.kind == EB_LOCAL:
        return shrinkage.local_g(target.dof, f.at[0].size - target.flat, f.rss[0] / f.sst[0])
    return np.inf if target.prior.kind == BIC else f.at[0].g


@kernel
def mean_coefficients(f: QR, target: Target, out: np.ndarray) -> None:
    """The conditional mean under the first power, in the model's order."""
    y, share = f.t[len(f.position)], 1.0 - 1.0 / (1.0 + current_g(f, target))
    for m in range(f.at[0].size):
        out[m] = y[m] if m < target.flat else share * y[m]
    back_substitute(f, out)


@kernel
def draw_parameters(
    rng: np.random.Generator, f: QR, target: Target, out: np.ndarray
) -> tuple[int, float]:
    """Draw the power and sigma, which are returned, and the coefficients in the model's order."""
    reassess(f, target)
    power = choose(rng, target.logs, len(f.rss))
    y, rest = f.t[len(f.position) + power], 1.0 / (1.0 + current_g(f, target))
    rss = max(f.rss[power], target.least[power])
    total = rest * f.sst[power] + (1.0 - rest) * rss
    sigma = np.sqrt(total / (2.0 * rng.standard_gamma(target.dof / 2)))
    for m in range(f.at[0].size):
        share = 1.0 if m < target.flat else 1.0 - rest
        out[m] = share * y[m] + sigma * np.sqrt(share) * rng.standard_normal()
    back_substitute(f, out)
    return power, sigma
