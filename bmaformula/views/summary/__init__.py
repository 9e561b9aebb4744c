"""A fit at a glance: `sections` chooses what is said, and `text` and a template lay it out."""

from dataclasses import dataclass

import numpy as np

from bmaformula.common import checks
from bmaformula.results.contents import Contents
from bmaformula.results.panels.picking import listed_terms
from bmaformula.views.html import render
from bmaformula.views.summary import sections
from bmaformula.views.summary.layout import BRIEF, Column, Section, clean, labels
from bmaformula.views.summary.text import as_text


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints within 80 columns, and shows as HTML in a notebook."""

    sections: tuple[Section, ...]

    def __repr__(self) -> str:
        return as_text(self.sections)

    def _repr_html_(self) -> str:
        return render("summary.html", sections=self.sections)


def summarize(contents: Contents, digits: int | None = None) -> Summary:
    """Warnings come last, where a console leaves them in sight."""
    detail = BRIEF
    if digits is not None:
        detail = BRIEF._replace(digits=checks.count("digits", digits, 1, 22))
    return Summary(tuple(sections.describe(contents, detail).values()))


def glance(contents: Contents) -> Summary:
    """What a bare fit shows in a notebook: its inclusion table, which costs no computing."""
    draws, terms, most = contents.draws, contents.design.terms, BRIEF.terms
    facts = {"Formula": clean(contents.recipe.formula, BRIEF.characters)}
    facts |= {"Rows": f"{len(contents.rows):,}", "Method": clean(draws.method)}
    listed = np.array(listed_terms(contents), dtype=int)
    shown = np.sort(listed[np.argsort(-draws.inclusion[listed], kind="stable")[:most]])
    chances = ["kept" if terms[t].keep else f"{draws.inclusion[t]:.3f}" for t in shown]
    columns = [
        labels("term", [clean(terms[t].label, 100) for t in shown]),
        Column("inclusion", chances),
    ]
    remarks = [f"These are {len(shown)} of {len(terms):,} terms."] * (len(terms) > len(shown))
    if draws.diagnostics and not draws.diagnostics.converged:
        remarks.append("The chains have not converged.")
    return Summary(
        (Section("", facts, columns * bool(terms), [*remarks, "summary() has the rest."]),)
    )
