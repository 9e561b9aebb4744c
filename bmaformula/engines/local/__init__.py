"""`lo(x)`: local polynomials averaged over their degree (Peña and Redondas, 2003)."""

import numpy as np

from bmaformula.engines.local import bandwidth, wording
from bmaformula.engines.local.degrees import fit_degrees
from bmaformula.engines.local.passes import chosen_degrees, iterate
from bmaformula.engines.local.predictor import GRID, LocalErrors, LocalPolynomials
from bmaformula.engines.local.request import read_contamination, read_term, refuse_unused
from bmaformula.engines.local.robust import MOST_WINDOW_ROWS, Contamination, fit_robust
from bmaformula.engines.local.rows import Rows, sorted_rows
from bmaformula.formula.design import Design
from bmaformula.inference.draws import Draws, Labelled, Models, RowStates
from bmaformula.inference.options import Options, Runtime
from bmaformula.terms.local import Local

_PILOT_W = 10
_MOST_ROBUST_W = 250


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Choose w if it is not given, fit every window, and iterate."""
    term = read_term(design)
    refuse_unused(design, options)
    draws = options.independent_draws(2 * GRID)
    rows, units, order = sorted_rows(design)
    errors = read_contamination(design, order)
    parameters, widths = {}, None
    if (w := term.w) is None:
        widths, cv_error = _cross_validate(rows, term, errors, runtime)
        w = int(widths[cv_error.argmin()])
        parameters["cv_error"] = Labelled(("w",), cv_error * units.y**2, {"w": widths})

    if errors is None:
        first, states = fit_degrees(rows, w, term.degree), None
        law = LocalErrors(np.ones(1), np.ones(1))
    else:
        first, probability = fit_robust(rows, w, term.degree, errors, runtime)
        probability = np.minimum(probability, 1.0)[np.argsort(order)]
        states = RowStates(np.where(probability > 0.5, 1 / errors.variance, 1.0), probability)
        shares = np.array([1 - errors.probability, errors.probability])
        law = LocalErrors(np.array([1.0, errors.variance]), shares)

    def predictor(estimator: str) -> LocalPolynomials:
        degrees = chosen_degrees(first, estimator)
        iterated = iterate(rows, degrees, w, term.degree, term.iterations, estimator)
        seed = int(options.generator(-1).integers(2**63))
        return LocalPolynomials(units, rows.centres, *degrees, iterated, law, draws, seed)

    average = predictor("bma")
    return Draws(
        method=wording.method(len(rows.centres), errors),
        settings=wording.settings(term, w, widths, errors),
        predictor=average,
        chains=options.chains,
        included=np.ones((draws, 1), dtype=bool),
        inclusion=np.ones(1),
        models=Models(np.ones((1, 1), dtype=bool), np.ones(1)),
        rows=states,
        parameters=average.derived() | parameters,
        estimators={name: predictor(name) for name in ("hpm", "mpm")},
        notes=wording.notes(design.terms[0].label, rows, w, widths, first),
    )


def _cross_validate(
    rows: Rows, term: Local, errors: Contamination | None, runtime: Runtime
) -> tuple[np.ndarray, np.ndarray]:
    """The values of w that are tried, and their errors.

    Outliers would rule a plain squared error, so each row first gets its expected weight in a
    robust fit with narrow windows.
    """
    widths = bandwidth.candidate_widths(rows, None if errors is None else _MOST_ROBUST_W)
    if errors is not None:
        searchable = sum(rows.window_sizes(w).max() <= MOST_WINDOW_ROWS for w in widths)
        widths = widths[: max(searchable, 1)]
        pilot = min(_PILOT_W, int(widths[-1]))
        probability = fit_robust(rows, pilot, term.degree, errors, runtime)[1]
        rows = rows._replace(weights=rows.weights * (1 - probability * (1 - 1 / errors.variance)))
    return widths, bandwidth.cross_validate(rows, widths, term.degree, runtime)
