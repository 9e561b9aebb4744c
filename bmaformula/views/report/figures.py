"""The report's figures, as images inside the page."""

import base64
import io
from typing import NamedTuple

from matplotlib.figure import Figure

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.panels import catalogue
from bmaformula.results.panels.base import Wanted
from bmaformula.results.tables import model_table
from bmaformula.views.plots import layout

_DPI = 144
_PAGE_DPI = 96  # CSS pixels to the inch

CAPTIONS = {
    "effects": "How the response changes with each term, centred over the data.",
    "survival": "The probability of no event up to each time, by thirds of the fitted hazard.",
    "probabilities": "The probability of each level of the response.",
    "inclusion": "The probability that each term is in the model, after the data and before.",
    "models": "Which terms the most probable models hold.",
    "coefficients": "The posterior of the coefficients.",
    "outliers": "The evidence that each row is an outlier.",
    "powers": "The posterior of the Box-Cox powers.",
    "knots": "The posterior probability of each candidate knot. Neighbouring candidates can stand "
    "in for one another, so they share the probability of a bend.",
    "degree": "The posterior probability of each polynomial degree, along the predictor.",
    "residuals": "Look for a trend, a changing spread, or tails that the model does not expect.",
    "calibration": "Where each response falls in its predictive distribution. The bars should be "
    "level: a U means that intervals are too narrow, and a hump that they are too wide.",
    "autocorrelation": "How alike residuals are that lie so many steps apart in time.",
    "trace": "The chains should overlap and show no drift.",
}
AMONG_EFFECTS = ("groups", "spread")  # kinds whose panels the effects already hold
_RELIABILITY = "The share of successes should follow their predicted probability, along the line."


class Picture(NamedTuple):
    """`png` is in base 64, and empty where the caption says why there is no figure."""

    caption: str
    png: str = ""
    width: int = 0
    kind: str = ""


def pictures(contents: Contents) -> dict[str, Picture]:
    """Every kind of plot that has a meaning for this fit, but no grid of a single model."""
    lone = len(model_table(contents, 2, outliers=False)) == 1
    skipped = {*AMONG_EFFECTS, *["models"] * lone}
    kinds = [kind for kind in catalogue.kinds(contents) if kind not in skipped]
    return {kind: _picture(contents, kind) for kind in kinds}


def _picture(contents: Contents, kind: str) -> Picture:
    image = io.BytesIO()
    try:
        parts = catalogue.sections(contents, kind, Wanted())
    except BmaError as error:
        return Picture(f"There is no plot of the {kind}. {error}")
    figure = layout.on_figure(parts, Figure())
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    png = base64.b64encode(image.getvalue()).decode()
    caption = CAPTIONS[kind]
    if kind == "calibration" and contents.design.family.has_trials:
        caption = f"{_RELIABILITY} {caption}" if len(parts[0]) > 1 else _RELIABILITY
    elif kind == "calibration" and len(parts[0]) > 1:
        caption = f"On the left, what happened beside what was expected. On the right: {caption}"
    caption = f"{caption} {layout.notes(parts)}".strip()
    return Picture(caption, png, round(figure.get_figwidth() * _PAGE_DPI), kind)
