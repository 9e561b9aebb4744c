"""What the summary says about a `lo()` fit."""

import numpy as np

from bmaformula.engines.local.degrees import LEAST_NOISE, Degrees
from bmaformula.engines.local.robust import KEPT_SETS, Contamination
from bmaformula.engines.local.rows import Rows
from bmaformula.terms.local import Local


def method(windows: int, errors: Contamination | None) -> str:
    """How the fit was computed."""
    text = f"local polynomial averaging in {windows:,} windows"
    return text if errors is None else f"{text}, over the best {KEPT_SETS} outlier sets of each"


def settings(
    term: Local, w: int, widths: np.ndarray | None, errors: Contamination | None
) -> dict[str, str]:
    """The settings as resolved. `widths` are those that cross-validation tried."""
    chosen = "as given"
    if widths is not None:
        chosen = f"by leave-one-out cross-validation from {widths[0]} to {widths[-1]:,}"
        chosen += "" if errors is None else ", with likely outliers weighted down"
    degrees = f"0 to {term.degree}, equally likely, weighted by BIC" if term.degree else "0"
    found = {"Window": f"w = {w} distinct values to each side, {chosen}", "Degrees": degrees}
    if term.iterations > 1:
        found["Iterations"] = f"{term.iterations}; noise and degree probabilities from the first"
    if errors is not None:
        found["Outliers"] = f"probability {errors.probability:g}, variance {errors.variance:g} σ²"
        if not errors.eligible.all():
            found["Outliers"] += f", among {errors.eligible.sum():,} candidates"
    return found


def notes(label: str, rows: Rows, w: int, widths: np.ndarray | None, first: Degrees) -> list[str]:
    """What a reader of the numbers should know."""
    windows, degrees = first.probability.shape
    found = [
        f"{label} is always in: what is averaged is the degree in each window, whose probabilities "
        'are in posterior["degree_probability"].'
    ]
    if w >= windows - 1:
        found.append("Every window holds all rows, so the curve is one average of polynomials.")
    elif widths is not None and w == widths[-1]:
        found.append(f"w = {w} is the widest tried with outliers(); a larger w= may fit better.")
    centre = np.arange(windows)
    distinct = np.minimum(centre, w) + np.minimum(centre[::-1], w) + 1
    if short := int((np.minimum(distinct, rows.window_sizes(w) - 1) < degrees).sum()):
        found.append(
            f"{short:,} of {windows:,} windows have too few rows or distinct values for degree "
            f"{degrees - 1}, and average over lower degrees."
        )
    if exact := int((first.noise < 2 * LEAST_NOISE).any(axis=1).sum()):
        found.append(
            f"In {exact:,} of {windows:,} windows the rows lie exactly on a polynomial, so the "
            "intervals there have almost no width."
        )
    return found
