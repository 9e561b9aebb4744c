"""Prediction from one model in place of the average."""

from dataclasses import replace

import numpy as np

from bmaformula.common import checks
from bmaformula.engines.dispatch import run_engine
from bmaformula.errors import ConvergenceWarning, warn
from bmaformula.formula.design import Design
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Runtime
from bmaformula.results.contents import Contents
from bmaformula.results.tables import top_models
from bmaformula.terms.smooth import Smooth

ESTIMATORS = ("bma", "hpm", "mpm")
_LACKING = {"bpm": 'the one model that predicts most like the average. Use that average, "bma".'}


def read_estimator(estimator: object) -> str:
    """The `estimator=` argument, which may be in capitals as in BAS."""
    return checks.method("estimator", estimator, ESTIMATORS, _LACKING)


def single_model(contents: Contents, estimator: str) -> Contents:
    """The fit given the terms of the highest-probability or median-probability model."""
    draws, options = contents.draws, contents.options
    if estimator in draws.estimators:
        return replace(contents, draws=replace(draws, predictor=draws.estimators[estimator]))
    if estimator == "hpm":
        only = top_models(contents, outliers=False).included[0]
    else:
        only = draws.inclusion >= 0.5
        for term, chosen in zip(contents.design.terms, only.copy(), strict=True):
            only[list(term.parents)] |= chosen
    options = replace(options, prior=draws.resolved_prior or contents.prior, only=only)
    refit = run_engine(_with_fitted_knots(contents.design, draws), options, Runtime("auto"))
    if refit.diagnostics and not refit.diagnostics.converged:
        warn(f"For the {estimator}: {refit.diagnostics.advice(refit.chains)}", ConvergenceWarning)
    return replace(contents, draws=refit)


def _with_fitted_knots(design: Design, draws: Draws) -> Design:
    """A refit keeps the fit's candidates, which the defaults of another version may not give."""
    if "knot_probability" not in draws.parameters:
        return design
    coords, terms = draws.parameters["knot_probability"].coords, list(design.terms)
    owners, positions = coords["knot_term"][1], np.asarray(coords["knot_position"][1])
    for place, term in enumerate(terms):
        if isinstance(term.special, Smooth):
            x = design.x[:, term.start]
            own = (owners == term.label) & (positions > x.min()) & (positions < x.max())
            terms[place] = replace(term, special=term.special.with_knots(positions[own]))
    return replace(design, terms=tuple(terms))
