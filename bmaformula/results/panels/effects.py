"""Each term's effect, with its band and partial residuals."""

import textwrap
from dataclasses import replace

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.effects import effect_table, partial_residuals, spread_tables, term_values
from bmaformula.results.grids import sources
from bmaformula.results.panels import curves, groups, picking, rows, surfaces
from bmaformula.results.panels.base import (
    BLACK,
    Axis,
    Layer,
    Panel,
    Wanted,
    text,
)
from bmaformula.terms.group import Group
from bmaformula.terms.surface import Surface

_NEGLIGIBLE = 1e-4  # as the probability of an interaction
_FEW_EVENTS = 5  # in a typical row; below this, partial residuals hide the curve
_NOTE = "Effects are averaged over models, with {:g}% credible bands; {}."
_SPREAD_NOTE = (
    "A term of sigma() shows sigma, with its {:g}% credible band, over absolute residuals."
)
_PARENT_NOTE = "A main effect holds where the columns that it interacts with are zero."
_INTERACTION_NOTE = "The panel of an interaction includes its main effects."


def panels(contents: Contents, wanted: Wanted, most: int = 12) -> list[Panel]:
    """Those of each term that is named, or else of the `most` most probable, in formula order."""
    # Alone, the parent of an interaction shows only the effect where its partner is zero. That may
    # lie far from the data, where even an improbable interaction bends it a long way.
    inclusion, parts = contents.draws.inclusion, contents.design.terms
    crossed = [parts[t] for t in np.flatnonzero(inclusion > _NEGLIGIBLE) if not parts[t].special]
    within = {parent for part in crossed for parent in part.parents}
    if wanted.term is not None:
        terms = picking.named_terms(contents, wanted.term)
        found = [panel for term in terms for panel in _of_term(contents, term, wanted.level)]
        notes = (_PARENT_NOTE,) * bool(within.intersection(terms))
    else:
        rest = [place for place in range(len(parts)) if place not in within]
        chances = [inclusion[[t, *within.intersection(parts[t].parents)]].max() for t in rest]
        best, cut = picking.most_probable(np.round(chances, 2), most, "effects")
        found = [panel for i in sorted(best) for panel in _attempt(contents, rest[i], wanted.level)]
        notes = (_INTERACTION_NOTE,) * bool(within) + cut
    return [replace(panel, notes=panel.notes + notes) for panel in found]


def spread(contents: Contents, wanted: Wanted) -> list[Panel]:
    """The panels of the terms of `sigma()`, which may be named without that word."""
    terms = contents.design.terms
    own = {term.label: t for t, term in enumerate(terms) if term.parameter == "sigma"}
    chosen = list(own.values())
    if wanted.term is not None:
        full = {terms[t].variable: label for label, t in reversed(own.items())}
        full |= {label: label for label in own}
        bare = full | {name[len("sigma(") : -1]: label for name, label in full.items()}
        asked = [bare.get(str(name), name) for name in picking.names(wanted.term)]
        chosen = [own[checks.choice("term of sigma()", name, own)] for name in asked]
    return [panel for term in chosen for panel in _attempt(contents, term, wanted.level)]


def _attempt(contents: Contents, term: int, level: float) -> list[Panel]:
    """A term that was not asked for by name, and has no curve, does not cost the others theirs."""
    try:
        return _of_term(contents, term, level)
    except BmaError as error:
        reason = [textwrap.fill(text(error, 300), 40)]
        label = Layer("labels", [-0.5], [0], texts=reason, color=BLACK, style="right")
        return [
            Panel(text(contents.labels[term], 22), Axis(levels=[""]), Axis(levels=[""]), [label])
        ]


def _of_term(contents: Contents, term: int, level: float) -> list[Panel]:
    design, part = contents.design, contents.design.terms[term]
    if isinstance(part.special, Group):
        return groups.of_term(contents, term, level)
    if isinstance(part.special, Surface) and len(sources(contents, term) or ()) == 2:
        return [surfaces.panel(contents, term, effect_table(contents, term, level))]
    column = design.x[:, part.start]
    shown = np.union1d(rows.shown(contents), [column.argmin(), column.argmax()])
    name = text(design.response, 20)
    if part.parameter == "sigma":
        curve, points = spread_tables(contents, term, level, shown)
        label = "Sigma" + (" on the Box-Cox scale" if design.boxcox else f" of {name}")
        note = _SPREAD_NOTE.format(100 * level)
    else:
        curve, points = _tables(contents, term, level, shown)
        label = f"Effect on {'median ' * bool(design.boxcox)}{name}"
        if not design.family.conjugate:
            label = f"Effect on the {design.family.link} scale"
        marks = "dots are partial residuals" if "residual" in points else "ticks are the rows"
        note = _NOTE.format(100 * level, marks)
    panel = curves.panel(contents, curve, points, shown, label)
    title, remark = picking.heading(contents, term)
    return [replace(panel, title=title, remark=remark, notes=(note, *rows.outlier_notes(contents)))]


def _tables(
    contents: Contents, term: int, level: float, shown: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The curve, as `effect()` gives it, and the partial residuals of the rows shown."""
    curve = effect_table(contents, term, level)
    if _has_few_events(contents):
        return curve, term_values(contents, term, shown)
    points = partial_residuals(contents, term, shown)
    if len(shown) < len(contents.rows):
        # These come centred over the sample, so move them as far as that centring moves the curve.
        moved = effect_table(contents, term, level, over=shown)
        points["residual"] += (curve["fit"] - moved["fit"]).median()
    return curve, points


def _has_few_events(contents: Contents) -> bool:
    design = contents.design
    return bool(np.median(design.family.events(design.y, design.weights)) < _FEW_EVENTS)
