"""The default engine's sampler: terms, natural splines, outliers and powers together."""

from dataclasses import replace
from functools import partial

import numpy as np

from bmaformula.engines.g_prior.visited import visited_models
from bmaformula.errors import hosted
from bmaformula.formula.design import Design
from bmaformula.inference.candidates import PILOT, choose_candidates
from bmaformula.inference.chains import run_briefly
from bmaformula.inference.draws import Draws
from bmaformula.inference.error_prior import error_prior
from bmaformula.inference.g_sampler import splines
from bmaformula.inference.g_sampler.posterior import as_draws, candidates_in_words
from bmaformula.inference.g_sampler.problem import Problem, prepare
from bmaformula.inference.g_sampler.run import run_chains, start_chains
from bmaformula.inference.knots import Knots, crowding
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.responses import centred_responses
from bmaformula.priors import shrinkage
from bmaformula.priors.coefficients import G
from bmaformula.priors.errors import describe_errors
from bmaformula.priors.models import BetaBinomial
from bmaformula.priors.shrinkage import GLOBAL_G_BOUNDS, HYPER_G_N, Shrinkage
from bmaformula.priors.space import Space, model_space

_EM_ROUNDS = 3
_G_RANGE = np.log(GLOBAL_G_BOUNDS)


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Sample the posterior of docs/methods/sampler.md."""
    assert options.prior is not None
    rows, model_prior = len(design.y), options.models
    knots, notes = choose_candidates(design, partial(_knot_usage, runtime=runtime))
    space = model_space(design, model_prior, options.only)
    problem = _pose(design, knots, space, options)
    columns = len(problem.basis.mapping) - 1
    prior, words = shrinkage.resolve_shrinkage(options.prior, rows, columns, problem.flat - 1)
    resolved = None
    if options.prior.name == "eb-global":
        prior = _maximize_evidence(problem, prior, options, runtime)
        words, resolved = f"eb-global: g = {prior.g:.4g}", G(prior.g)
    settings = {"Coefficients": words, "Models": model_prior.describe()}
    if knots:
        settings["Splines"] = f"natural cubic; candidate knots: {candidates_in_words(problem)}"
    if design.outliers:
        settings["Outliers"] = describe_errors(design.outliers)
    if len(design.columns) > rows and options.model_prior is None:
        notes.append(
            "With more columns than rows, weak signals leave the model's size vague and the chains "
            f"slow. A sparse prior, such as {hosted('priors.BetaBinomial', 'prior_beta_binomial')}"
            "(1, 100, max_size=20), mends both."
        )
    samples = run_chains(problem, prior, options, runtime)
    draws = as_draws(problem, samples, options.chains, options.sampler, settings)
    models = None if design.features else visited_models(samples.draws, space, prior)
    warnings = crowding(design, knots)
    return replace(draws, models=models, notes=notes, warnings=warnings, resolved_prior=resolved)


def _pose(design: Design, knots: list[Knots], space: Space, options: Options) -> Problem:
    groups = [splines.natural_group(candidates) for candidates in knots]
    flat = 1 + int(options.flat_columns(design).sum())
    errors, responses = error_prior(design.outliers, len(design.y)), centred_responses(design, flat)
    return prepare(design, responses, groups, space, errors, flat, options.generator(-1))


def _knot_usage(design: Design, knots: list[Knots], runtime: Runtime) -> list[np.ndarray]:
    problem, rows = _pose(design, knots, model_space(design, BetaBinomial()), PILOT), len(design.y)
    chains = start_chains(problem, Shrinkage(HYPER_G_N, float(rows), float(rows)), PILOT)
    shares = run_briefly(chains, PILOT, runtime).means["columns"]
    return [shares[start:stop] for start, stop in problem.layout.edges]


def _maximize_evidence(
    problem: Problem, prior: Shrinkage, options: Options, runtime: Runtime
) -> Shrinkage:
    """Models drawn under one g, reweighted, estimate the evidence under any other."""
    from scipy.optimize import minimize_scalar
    from scipy.special import logsumexp

    dof = len(problem.design.y) - 1

    def loss(log_g: float, k: np.ndarray, u: np.ndarray) -> float:
        new, old = (shrinkage.log_bayes_factor(g, dof, k, u) for g in (np.exp(log_g), prior.g))
        return -logsumexp(new - old)

    for round_ in range(_EM_ROUNDS):
        pilot = replace(options, draws=250 * 2**round_, seed=options.seed + round_ + 1)
        draws = run_chains(problem, prior, pilot, runtime).draws
        k, u = (draws["coefficients"][:, 1:] != 0).sum(axis=1), draws["unexplained"]
        best = minimize_scalar(loss, bounds=_G_RANGE, args=(k, u), method="bounded")
        prior = prior._replace(g=float(np.exp(best.x)))
    return prior
