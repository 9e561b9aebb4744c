"""Which terms are in: their probabilities, the top models, and the coefficients."""

from dataclasses import replace

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.panels import picking
from bmaformula.results.panels.base import (
    BLACK,
    BLUE,
    FAINT_INK,
    GREY,
    VERMILION,
    Axis,
    Layer,
    Panel,
    Wanted,
    density,
    rule,
    text,
)
from bmaformula.results.tables import top_models

_MOST_MODELS = 15
_FEW_VISITS = 25
_MOST_COEFFICIENTS = 12
_COEFFICIENT_NOTE = (
    "The bar at zero is the probability that the term is out. The curve is the density if it is "
    "in, scaled so that its peak is the probability of that."
)
_SIGN_NOTE = "In a model, a term is blue if its coefficient is positive and orange if negative."
_UNSIGNED_NOTE = " Dark grey terms are in, but have no single sign."
_SLOPE_NOTE = (
    "A generalized coefficient is the slope of the median, or a factor's difference of medians, "
    "averaged over the rows."
)


def inclusion(contents: Contents, wanted: Wanted) -> list[Panel]:
    """A bar for each term."""
    terms, panel = _list_of_terms(contents, wanted, "Inclusion")
    chances, places = contents.draws.inclusion[terms], np.arange(len(terms))
    kept = np.array([contents.design.terms[term].keep for term in terms])
    texts = np.where(kept, "kept", [f"{chance:.2f}" for chance in chances]).tolist()
    half = min(0.35, 0.075 * len(terms) + 0.05)

    def bars(i: np.ndarray) -> Layer:
        return Layer("bars", 0 * chances[i], places[i] - half, chances[i], places[i] + half)

    prior = contents.prior_inclusion[terms][~kept]
    ticks = Layer("segments", prior, places[~kept] - 1.25 * half, y2=places[~kept] + 1.25 * half)
    layers = [bars(~kept), replace(bars(kept), color=GREY)]
    layers.append(replace(ticks, color=BLACK, size=1.2, name="prior"))
    layers.append(
        Layer("labels", np.ones(len(terms)), places, texts=texts, color=FAINT_INK, style="right")
    )
    x = Axis("Probability (bar: posterior; line: prior)", (0, 1.16), ticks=(0, 0.25, 0.5, 0.75, 1))
    return [replace(panel, x=x, layers=layers)]


def models(contents: Contents, wanted: Wanted) -> list[Panel]:
    """The top models, with outlier sets summed out, by the terms."""
    terms, panel = _list_of_terms(contents, wanted, "Top models")
    draws, best, notes = contents.draws, top_models(contents, outliers=False), panel.notes
    if not ranks_models(contents):
        visits = round(best.probability[0] * len(draws.included))
        notes += (
            f"No model came up in more than {visits} of the {len(draws.included):,} draws, so "
            "their order is largely chance.",
        )
    chances = best.probability[:_MOST_MODELS]
    grid = best.included[: len(chances)][:, terms].T
    tiles = Layer("tiles", np.arange(len(chances)), np.arange(len(terms)), z=grid, color=FAINT_INK)
    labels = [f"{chance:#.2g}" if chance >= 1e-4 else "<0.0001" for chance in chances]
    measure = "Probability" if draws.models else "Share of the draws"
    x, signs = Axis(measure, levels=labels), _signs(contents, best.included[: len(chances)], terms)
    layers = [tiles]
    for sign, color in ((1, BLUE), (-1, VERMILION)):
        line, model = np.nonzero(grid & (signs == sign))
        corners = model - 0.5, line - 0.5, model + 0.5, line + 0.5
        layers.append(Layer("bars", *corners, color=color, name="sign"))
    notes += (_SIGN_NOTE + _UNSIGNED_NOTE * bool((grid & (signs == 0)).any()),)
    remark = f"together {chances.sum():#.2g}"
    return [replace(panel, x=x, layers=layers, remark=remark, notes=notes)]


def _signs(contents: Contents, included: np.ndarray, terms: list[int]) -> np.ndarray:
    """(term, model): that of a single coefficient, in the model's own draws if it has any."""
    drawn, signs = contents.draws.included, np.zeros((len(terms), len(included)))
    own = [(drawn == model).all(axis=1) for model in included]
    for line, term in enumerate(terms):
        part = contents.design.terms[term]
        if part.stop - part.start == 1 and part.special is None:
            slopes = np.nan_to_num(contents.coefficients.draws[:, 1 + part.start])
            signs[line] = [np.sign(slopes[some].sum() or slopes.sum()) for some in own]
    return signs


def ranks_models(contents: Contents) -> bool:
    """Whether the top models are known exactly, or were drawn often enough to stand out."""
    draws, best = contents.draws, top_models(contents, outliers=False)
    return draws.models is not None or best.probability[0] * len(draws.included) >= _FEW_VISITS


def _list_of_terms(contents: Contents, wanted: Wanted, title: str) -> tuple[list[int], Panel]:
    """The terms to show, and an empty panel with a line for each."""
    listed = picking.listed_terms(contents)
    best, notes = picking.most_probable(contents.draws.inclusion[listed], wanted.room)
    terms = [listed[place] for place in best]
    if hidden := len(contents.labels) - len(listed):
        notes += (f"{hidden:,} less probable pairs are not listed.",)
    if wanted.term is not None:
        terms, notes = picking.named_terms(contents, wanted.term), ()
    labels = contents.labels
    y = Axis(levels=[text(labels[term], 30) for term in terms])
    return terms, Panel(title, Axis(), y, [], notes=notes, height=1.1 + 0.18 * len(terms))


def coefficients(contents: Contents, wanted: Wanted) -> list[Panel]:
    """A panel for each design column."""
    design, able = contents.design, np.flatnonzero(contents.design.coefficient_columns)
    owner = design.column_term[able]
    best, notes = picking.most_probable(
        contents.draws.inclusion[owner], _MOST_COEFFICIENTS, "coefficients"
    )
    columns = able[sorted(best)].tolist()
    if wanted.term is not None:
        terms, notes = picking.named_terms(contents, wanted.term), ()
        if without := [contents.labels[place] for place in terms if place not in owner]:
            raise BmaError(f'{without[0]} has no coefficient. Plot its "effects".')
        columns = [column for place in terms for column in able[owner == place].tolist()]
    return [_coefficient(contents, column, notes) for column in columns]


def _coefficient(contents: Contents, column: int, notes: tuple[str, ...]) -> Panel:
    design, term = contents.design, contents.design.column_term[column]
    chance = contents.draws.inclusion[term]
    draws = contents.coefficients.draws[contents.draws.included[:, term], 1 + column]
    draws = draws[np.isfinite(draws)]
    layers = [rule(x=0), *(density(draws, peak=chance) if len(draws) else ())]
    layers.append(Layer("line", [0, 0], [0, 1 - chance], color=BLACK, size=3, name="zero"))
    curved = design.boxcox is not None or design.terms[term].special is not None
    x = Axis("Generalized coefficient" if curved else "Coefficient")
    title, y = text(design.columns[column], 22), Axis("Probability", (0, 1.04))
    notes = (_COEFFICIENT_NOTE, *(_SLOPE_NOTE,) * curved, *notes)
    return Panel(title, x, y, layers, f"inclusion {chance:.2f}", notes=notes)
