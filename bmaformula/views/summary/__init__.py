"""A fit at a glance: `sections` chooses what is said, and `text` and a template lay it out."""

from dataclasses import dataclass

import numpy as np

from bmaformula.results.contents import Contents
from bmaformula.views.html import render
from bmaformula.views.summary import sections
from bmaformula.views.summary.layout import Column, Section, clean, labels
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


def glance(contents: Contents) -> Summary:
    """What a bare fit shows in a notebook: its inclusion table, which costs no computing."""
    draws, terms, most = contents.draws, contents.design.terms, sections.BRIEF.terms
    facts = {"Formula": clean(contents.recipe.formula, sections.BRIEF.characters)}
    facts |= {"Rows": f"{len(contents.rows):,}", "Method": clean(draws.method)}
    shown = np.sort(np.argsort(-draws.inclusion, kind="stable")[:most])
    chances = ["kept" if terms[t].keep else f"{draws.inclusion[t]:.3f}" for t in shown]
    columns = [
        labels("term", [clean(terms[t].label, 100) for t in shown]),
        Column("inclusion", chances),
    ]
    remarks = [f"These are the {most} most probable of {len(terms):,} terms."] * (len(terms) > most)
    if draws.diagnostics and not draws.diagnostics.converged:
        remarks.append("The chains have not converged.")
    return Summary(
        (Section("", facts, columns * bool(terms), [*remarks, "summary() has the rest."]),)
    )
