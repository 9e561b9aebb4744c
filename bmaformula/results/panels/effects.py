"""Each term's effect, with its band and partial residuals."""

import textwrap
from dataclasses import replace

import numpy as np
import pandas as pd

from bmaformula.common import checks
from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.effects import effect_table, spread_tables, term_values
from bmaformula.results.grids import changed_rows, is_surface, sources, term_grid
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

_AVERAGED_ROWS = 100
_FEW_EVENTS = 5  # in a typical row; below this, partial residuals hide the curve
_NOTE = "Effects are averaged over models, with {:g}% credible bands; {}."
_SPREAD_NOTE = "A term of sigma() shows sigma, with its {:g}% credible band{}."
_PARENT_NOTE = "A main effect holds where the columns that it interacts with are zero."
_AVERAGE_NOTE = "An effect is averaged over the variables with which it may interact."
_INTERACTION_NOTE = "The panel of an interaction includes its main effects."


def panels(contents: Contents, wanted: Wanted) -> list[Panel]:
    """Those of each term that is named, or else of those that matter most, in formula order."""
    if wanted.term is not None:
        terms = picking.named_terms(contents, wanted.term)
        found = [panel for term in terms for panel in _of_term(contents, term, wanted)]
        notes = (_PARENT_NOTE,) * any(picking.crossings(contents, term) for term in terms)
    else:
        terms, notes = picking.effects_to_show(contents, wanted.effects)
        found = [panel for term in sorted(terms) for panel in _attempt(contents, term, wanted)]
        parts = contents.design.terms
        notes += (_INTERACTION_NOTE,) * any(
            len(contents.recipe.terms[t]) > 1 and not parts[t].special for t in terms
        )
        notes += (_AVERAGE_NOTE,) * any(picking.crossings(contents, term) for term in terms)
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
    return [panel for term in chosen for panel in _attempt(contents, term, wanted)]


def _attempt(contents: Contents, term: int, wanted: Wanted) -> list[Panel]:
    """A term that was not asked for by name, and has no curve, does not cost the others theirs."""
    try:
        return _of_term(contents, term, wanted)
    except BmaError as error:
        reason = [textwrap.fill(text(error, 300), 40)]
        label = Layer("labels", [-0.5], [0], texts=reason, color=BLACK, style="right")
        return [
            Panel(text(contents.labels[term], 22), Axis(levels=[""]), Axis(levels=[""]), [label])
        ]


def _of_term(contents: Contents, term: int, wanted: Wanted) -> list[Panel]:
    design, part, level = contents.design, contents.design.terms[term], wanted.level
    if isinstance(part.special, Group):
        return groups.of_term(contents, term, level)
    if is_surface(contents, term) and len(sources(contents, term) or ()) == 2:
        return [surfaces.panel(contents, term, effect_table(contents, term, level))]
    if term not in picking.with_effects(contents):
        effect_table(contents, term, level)  # which says why there is none
    column = design.x[:, part.start]
    shown = np.union1d(rows.shown(contents), [column.argmin(), column.argmax()])
    name = text(design.response, 20)
    if part.parameter == "sigma":
        curve, points = spread_tables(contents, term, level, shown)
        label = "Sigma" + (" on the Box-Cox scale" if design.boxcox else f" of {name}")
        note = _SPREAD_NOTE.format(100 * level, ", over absolute residuals" * wanted.points)
        points = points if wanted.points else term_values(contents, term, shown)
    else:
        curve, points = _tables(contents, term, wanted, shown)
        label = f"Effect on {'median ' * bool(design.boxcox)}{name}"
        if not design.family.conjugate:
            label = f"Effect on the {design.family.link} scale"
        if part.parameter == "zero":
            label = f"Logit of {'an extra' if design.family.discrete else 'a'} zero, centred"
        elif design.times is not None:
            label = "Log hazard ratio"
        marks = "dots are partial residuals" if "residual" in points else "ticks are the rows"
        note = _NOTE.format(100 * level, marks)
    panel = curves.panel(contents, curve, points, shown, label)
    title, remark = picking.heading(contents, term)
    notes = (note, *rows.outlier_notes(contents) * ("residual" in points))
    return [replace(panel, title=title, remark=remark, notes=notes)]


def _tables(
    contents: Contents, term: int, wanted: Wanted, shown: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The curve, as `effect()` gives it, and the partial residuals of the rows shown.

    Alone, the parent of an interaction shows its effect where its partners are zero. That may lie
    far from the data, where even an improbable interaction bends it a long way. So unless it was
    asked for by name, its interactions count too, with the partners averaged over the rows.
    """
    predictor, columns = contents.predictor_of(term), contents.columns_within(term)
    curve = effect_table(contents, term, wanted.level)
    grid, x = term_grid(contents, term, None)
    crossed = picking.crossings(contents, term) if wanted.term is None else []
    if crossed and sources(contents, term):
        further = np.flatnonzero(np.isin(contents.design.column_term, crossed))
        x[:, further], columns = _averaged(contents, grid, further), np.union1d(columns, further)
        curve.iloc[:, -3:] = predictor.effect(x, columns, contents.written_out, wanted.level)
    points = term_values(contents, term, shown)
    of_mean = contents.design.terms[term].parameter == "mean"
    if not (wanted.points and of_mean) or _has_few_events(contents):
        return curve, points
    residuals = predictor.partial_residuals(columns, contents.observed[shown])
    if len(shown) < len(contents.rows) or contents.written_out is not contents.observed:
        # These come centred over the rows shown, so move them as far as that moves the curve.
        moved = predictor.effect(x, columns, contents.observed[shown], wanted.level)[:, 0]
        residuals += np.median(curve["fit"] - moved)
    return curve, points.assign(residual=residuals)


def _averaged(contents: Contents, grid: pd.DataFrame, columns: np.ndarray) -> np.ndarray:
    """These columns of the design at each point of the grid, averaged over a sample of the rows."""
    some = contents.sample(_AVERAGED_ROWS)
    settings = grid.loc[grid.index.repeat(len(some))].reset_index(drop=True)
    x = changed_rows(contents, np.tile(some, len(grid)), dict(settings.items())).x[:, columns]
    return x.reshape(len(grid), len(some), -1).mean(axis=1)


def _has_few_events(contents: Contents) -> bool:
    design = contents.design
    return bool(np.median(design.family.events(design.y, design.weights)) < _FEW_EVENTS)
