"""An update of all rows' variance factors at once, given drawn coefficients.

The g prior depends on the weights, through its centre and through |X'WX|. The centre is the fit's
projection on the flat columns K. An auxiliary centre c, normal around it with the covariance
gσ²K(K'WK)⁻¹K', makes all but the determinant a product over rows: a row with fit f gives
√τ exp(-τd/2σ²) for precision τ, with d = w[(y - f)² + (f - c)²/g]. New factors are proposed from
that product and accepted with the ratio of determinants.
"""

import numpy as np

from bmaformula.inference.error_prior import MIXTURE, ErrorPrior
from bmaformula.inference.g_sampler.data import Data
from bmaformula.inference.g_sampler.evidence import Target, draw_parameters
from bmaformula.inference.g_sampler.gram import add_row, rebuild, row_dot
from bmaformula.inference.g_sampler.qr import QR, back_substitute
from bmaformula.inference.row_errors import Errors, draw_share, draw_states
from bmaformula.inference.student import draw_precision, median_precision, move_dof_and_scale
from bmaformula.jit.compiled import fill, kernel
from bmaformula.priors.errors import STUDENT_DOF


@kernel
def log_determinant(f: QR) -> float:
    """log |X'WX| / 2, the intercept included."""
    total = 0.0
    for m in range(f.at[0].size):
        total += np.log(abs(f.t[f.order[m], m]))
    return total


@kernel
def _in_basis(f: QR, data: Data, coefficients: np.ndarray, out: np.ndarray) -> None:
    """A combination of the model's columns, as one of the basis."""
    fill(out, 0.0, 0, len(data.gram.mass))
    for m in range(f.at[0].size):
        for e in range(data.mapping.edges[f.order[m]], data.mapping.edges[f.order[m] + 1]):
            out[data.mapping.places[e]] += coefficients[m] * data.mapping.values[e]


@kernel
def _distances(
    rng: np.random.Generator,
    f: QR,
    target: Target,
    data: Data,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Draw the parameters and the centre, and set each row's d/σ²."""
    coefficients, fit, gap, rows, g = work[0], work[1], work[2], data.rows, f.at[0].g
    power, sigma = draw_parameters(rng, f, target, coefficients)
    _in_basis(f, data, coefficients, fit)
    for m in range(f.at[0].size):  # f - c, in orthonormal coordinates
        own = 0.0
        if m < target.flat:
            own = -sigma * np.sqrt(g) * rng.standard_normal()
        else:
            for later in range(m, f.at[0].size):
                own += f.t[f.order[later], m] * coefficients[later]
        coefficients[m] = own
    back_substitute(f, coefficients)
    _in_basis(f, data, coefficients, gap)
    y, per_g, per_variance = data.y[power], 1.0 / g, 1.0 / sigma**2
    for i in range(len(out)):
        error = y[i] - row_dot(rows.values[i], rows.places[i], fit)
        distance = row_dot(rows.values[i], rows.places[i], gap)
        out[i] = rows.weights[i] * (error**2 + distance**2 * per_g) * per_variance


@kernel
def propose_all(
    rng: np.random.Generator,
    f: QR,
    target: Target,
    data: Data,
    prior: ErrorPrior,
    errors: Errors,
    spare: Errors,
    outlying: np.ndarray,
    work: np.ndarray,
) -> None:
    """Put a proposal in `spare`. Student errors add their conditional medians to `outlying`."""
    distances = spare.precision
    _distances(rng, f, target, data, work, distances)
    if prior.kind == MIXTURE:
        share = draw_share(rng, prior, errors.outliers[0])
        draw_states(rng, prior, share, distances, spare, work[0])
        return
    place, factor = move_dof_and_scale(rng, distances, errors.dof_place[0], f.at[0].size)
    spare.dof_place[0] = place
    for i in range(len(distances)):
        outlying[i] += median_precision(place, factor * distances[i])
        spare.precision[i] = draw_precision(rng, STUDENT_DOF[place], factor * distances[i])


@kernel
def exchange(data: Data, prior: ErrorPrior, errors: Errors, spare: Errors) -> None:
    """Swap the spare factors with the current ones, in the cross-products too."""
    rows = data.rows
    errors.outliers[0], spare.outliers[0] = spare.outliers[0], errors.outliers[0]
    errors.dof_place[0], spare.dof_place[0] = spare.dof_place[0], errors.dof_place[0]
    for i in range(len(errors.precision)):
        old, new = errors.precision[i], spare.precision[i]
        if old != new:
            errors.precision[i], spare.precision[i] = new, old
            errors.state[i], spare.state[i] = spare.state[i], errors.state[i]
            if prior.kind == MIXTURE:
                add_row(data.gram, rows.values[i], rows.places[i], rows.weights[i] * (new - old))
    if prior.kind != MIXTURE:
        rebuild(data.gram, rows, errors.precision)
