"""The path of each chain."""

from itertools import cycle

import numpy as np

from bmaformula.errors import hosted
from bmaformula.inference.diagnostics import diagnose
from bmaformula.results.contents import Contents
from bmaformula.results.panels import picking
from bmaformula.results.panels.base import GROUPS, Axis, Layer, Panel, Wanted, text
from bmaformula.results.panels.rows import imputed_copies

_MOST_PANELS = 16
_MOST_TERMS = 3
_MOST_POINTS = 1000
_FEW_VALUES = 4
_NOTE = "Each colour is a chain, after warm-up."
_COPY_NOTE = "These are the chains of the first imputed copy."


def panels(contents: Contents, wanted: Wanted) -> list[Panel]:
    """The model's own quantities and the terms on which the chains differ most, or named terms."""
    draws, design = contents.draws, contents.design
    notes: tuple[str, ...] = (_NOTE,)
    if wanted.term is None:
        terms = _disputed(np.array(np.split(draws.included, draws.chains)))
        traces, room = list(_quantities(contents).items()), _MOST_PANELS - len(terms)
        where = hosted("posterior", "posterior::as_draws_df()")
        notes += (f"{len(traces) - room} more quantities are in {where}.",) * (len(traces) > room)
        del traces[room:]
    else:
        terms = picking.named_terms(contents, wanted.term)
        columns = np.flatnonzero(np.isin(design.column_term, terms) & design.coefficient_columns)
        traces = [(design.columns[j], contents.coefficients.draws[:, 1 + j]) for j in columns]
    traces += [(f"inclusion of {contents.labels[t]}", draws.included[:, t]) for t in terms]
    return [_trace(contents, name, values, notes) for name, values in traces]


def _disputed(included: np.ndarray) -> list[int]:
    shares = included.mean(axis=1)
    mean = shares.mean(axis=0)
    order = np.lexsort((np.abs(mean - 0.5), -np.ptp(shares, axis=0)))
    return [int(term) for term in order if 0.01 < mean[term] < 0.99][:_MOST_TERMS]


def _quantities(contents: Contents) -> dict[str, np.ndarray]:
    """Those that vary, σ first."""
    draws = contents.draws
    found = {
        name.replace("_", " "): p.values
        for name, p in draws.parameters.items()
        if p.dims == ("draw",)
    }
    if thresholds := draws.parameters.get("threshold"):
        found = {"first threshold": thresholds.values[:, 0]} | found
    elif not contents.design.family.conjugate:  # which has no σ, and may have nothing else
        found = {"Intercept": contents.coefficients.draws[:, 0]} | found
    found["model size"] = draws.included.sum(axis=1)
    found |= {f"power of {name}": power.draws for name, power in draws.powers.items()}
    if knots := draws.parameters.get("knots"):
        smooths = knots.coords[knots.dims[1]]
        found |= {f"knots of {name}": knots.values[:, j] for j, name in enumerate(smooths)}
    if sds := draws.parameters.get("group_sd"):
        found |= {
            f"sd of {name}": sds.values[:, j] for j, name in enumerate(sds.coords[sds.dims[1]])
        }
    return {name: values for name, values in found.items() if name == "sigma" or np.ptp(values) > 0}


def _trace(contents: Contents, name: str, values: np.ndarray, notes: tuple[str, ...]) -> Panel:
    """The path of a quantity with few values is a solid block, so its running mean is drawn."""
    chains, copies = contents.draws.chains, imputed_copies(contents)
    values = np.split(values, copies)[0]  # copies rightly differ, so only the first is shown
    paths, notes = values.reshape(chains // copies, -1), notes + (_COPY_NOTE,) * (copies > 1)
    running = len(np.unique(values)) <= _FEW_VALUES
    if running:
        paths = paths.cumsum(axis=1) / np.arange(1, paths.shape[1] + 1)
    at = np.arange(0, paths.shape[1], -(-paths.shape[1] // _MOST_POINTS))
    size, opacity = (1.1, 1.0) if running else (0.5, 0.6)
    layers = [
        Layer("line", at + 1, path[at], color=color, size=size, opacity=opacity)
        for path, color in zip(paths, cycle(GROUPS))
    ]
    limits = (-0.03, 1.03) if values.dtype == bool else (np.nan, np.nan)
    log = 0 < 100 * values.min() < values.max() and values.mean() > 1.2 * np.median(values)
    whole = not running and (values % 1 == 0).all()
    y = Axis("Running mean" if running else "Value", limits, log=log, whole=whole)
    verdict = _verdict(contents, name, paths.shape[0], values)
    x = Axis(f"Draw ({verdict})" if verdict else "Draw")
    return Panel(text(name, 30), x, y, layers, notes=notes)


def _verdict(contents: Contents, name: str, chains: int, values: np.ndarray) -> str:
    """R-hat and ESS as in the fit's diagnostics, or else computed in the same way."""
    found = contents.draws.diagnostics
    if found is None or name not in found.labels:
        found = diagnose({name: values}, chains, 0, 0, 1)
    if name not in found.labels or not np.isfinite(values).all():
        return ""
    place = found.labels.index(name)
    return f"R-hat {found.rhat[place]:.2f}, ESS {found.ess[place]:,.0f}"
