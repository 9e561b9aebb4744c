"""One HTML file with no links out: the summary's tables at greater length, among the figures."""

import platform
from importlib import metadata
from os import PathLike
from typing import NamedTuple

from bmaformula._version import __version__
from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.files import replacing
from bmaformula.views.html import render
from bmaformula.views.report.figures import Picture, pictures
from bmaformula.views.report.findings import KEY, effects_in_words, findings_in_words
from bmaformula.views.report.wording import model_in_words
from bmaformula.views.summary import sections
from bmaformula.views.summary.layout import FULL, Section, clean

# Each chapter's sections of the summary, and kinds of plot. Whatever a fit lacks is left out.
_CHAPTERS = {
    "Terms": ("terms", "interactions", "shapes", "plot inclusion"),
    "Effects": ("plot effects", "plot survival", "plot probabilities", "plot knots", "plot degree"),
    "Coefficients": ("plot coefficients",),
    "Top models": ("models", "plot models"),
    "Box-Cox powers": ("powers", "plot powers"),
    "Outliers": ("outliers", "plot outliers", "joint_models"),
    "Parameters": ("parameters",),
    "Model checks": ("checks", "plot residuals", "plot calibration", "plot autocorrelation"),
    "Diagnostics": ("diagnostics", "plot trace"),
}
_LIBRARIES = ("numpy", "scipy", "pandas", "numba")


class Chapter(NamedTuple):
    """Tables and figures under one heading."""

    title: str
    parts: list[Section | Picture]


def write_report(contents: Contents, path: str | PathLike[str], title: str | None = None) -> None:
    """The file is opened first, so that a bad path is refused before the figures are drawn."""
    if title is None:
        title = f"Bayesian model average for {clean(contents.design.response, 80)}"
    elif not isinstance(title, str) or not title.strip():
        raise BmaError(f"title= takes some text, not {title!r:.60}.")
    with replacing(path) as stream:
        stream.write(_page(contents, title).encode())


def _page(contents: Contents, title: str) -> str:
    tables = sections.describe(contents, FULL)
    parts: dict[str, Section | Picture] = {**tables}
    parts |= {f"plot {kind}": picture for kind, picture in pictures(contents).items()}
    chapters = [
        Chapter(title, [parts[name] for name in names if name in parts])
        for title, names in _CHAPTERS.items()
    ]
    return render(
        "report.html",
        title=title,
        effects=effects_in_words(contents),
        key=KEY,
        findings=findings_in_words(contents),
        words=model_in_words(contents),
        tables=tables,
        chapters=[chapter for chapter in chapters if chapter.parts],
        origin=_origin(contents),
    )


def _origin(contents: Contents) -> Section:
    libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    facts = {
        "Seed": str(contents.options.seed),
        "Fitted by": f"bmaformula {contents.version}",
        "Reported by": f"bmaformula {__version__}, Python {platform.python_version()}, {libraries}",
    }
    return Section("Seed and versions", facts)
