"""Prediction from one model in place of the average."""

from dataclasses import replace

from bmaformula.common import checks
from bmaformula.engines.dispatch import run_engine
from bmaformula.errors import ConvergenceWarning, warn
from bmaformula.inference.candidates import with_fitted_knots
from bmaformula.inference.options import Runtime
from bmaformula.results.contents import Contents
from bmaformula.results.tables import top_models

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
    refit = run_engine(with_fitted_knots(contents.design, draws), options, Runtime("auto"))
    if refit.diagnostics and not refit.diagnostics.converged:
        warn(f"For the {estimator}: {refit.diagnostics.advice(refit.chains)}", ConvergenceWarning)
    return replace(contents, draws=refit)
