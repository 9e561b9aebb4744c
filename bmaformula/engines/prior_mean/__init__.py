"""g priors whose mean is not zero: given, or tuned by model (docs/methods/null-mixture.md)."""

from math import ceil
from typing import NamedTuple

import numpy as np

from bmaformula.engines.prior_mean.basis import empty_basis
from bmaformula.engines.prior_mean.chain import ModelChain
from bmaformula.engines.prior_mean.conditional import solve
from bmaformula.engines.prior_mean.posterior import Average, draw, models_at_once
from bmaformula.engines.prior_mean.problem import Problem, Units, model_cost, prepare
from bmaformula.formula.design import Design
from bmaformula.inference.chains import Arrays, Schedule, sample
from bmaformula.inference.diagnostics import Diagnostics
from bmaformula.inference.draws import Draws, Labelled, Models
from bmaformula.inference.enumeration import measure, reweighted
from bmaformula.inference.options import Options, Runtime
from bmaformula.priors.coefficients import G, NullMixture
from bmaformula.priors.space import Space, log_prior, model_space

_QUICK_MODELS = 2**18  # about as many as a sampler would fit
_ITERATION_COST = 200_000_000
_RUN_COST = 200_000_000_000  # for each chain, past which a run is not lengthened
_FOR_PREDICTION = (
    "The null-mixture prior is for prediction. It is tuned to the data in each model, which "
    "inflates inclusion probabilities: they are not evidence that a term matters."
)


class _Found(NamedTuple):
    method: str
    included: np.ndarray
    inclusion: np.ndarray
    average: Average | None = None
    models: Models | None = None
    diagnostics: Diagnostics | None = None


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Fit the design by the search that the options ask for."""
    prior, model_prior = options.prior, options.models
    assert isinstance(prior, G | NullMixture)
    space = model_space(design, model_prior, options.only)
    problem, units = prepare(design, space, prior)
    exact = options.search == "enumerate" or options.only is not None
    if options.search == "auto":
        exact = measure(space, len(design.y), _QUICK_MODELS + 1).models < _QUICK_MODELS + 1
    if exact:
        found = _enumerate(design, space, problem, units, options, runtime)
    else:
        found = _sample(design, space, problem, options, runtime)
    predictor = draw(problem, units, found.included, found.average, options.generator(-2))
    words = prior.describe() if isinstance(prior, G) else prior.describe(problem.trimmed)
    notes = [_FOR_PREDICTION] if problem.tuned else []
    if problem.tuned and not problem.trimmed:
        notes.append("With fewer than 10 rows, the null-mixture prior sets no row aside.")
    return Draws(
        method=found.method,
        settings={"Coefficients": words, "Models": model_prior.describe()},
        predictor=predictor,
        chains=options.chains,
        included=found.included,
        inclusion=np.where(space.keep, 1.0, np.minimum(found.inclusion, 1.0)),
        models=found.models,
        parameters={"sigma": Labelled(("draw",), predictor.noise.sigma)},
        diagnostics=found.diagnostics,
        notes=notes,
    )


def _enumerate(
    design: Design, space: Space, problem: Problem, units: Units, options: Options, runtime: Runtime
) -> _Found:
    basis, average = empty_basis(problem), Average(problem, units)

    def weigh(included: np.ndarray, log_priors: np.ndarray) -> np.ndarray:
        solved = solve(problem, basis, included, np.zeros((len(included), 0)))
        if (logs := log_priors + solved.log_factor).max() > -np.inf:
            average.add(included, solved, logs)
        return logs

    method, drawn, top = reweighted(design, space, weigh, models_at_once(problem), options, runtime)
    return _Found(method, drawn, average.inclusion, average, top)


def _sample(
    design: Design, space: Space, problem: Problem, options: Options, runtime: Runtime
) -> _Found:
    """Where models are costly, a sweep is spread over several iterations, each of them brief."""
    options.check_size(len(design.columns) + 1)
    terms, cost, gibbs = max(int(space.free.sum()), 1), model_cost(problem), options.search != "mc3"
    flips = int(np.clip(_ITERATION_COST // cost, 1, terms))
    sweep = ceil(terms / flips)
    most = sweep * min(32_000, _RUN_COST // (terms * cost))
    chains = [
        ModelChain(problem, space, gibbs, flips, options.generator(chain))
        for chain in range(options.chains)
    ]

    def monitor(draws: Arrays) -> Arrays:
        terms = {term.label: draws["included"][:, i] for i, term in enumerate(design.terms)}
        return {"log posterior": draws["evidence"] + log_prior(space, draws["included"]), **terms}

    samples = sample(chains, monitor, Schedule(100 * sweep, most, sweep), options, runtime)
    included, inclusion = samples.draws["included"], samples.means["inclusion"]
    return _Found(options.sampler, included, inclusion, diagnostics=samples.diagnostics)
