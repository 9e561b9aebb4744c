"""The sampler of Gottardo and Raftery (2009, section 3.1 and appendix), as a peer for speed.

It has normal errors and uncentred predictors, and moves a power only while its term is in. The
paper gives no step sizes; each random walk here has a standard deviation of 0.3.
"""

import numpy as np
from numba import njit

STEP = 0.3


@njit
def box_cox(x, power):
    return np.expm1(power * np.log(x)) / power


@njit
def rescale(rng, residual, proposed, log_ratio):
    """Steps 1 and 3a: shift the intercept and scale ψ to suit the new residuals, then accept.

    Returns the shift and the factor α on ψ, which is 0 for a refusal. The squared errors and the
    priors of ψ and the slopes cancel against the move's Jacobian.
    """
    shift = (proposed - residual).mean()
    alpha = (residual**2).sum() / ((proposed - shift) ** 2).sum()
    accepted = np.log(rng.random()) < log_ratio + len(residual) / 2 * np.log(alpha)
    return shift, alpha * accepted


@njit
def draw_slope(rng, partial, column, psi, precision, w):
    """Equation 7, for the residuals without this term and the slab's precision."""
    total, score = psi * (column**2).sum() + precision, psi * (column * partial).sum()
    log_odds = np.log(w / (1 - w)) + np.log(precision / total) / 2 + score**2 / total / 2
    if rng.random() < 1 / (1 + np.exp(-log_odds)):
        return score / total + rng.standard_normal() / np.sqrt(total)
    return 0.0


@njit
def published_sampler(rng, x, y, has_power, sweeps, thin):
    """Indicators by (draw, term), after a tenth as many sweeps again for warm-up."""
    p, n = x.shape
    power, powers, beta = 1e-3, np.full(p, 1e-3), np.zeros(p)
    z, columns, spread = box_cox(y, power), x.copy(), np.zeros(p)
    for j in range(p):
        columns[j] = box_cox(x[j], powers[j]) if has_power[j] else x[j]
        spread[j] = columns[j].std()
    residual, psi, slab, w = z - z.mean(), 1 / z.var(), 0.5, 0.5
    included = np.zeros((sweeps // thin, p), dtype=np.bool_)
    for sweep in range(-sweeps // 10, sweeps):
        trial = power + STEP * rng.standard_normal()
        if abs(trial) < 1:
            new = box_cox(y, trial)
            ratio = new.std() / z.std()
            proposed = new - ratio * (z - residual)
            log_ratio = (trial - power) * np.log(y).sum() - np.log(ratio)
            shift, alpha = rescale(rng, residual, proposed, log_ratio)
            if alpha > 0:
                power, z, beta, psi = trial, new, beta * ratio, psi * alpha
                residual = proposed - shift
        residual -= residual.mean() + rng.standard_normal() / np.sqrt(n * psi)
        variance = z.var()
        for j in range(p):
            trial = powers[j] + STEP * rng.standard_normal()
            if has_power[j] and beta[j] != 0 and abs(trial) < 1:
                new = box_cox(x[j], trial)
                slope = beta[j] * spread[j] / new.std()
                proposed = residual + beta[j] * columns[j] - slope * new
                shift, alpha = rescale(rng, residual, proposed, 0.0)
                if alpha > 0:
                    powers[j], beta[j], spread[j], psi = trial, slope, new.std(), psi * alpha
                    columns[j], residual = new, proposed - shift
            residual += beta[j] * columns[j]
            precision = spread[j] ** 2 / (variance * slab)
            beta[j] = draw_slope(rng, residual, columns[j], psi, precision, w)
            residual -= beta[j] * columns[j]
        size, squares = (beta != 0).sum(), ((beta * spread) ** 2).sum() / variance
        trial = slab + STEP * rng.standard_normal()
        if 0 < trial < 1:
            log_ratio = size / 2 * np.log(slab / trial) + squares / 2 * (1 / slab - 1 / trial)
            slab = trial if np.log(rng.random()) < log_ratio else slab
        psi = 2 * rng.standard_gamma(n / 2) / (residual**2).sum()
        w = rng.beta(2.0 + size, 2.0 + p - size)
        if sweep >= 0 and sweep % thin == 0:
            included[sweep // thin] = beta != 0
    return included
