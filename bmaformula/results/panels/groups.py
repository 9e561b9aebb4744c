"""The effects of a group's levels, in order, with their intervals."""

import numpy as np
import pandas as pd

from bmaformula.results.contents import Contents
from bmaformula.results.groups import group_table, group_terms, named_groups
from bmaformula.results.panels import picking
from bmaformula.results.panels.base import Axis, Layer, Panel, Wanted, rule, text

_MOST_NAMED = 30
_MOST_SHOWN = 300
_NOTE = "Group effects depart from the population, with {:g}% credible intervals."


def panels(contents: Contents, wanted: Wanted) -> list[Panel]:
    """Those of the terms that are named, or else of every group term."""
    terms = list(group_terms(contents))
    if wanted.term is not None:
        terms = [t for name in picking.names(wanted.term) for t in named_groups(contents, name)]
    return [panel for term in terms for panel in of_term(contents, term, wanted.level)]


def of_term(contents: Contents, term: int, level: float) -> list[Panel]:
    """A panel for the intercepts, and one for each slope."""
    by_effect = group_table(contents, [term], level).groupby("effect", sort=False)
    return [_panel(contents, term, str(name), table, level) for name, table in by_effect]


def _panel(contents: Contents, term: int, effect: str, table: pd.DataFrame, level: float) -> Panel:
    count, factor = len(table), text(group_terms(contents)[term].factor, 20)
    ranks = np.linspace(0, count - 1, min(count, _MOST_SHOWN)).round().astype(int)
    table = table.sort_values("mean", kind="stable").iloc[ranks]
    if count <= _MOST_NAMED:
        x, along = ranks, Axis(factor, levels=[text(name, 16) for name in table.index])
    else:
        shown = f" ({len(ranks):,} of {count:,})" * (len(ranks) < count)
        x, along = ranks + 1, Axis(f"Levels of {factor}, by rank{shown}", whole=True)
    mean, lower, upper = table[["mean", "lower", "upper"]].to_numpy().T
    size = float(np.interp(count, [15, 100], [4.5, 2]))
    layers = [
        rule(y=0),
        Layer("segments", x, lower, y2=upper, size=size / 3.5, opacity=0.5),
        Layer("points", x, mean, size=size, name="effect"),
    ]
    up = Axis(effect if effect == "Intercept" else f"Slope of {text(effect, 20)}")
    title, remark = picking.heading(contents, term)
    notes = [_NOTE.format(100 * level)]
    if note := joint_inclusion(contents, term):
        remark, notes = f"whole term's {remark}", [*notes, note]
    return Panel(title, along, up, layers, remark, notes=tuple(notes))


def joint_inclusion(contents: Contents, term: int) -> str:
    """A sentence on a group term of several effects, whose probability is not that of each."""
    label, effects = contents.labels[term], group_terms(contents)[term].effects
    if len(effects) < 2 or contents.design.terms[term].keep:
        return ""
    return (
        f"The inclusion of {text(label, 60)} is that of the whole term, and does not say that the "
        f"slopes vary. For a probability of their own, write {text(label.replace('|', '||'), 60)}."
    )
