"""A fit at a glance: `sections` chooses what is said, and `text` and a template lay it out."""

from dataclasses import dataclass

from bmaformula.results.contents import Contents
from bmaformula.views.html import render
from bmaformula.views.summary import sections
from bmaformula.views.summary.layout import Section
from bmaformula.views.summary.text import as_text


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints within 80 columns, and shows as HTML in a notebook."""

    sections: tuple[Section, ...]

    def __repr__(self) -> str:
        return as_text(self.sections)

    def _repr_html_(self) -> str:
        return render("summary.html", sections=self.sections)


def summarize(contents: Contents) -> Summary:
    """Warnings come last, where a console leaves them in sight."""
    return Summary(tuple(sections.describe(contents, sections.BRIEF).values()))
