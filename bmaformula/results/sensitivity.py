"""Inclusion under other priors."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from bmaformula.engines.dispatch import ENGINES, run_engine
from bmaformula.errors import BmaError, ConvergenceWarning, warn
from bmaformula.inference.options import Options, Runtime
from bmaformula.priors.coefficients import read_prior
from bmaformula.priors.models import Bernoulli, BetaBinomial, Hierarchical
from bmaformula.results.contents import Contents

_PRIORS = ("hyper-g/n", "block-g", "zellner-siow", "unit-information")


def sensitivity(contents: Contents) -> pd.DataFrame:
    """By term: the fit's own inclusion, and that of refits which each change one prior."""
    if not contents.draws.predictor.has_coefficients or all(t.keep for t in contents.design.terms):
        raise BmaError("This model has no term that may be left out, so no prior moves inclusion.")
    columns = {"as fitted": contents.draws.inclusion}
    for name, options in _alternatives(contents):
        try:
            refit = run_engine(contents.design, options, Runtime("auto"))
        except BmaError as error:
            warn(f"The table leaves out {name}: {error}")
            continue
        if refit.diagnostics and not refit.diagnostics.converged:
            warn(f"Under {name}: {refit.diagnostics.advice(refit.chains)}", ConvergenceWarning)
        columns[name] = refit.inclusion
    return pd.DataFrame(columns, pd.Index(contents.labels, name="term"))


def _alternatives(contents: Contents) -> Iterator[tuple[str, Options]]:
    """The coefficient priors that take this formula, and then model priors."""
    own, given = contents.prior, contents.options.model_prior
    options = replace(contents.options, prior=own, search="auto", warmup=None)
    able = [engine for engine in ENGINES if contents.design.features <= engine.accepts]
    for name in _PRIORS:
        if any(name in engine.priors for engine in able) and not (own and own.name == name):
            yield name, replace(options, prior=read_prior(name))
    most = given.max_size if given else None
    terms = contents.design.terms
    model_priors = {
        "hierarchical models": Hierarchical(max_size=most),
        "beta-binomial models": BetaBinomial(max_size=most),
        "uniform models": Bernoulli(max_size=most),
        "sparse models": Bernoulli(0.1, max_size=most),
    }
    if not any(not terms[parent].keep for t in terms if not t.keep for parent in t.parents):
        del model_priors["hierarchical models"]  # which is then the beta-binomial prior
        if isinstance(options.models, Hierarchical):
            del model_priors["beta-binomial models"]
    for name, model_prior in model_priors.items():
        if model_prior.describe() != contents.draws.settings.get("Models"):
            yield name, replace(options, model_prior=model_prior)
