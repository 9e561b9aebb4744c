"""Prediction from one model in place of the average."""

from dataclasses import replace

from bmaformula.engines.dispatch import run_engine
from bmaformula.engines.options import Runtime
from bmaformula.errors import ConvergenceWarning, warn
from bmaformula.predictors.base import Predictor
from bmaformula.results.contents import Contents
from bmaformula.results.tables import top_models

ESTIMATORS = ("bma", "hpm", "mpm")


def single_model(contents: Contents, estimator: str) -> Predictor:
    """The posterior given the terms of the highest-probability or median-probability model."""
    draws, options = contents.draws, contents.options
    if estimator in draws.estimators:
        return draws.estimators[estimator]
    if estimator == "hpm":
        only = top_models(contents, outliers=False).included[0]
    else:
        only = draws.inclusion >= 0.5
        for term, chosen in zip(contents.design.terms, only.copy(), strict=True):
            only[list(term.parents)] |= chosen
    options = replace(options, prior=draws.resolved_prior or options.prior, only=only)
    refit = run_engine(contents.design, options, Runtime("auto"))
    if refit.diagnostics and not refit.diagnostics.converged:
        warn(f"For the {estimator}: {refit.diagnostics.advice(refit.chains)}", ConvergenceWarning)
    return refit.predictor
