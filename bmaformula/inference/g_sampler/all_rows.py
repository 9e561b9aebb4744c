"""An update of all rows' variance factors at once, given drawn coefficients.

The g prior depends on the weights, through its centre and through |X'WX|. An auxiliary centre
c ~ N(mean fit, gσ²/Σw) makes all but the determinant a product over rows: a row with fit f gives
√τ exp(-τd/2σ²) for precision τ, with d = w[(y - f)² + (f - c)²/g]. New factors are proposed from
that product and accepted with the ratio of determinants.
"""

import math

import numpy as np

from bmaformula.compiled import below, fill, kernel
from bmaformula.inference.g_sampler.errors import MIXTURE, Data, ErrorPrior, Errors, draw_share
from bmaformula.inference.g_sampler.evidence import Target, draw_parameters
from bmaformula.inference.g_sampler.factor import Factor
from bmaformula.inference.g_sampler.gram import add_row, rebuild, row_dot


@kernel
def log_determinant(f: Factor) -> float:
    """log |X'WX| / 2, the intercept included."""
    total = 0.0
    for m in range(f.at[0].size):
        total += np.log(abs(f.t[f.order[m], m]))
    return total


@kernel
def _distances(
    rng: np.random.Generator,
    f: Factor,
    target: Target,
    data: Data,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Draw the parameters and the centre, and set each row's d/σ²."""
    coefficients, v, mapping, rows, g = work[0], work[1], data.mapping, data.rows, f.at[0].g
    power, sigma = draw_parameters(rng, f, target, coefficients)
    fill(v, 0.0, 0, len(data.gram.mass))
    centre = sigma * np.sqrt(g) * rng.standard_normal()
    for m in range(f.at[0].size):
        column = f.order[m]
        centre += coefficients[m] * f.t[column, 0]
        for e in range(mapping.edges[column], mapping.edges[column + 1]):
            v[mapping.places[e]] += coefficients[m] * mapping.values[e]
    centre = centre / f.t[0, 0] if target.flat else 0.0
    y, per_g, per_variance = data.y[power], 1.0 / g, 1.0 / sigma**2
    for i in range(len(out)):
        fit = row_dot(rows.values[i], rows.places[i], v)
        out[i] = rows.weights[i] * ((y[i] - fit) ** 2 + (fit - centre) ** 2 * per_g) * per_variance


@kernel
def _draw_state(prior: ErrorPrior, odds: float, distance: float, u: float, work: np.ndarray) -> int:
    """The state at the quantile u. `odds` are the prior's."""
    states, top, total = len(prior.levels), -np.inf, 0.0
    for j in range(1, states):
        work[j] = prior.logs[j] + prior.constants[j] - distance * prior.levels[j] / 2
        top = max(top, work[j])
    for j in range(1, states):
        total += np.exp(work[j] - top)
        work[j] = total
    ordinary = np.exp(-top - distance / 2) / odds
    for j in range(1, states):
        if u * (total + ordinary) < work[j]:
            return j
    return 0


@kernel
def _propose_states(
    rng: np.random.Generator, prior: ErrorPrior, errors: Errors, work: np.ndarray
) -> int:
    """Replace the spare distances by precisions, and return the number of outliers."""
    share, spare = draw_share(rng, prior, errors.tally[0]), errors.spare_precision
    odds, count = share / (1.0 - share), 0
    # The odds of an outlier are below this times exp(d/2σ²), which settles most rows at once.
    bound = odds * np.sqrt(prior.levels[1])
    for i in prior.open:
        state, u, distance = 0, rng.random(), spare[i]
        if (distance > 4.0 or u < bound * np.exp(2.0)) and (
            distance > 40.0 or u < bound * np.exp(distance / 2)
        ):
            state = _draw_state(prior, odds, distance, u, work)
        errors.spare_state[i] = state
        count += state > 0
    for i in range(len(spare)):
        spare[i] = prior.levels[errors.spare_state[i]]
    return count


@kernel
def _student_density(distances: np.ndarray, dof: float, log_scale: float, columns: int) -> float:
    """The log density of ν and log σ with the precisions integrated out."""
    rate, total, product = np.exp(-2.0 * log_scale) / dof, 0.0, 1.0
    for distance in distances:
        product *= 1.0 + distance * rate
        if product > 1e100:
            total, product = total + np.log(product), 1.0
    constant = math.lgamma((dof + 1) / 2) - math.lgamma(dof / 2) - np.log(dof) / 2
    total += np.log(product)
    return len(distances) * (constant - log_scale) - columns * log_scale - (dof + 1) / 2 * total


@kernel
def _propose_precisions(
    rng: np.random.Generator, prior: ErrorPrior, errors: Errors, columns: int
) -> int:
    """Move ν and σ together, then replace the spare distances by precisions. Returns ν's place."""
    spare, place, log_scale = errors.spare_precision, errors.tally[0], 0.0
    density, grid = _student_density(spare, prior.levels[place], 0.0, columns), len(prior.levels)
    for _ in range(8):
        other = below(rng, grid) if rng.random() < 0.3 else place + below(rng, 5) - 2
        if 0 <= other < grid:
            moved = log_scale + prior.logs[other] - prior.logs[place]
            moved += rng.standard_normal() / np.sqrt(len(spare))
            new = _student_density(spare, prior.levels[other], moved, columns)
            if np.log(rng.random()) < new - density:
                place, log_scale, density = other, moved, new
    dof, rescale = prior.levels[place], np.exp(-2.0 * log_scale)
    for i in range(len(spare)):
        scale = 2.0 / (dof + spare[i] * rescale)
        errors.outlying[i] += scale * prior.constants[place]
        spare[i] = max(scale * rng.standard_gamma((dof + 1) / 2), 1e-100)
    return place


@kernel
def propose_all(
    rng: np.random.Generator,
    f: Factor,
    target: Target,
    data: Data,
    prior: ErrorPrior,
    errors: Errors,
    work: np.ndarray,
) -> int:
    """Put a proposal in the spare arrays, and return its count."""
    _distances(rng, f, target, data, work, errors.spare_precision)
    if prior.kind == MIXTURE:
        return _propose_states(rng, prior, errors, work[0])
    return _propose_precisions(rng, prior, errors, f.at[0].size)


@kernel
def exchange(data: Data, prior: ErrorPrior, errors: Errors) -> None:
    """Swap the spare factors with the current ones, in the cross-products too."""
    rows = data.rows
    for i in range(len(errors.precision)):
        old, new = errors.precision[i], errors.spare_precision[i]
        if old != new:
            errors.precision[i], errors.spare_precision[i] = new, old
            errors.state[i], errors.spare_state[i] = errors.spare_state[i], errors.state[i]
            if prior.kind == MIXTURE:
                add_row(data.gram, rows.values[i], rows.places[i], rows.weights[i] * (new - old))
    if prior.kind != MIXTURE:
        rebuild(data.gram, rows, errors.precision)
