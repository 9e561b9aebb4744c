"""The path of each chain."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bmaformula.results.contents import Contents
from bmaformula.results.plots import picking, style
from bmaformula.results.plots.layout import Panel
from bmaformula.results.plots.style import text

if TYPE_CHECKING:
    from bmaformula.results.fit import Fit

_MOST_PANELS = 12
_MOST_TERMS = 3
_MOST_POINTS = 1000
_NOTE = "Each colour is a chain, after warm-up."


def panels(fit: "Fit", term: Any = None) -> list[Panel]:
    """The model's own quantities and the terms on which the chains differ most, or named terms."""
    contents = fit._contents
    draws, design = contents.draws, contents.design
    if term is None:
        shares = draws.included.reshape(draws.chains, -1, len(design.terms) or 1)
        terms = _disputed(shares) if design.terms else []
        traces = list(_quantities(contents).items())[: _MOST_PANELS - len(terms)]
    else:
        terms = picking.named_terms(contents, term)
        columns = np.flatnonzero(np.isin(design.column_term, terms))
        traces = [(design.columns[j], fit._coefficients.draws[:, 1 + j]) for j in columns]
    drawers = [partial(_draw_trace, fit, name, values) for name, values in traces]
    drawers += [partial(_draw_running, fit, place) for place in terms]
    return [Panel(draw, (_NOTE,)) for draw in drawers]


def _disputed(included: np.ndarray) -> list[int]:
    shares = included.mean(axis=1)
    mean = shares.mean(axis=0)
    order = np.lexsort((np.abs(mean - 0.5), -np.ptp(shares, axis=0)))
    return [int(term) for term in order if 0 < mean[term] < 1][:_MOST_TERMS]


def _quantities(contents: Contents) -> dict[str, np.ndarray]:
    """Those that vary, σ first."""
    draws = contents.draws
    found = {name: p.values for name, p in draws.parameters.items() if p.dims == ("draw",)}
    found["model size"] = draws.included.sum(axis=1)
    found |= {f"power of {name}": power.draws for name, power in draws.powers.items()}
    if knots := draws.parameters.get("knots"):
        smooths = knots.coords[knots.dims[1]]
        found |= {f"knots of {name}": knots.values[:, j] for j, name in enumerate(smooths)}
    return {name: values for name, values in found.items() if name == "sigma" or np.ptp(values) > 0}


def _draw_chains(ax: Axes, paths: np.ndarray, **line: Any) -> None:
    at = np.arange(0, paths.shape[1], -(-paths.shape[1] // _MOST_POINTS))
    for chain, path in enumerate(paths):
        ax.plot(at + 1, path[at], color=style.GROUPS[chain % len(style.GROUPS)], **line)
    style.x_axis(ax, "Draw", at)


def _verdict(fit: "Fit", *labels: str) -> str:
    """The diagnostics of the first of these labels that the engine monitored."""
    table = fit.diagnostics
    for row in table[table.index.isin(labels)].itertuples():
        return f"R-hat {row.rhat:.2f}, ESS {row.ess:,.0f}"
    return ""


def _draw_trace(fit: "Fit", name: str, values: np.ndarray, ax: Axes) -> None:
    _draw_chains(ax, values.reshape(fit._contents.draws.chains, -1), linewidth=0.5, alpha=0.6)
    if values.min() > 0 and values.max() > 100 * values.min():
        ax.set_yscale("log")
    elif values.dtype.kind in "iu":
        ax.locator_params(axis="y", integer=True)
    ax.set_ylabel(text(name.replace("outlier_", "outlier ")))
    style.heading(ax, "", _verdict(fit, name))


def _draw_running(fit: "Fit", term: int, ax: Axes) -> None:
    draws, label = fit._contents.draws, fit._contents.labels[term]
    included = draws.included[:, term].reshape(draws.chains, -1)
    _draw_chains(ax, included.cumsum(axis=1) / np.arange(1, included.shape[1] + 1), linewidth=1.1)
    style.reference(ax, draws.inclusion[term])
    ax.set(ylim=(-0.03, 1.03), ylabel=f"inclusion of {text(label, 20)}\n(running mean)")
    style.heading(ax, "", _verdict(fit, label))
