"""Which terms are in: their probabilities, the top models, and the coefficients."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from bmaformula.inference.draws import Models
from bmaformula.results.contents import Contents
from bmaformula.results.tables import top_models
from bmaformula.views.plots import picking, style
from bmaformula.views.plots.layout import Panel
from bmaformula.views.plots.style import text

if TYPE_CHECKING:
    from bmaformula.fit import Fit

_MOST_TERMS = 60
_MOST_MODELS = 15
_FEW_VISITS = 25
_MOST_COEFFICIENTS = 12
_COEFFICIENT_NOTE = (
    "The bar at zero is the probability that the term is out. The curve is the density if it is "
    "in, scaled so that its peak is the probability of that."
)
_SLOPE_NOTE = "A generalized coefficient is the slope of the median, averaged over the rows."


def inclusion(fit: "Fit", term: Any = None) -> list[Panel]:
    """A bar for each term."""
    terms, notes = _listed(fit._contents, term)
    return [Panel(partial(_draw_inclusion, fit._contents, terms), notes, _height(terms))]


def models(fit: "Fit", term: Any = None) -> list[Panel]:
    """The top models, with outlier sets summed out, by the terms."""
    terms, notes = _listed(fit._contents, term)
    draws, best = fit._contents.draws, top_models(fit._contents, outliers=False)
    if not ranks_models(fit._contents):
        visits = round(best.probability[0] * len(draws.included))
        notes += (
            f"No model came up in more than {visits} of the {len(draws.included):,} draws, so "
            "their order is largely chance.",
        )
    return [Panel(partial(_draw_models, fit._contents, best, terms), notes, _height(terms))]


def ranks_models(contents: Contents) -> bool:
    """Whether the top models are known exactly, or were drawn often enough to stand out."""
    draws, best = contents.draws, top_models(contents, outliers=False)
    return draws.models is not None or best.probability[0] * len(draws.included) >= _FEW_VISITS


def coefficients(fit: "Fit", term: Any = None) -> list[Panel]:
    """A panel for each design column."""
    contents, owner = fit._contents, fit._contents.design.column_term
    notes: tuple[str, ...] = ()
    if term is None:
        chances = contents.draws.inclusion[owner]
        columns, notes = picking.most_probable(chances, _MOST_COEFFICIENTS, "coefficients")
        columns.sort()
    else:
        terms = picking.named_terms(contents, term)
        columns = [int(column) for place in terms for column in np.flatnonzero(owner == place)]
    slopes = (_SLOPE_NOTE,) * any(_is_curved(contents, owner[column]) for column in columns)
    notes = (_COEFFICIENT_NOTE, *slopes, *notes)
    return [Panel(partial(_draw_coefficient, fit, column), notes) for column in columns]


def _listed(contents: Contents, term: Any) -> tuple[list[int], tuple[str, ...]]:
    if term is None:
        return picking.most_probable(contents.draws.inclusion, _MOST_TERMS)
    return picking.named_terms(contents, term), ()


def _height(terms: list[int]) -> float:
    return 1.1 + 0.18 * len(terms)


def _term_axis(ax: Axes, contents: Contents, terms: list[int]) -> None:
    labels = contents.labels
    ax.set_yticks(range(len(terms)), [text(labels[term], 24) for term in terms])
    ax.set_ylim(len(terms) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def _draw_inclusion(contents: Contents, terms: list[int], ax: Axes) -> None:
    chances = contents.draws.inclusion[terms]
    kept = [contents.design.terms[term].keep for term in terms]
    colors = [style.GREY if keep else style.BLUE for keep in kept]
    ax.barh(range(len(terms)), chances, min(0.7, 0.15 * len(terms) + 0.1), color=colors)
    for place, (chance, keep) in enumerate(zip(chances, kept, strict=True)):
        inside = chance > 0.8
        ax.annotate(
            "kept" if keep else f"{chance:.2f}",
            (chance, place),
            (-3 if inside else 3, -0.5),
            textcoords="offset points",
            ha="right" if inside else "left",
            va="center",
            fontsize="x-small",
            color="white" if inside else style.FAINT_INK,
        )
    ax.axvline(0.5, color=style.GREY, linewidth=0.7, linestyle=":", zorder=0.5)
    ax.set(xlim=(0, 1), xticks=np.linspace(0, 1, 5), xlabel="Posterior probability")
    _term_axis(ax, contents, terms)
    style.heading(ax, "Inclusion")


def _draw_models(contents: Contents, best: Models, terms: list[int], ax: Axes) -> None:
    chances = best.probability[:_MOST_MODELS]
    grid = best.included[: len(chances)][:, terms].T
    ax.pcolormesh(
        np.arange(len(chances) + 1) - 0.5,
        np.arange(len(terms) + 1) - 0.5,
        grid.astype(int),
        cmap=ListedColormap(["#EEEEEE", style.BLUE]),
        vmin=0,
        vmax=1,
        edgecolors="white",
        linewidth=0.8,
    )
    labels = [f"{chance:#.2g}" if chance >= 1e-4 else "<0.0001" for chance in chances]
    ax.set_xticks(range(len(chances)), labels, rotation=90 if len(chances) > 5 else 0)
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)
    measure = "Probability" if contents.draws.models else "Share of the draws"
    ax.set_xlabel(f"{measure} (dark: the term is in)")
    _term_axis(ax, contents, terms)
    style.heading(ax, "Top models", f"together {chances.sum():#.2g}")


def _is_curved(contents: Contents, term: int) -> bool:
    design = contents.design
    return design.boxcox is not None or design.terms[term].special is not None


def _draw_coefficient(fit: "Fit", column: int, ax: Axes) -> None:
    contents = fit._contents
    term = contents.design.column_term[column]
    chance = contents.draws.inclusion[term]
    draws = fit._coefficients.draws[contents.draws.included[:, term], 1 + column]
    draws = draws[np.isfinite(draws)]
    if len(draws):
        style.density(ax, draws, peak=chance)
    ax.axvline(0, color=style.GREY, linewidth=0.7, linestyle=":", zorder=0.5)
    ax.plot([0, 0], [0, 1 - chance], color="black", lw=3, solid_capstyle="butt", label="_zero")
    style.x_axis(
        ax, "Generalized coefficient" if _is_curved(contents, term) else "Coefficient", draws
    )
    ax.set(ylim=(0, 1.04), ylabel="Probability")
    style.heading(ax, text(contents.design.columns[column], 22), f"inclusion {chance:.2f}")
