"""The report's figures, as images inside the page."""

import base64
import io
from typing import TYPE_CHECKING, NamedTuple

from bmaformula.errors import BmaError
from bmaformula.views import plots

if TYPE_CHECKING:
    from bmaformula.fit import Fit

_DPI = 144
_PAGE_DPI = 96  # CSS pixels to the inch

CAPTIONS = {
    "effects": "How the response changes with each term, centred over the data. Bands are "
    "pointwise.",
    "inclusion": "The posterior probability that each term is in the model.",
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
    "trace": "The chains should overlap and show no drift.",
}


class Picture(NamedTuple):
    """`png` is in base 64, and empty where the caption says why there is no figure."""

    caption: str
    png: str = ""
    width: int = 0


def pictures(fit: "Fit") -> dict[str, Picture]:
    """Every kind of plot that has a meaning for this fit, but no grid of a single model."""
    lone = len(fit.models(2, outliers=False)) == 1
    kinds = [kind for kind in plots.kinds(fit) if not (kind == "models" and lone)]
    return {kind: _picture(fit, kind) for kind in kinds}


def _picture(fit: "Fit", kind: str) -> Picture:
    image = io.BytesIO()
    try:
        figure = plots.figure(fit, kind)
    except BmaError as error:
        return Picture(f"There is no plot of the {kind}. {error}")
    figure.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    png = base64.b64encode(image.getvalue()).decode()
    return Picture(CAPTIONS[kind], png, round(figure.get_figwidth() * _PAGE_DPI))
