"""`bma()`: formula, then engine, then results."""

import inspect
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from bmaformula._version import __version__
from bmaformula.common import checks
from bmaformula.engines.dispatch import run_engine
from bmaformula.errors import ConvergenceWarning, warn
from bmaformula.families import Family, read_family
from bmaformula.fit import Fit
from bmaformula.formula.design.build import Model, build, build_copies
from bmaformula.inference import arguments
from bmaformula.inference.blas import one_blas_thread_if_small
from bmaformula.inference.cautions import cautions
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.pooling import as_one_model, read_copies
from bmaformula.priors.coefficients import Prior
from bmaformula.priors.models import ModelPrior
from bmaformula.results.checks import warn_of_assumptions
from bmaformula.results.contents import Contents
from bmaformula.tables.table import as_table


def bma(
    formula: Any,
    data: Any,
    *,
    family: str | Family = "gaussian",
    prior: str | Prior | None = None,
    model_prior: str | ModelPrior | None = None,
    weights: Any = None,
    search: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    seed: Any = None,
    missing: str = "drop",
    progress: bool | str = "auto",
    executor: Executor | None = None,
    **unknown: Any,
) -> Fit:
    """Average over terms, curve shapes, transformations and outliers.

    Parameters
    ----------
    formula
        R's formula language, with `s()`, `te()`, `ti()`, `(1 | g)`, `sigma()`, `lo()`, `boxcox()`,
        `outliers()` and `keep()`.
    data
        A pandas, polars or Arrow table, a dict of columns, or an rpy2 data frame. A list of
        imputed copies of one table gives one fit that pools them.
    family
        "gaussian", "binomial", "poisson", "negative-binomial" or "gamma"; or an object such as
        `families.Binomial(link="probit")`. A binomial response is 0 or 1, a logical, a factor of
        two levels, `cbind(successes, failures)`, or a proportion with the trials as `weights`.
    prior
        On the coefficients: one of these names, or an object from `priors`.

        - "block-g" has a g for each term. It is the default with `s()`, a surface, a group term,
          `sigma()` or a family.
        - "hyper-g/n", the default for linear terms, "hyper-g" and "zellner-siow" learn one g.
        - "unit-information", "bric", "ric" and `priors.G(g)` fix it.
        - "eb-local", "eb-global" and "bic" match BAS and BMA, for linear terms only.
        - "null-mixture" is for prediction, and "spike-slab" is the default with `boxcox(x)`.
        - "normal-gamma" is exact for masked outliers, and "smith-kohn" is a prior for splines.
    model_prior
        "hierarchical" (the default, unless `prior` brings its own), "beta-binomial", "uniform", or
        an object from `priors`.
    weights
        Precision weights, as in R's `lm`, or with a family `glm`: a column's name or an array.
    search
        "enumerate", "gibbs" or "mc3". "auto" enumerates whenever that is quick.
    chains, draws, warmup
        `draws` and `warmup` are per chain. Without `draws`, sampling goes on until the
        diagnostics pass or a cap on work is met.
    seed
        The same seed gives the same result, whatever the threads or the executor.
    missing
        "drop" fits the complete rows and counts the others in the summary; "raise" refuses them.
    progress
        "auto" shows a bar on long runs, in a terminal or a notebook. Anywhere, it says on standard
        error when a run will be long, and why. False is silent.
    executor
        Runs the chains, or imputed copies, in place of threads.

    Examples
    --------
    >>> import bmaformula as bf
    >>> fit = bf.bma("time ~ dist + climb + outliers()", bf.datasets.load("hills"), seed=1)
    >>> fit.outliers().query("probability > 0.5").index.tolist()
    [7, 18, 33]
    """
    checks.known(unknown, list(inspect.signature(bma).parameters)[:-1])
    options = arguments.read_options(prior, model_prior, search, chains, draws, warmup, seed)
    runtime = arguments.read_runtime(progress, executor)
    text = arguments.read_formula_text(formula)
    scope = arguments.caller_scope()
    return fit_table(text, data, weights, missing, scope, options, runtime, read_family(family))


def fit_table(
    text: str,
    data: Any,
    weights: Any,
    missing: str,
    scope: Mapping[str, Any],
    options: Options,
    runtime: Runtime,
    family: Family,
) -> Fit:
    """Build the design, fit it, and issue the warnings of both steps."""
    missing = checks.choice("missing", missing, ("drop", "raise"))
    tables = read_copies(data) if isinstance(data, list | tuple) else [as_table(data)]
    with one_blas_thread_if_small(tables[0].size):
        if len(tables) > 1:
            model = as_one_model(build_copies(text, tables, weights, missing, scope, family))
        else:
            model = build(text, tables[0], weights, missing, scope, family=family)
    for message in model.frame.warnings:
        warn(message)
    fit = fit_model(model, options, runtime)
    draws = fit._contents.draws
    for message in draws.warnings:
        warn(message)
    if draws.diagnostics and not draws.diagnostics.converged:
        warn(draws.diagnostics.advice(draws.chains), ConvergenceWarning)
    warn_of_assumptions(fit._contents)
    return fit


def fit_model(model: Model, options: Options, runtime: Runtime) -> Fit:
    """Fit a built design. Its warnings are held in the result, not issued."""
    with one_blas_thread_if_small(model.design.x.size):
        draws = run_engine(model.design, options, runtime)
        found = cautions(model.design, draws, model.frame.index)
    draws = replace(draws, notes=[*model.notes, *draws.notes], warnings=draws.warnings + found)
    contents = Contents(model.design, model.recipe, model.frame, options, draws, __version__)
    return Fit(contents, model.functions)
