"""Smith and Kohn (1996): truncated cubics with every column selectable, on the shared sampler."""

from dataclasses import replace

import numpy as np

from bmaformula.engines.smith_kohn.mode import posterior_mode
from bmaformula.engines.smith_kohn.powers import normalized_responses
from bmaformula.errors import BmaError, Unconverged, hosted, listing
from bmaformula.formula.design import Design
from bmaformula.inference.draws import Draws, PowerDraws
from bmaformula.inference.error_prior import error_prior
from bmaformula.inference.g_sampler import splines
from bmaformula.inference.g_sampler.posterior import as_draws, candidates_in_words
from bmaformula.inference.g_sampler.problem import Problem, prepare
from bmaformula.inference.g_sampler.run import run_chains
from bmaformula.inference.knots import crowding, place_knots
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.responses import Responses, describe_powers
from bmaformula.priors.coefficients import SmithKohn
from bmaformula.priors.errors import describe_errors
from bmaformula.priors.shrinkage import FIXED, Shrinkage
from bmaformula.priors.space import model_space

_FAR = 100  # standard deviations from 0, at which a column passes for the intercept
_MOST_KNOTS = 40
_PROBABILITY = 0.05
_VARIANCE = 100.0


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """With several powers, a first run finds the modal one and a second conditions on it."""
    assert isinstance(options.prior, SmithKohn)
    if options.search == "enumerate":
        raise BmaError('The prior smith-kohn is sampled: use search="gibbs" or "mc3".')
    rows, outliers = len(design.y), design.outliers
    knots, notes = place_knots(design, lambda values: min((values - 1) // 4, _MOST_KNOTS))
    groups = [splines.truncated_group(candidates) for candidates in knots]
    space = model_space(design, options.models, options.only)
    if options.model_prior is None:  # each column has probability 1/2, not each term
        for group in groups:
            space.log_odds[group.knots.term] = -group.log_prior[-1]
    if outliers is not None:
        probability, variance = outliers.probability or _PROBABILITY, outliers.variance or _VARIANCE
        outliers = replace(outliers, probability=probability, variance=variance)
    errors = error_prior(outliers, rows)
    prior = Shrinkage(FIXED, options.prior.c, float(rows))

    def pose(responses: Responses) -> Problem:
        return prepare(design, responses, groups, space, errors, 0, options.generator(-1))

    responses, warnings = normalized_responses(design), crowding(design, knots)
    problem = pose(responses)
    first = samples = run_chains(problem, prior, options, runtime)
    if len(responses.y) > 1:
        problem = pose(responses.only(int(first.means["powers"].argmax())))
        samples = run_chains(problem, prior, options, runtime)
        if not first.diagnostics.converged:
            advice = first.diagnostics.advice(options.chains)
            warnings.append(Unconverged(f"In choosing the power: {advice}"))
    settings, given = {"Coefficients": options.prior.describe()}, options.model_prior
    settings["Models"] = given.describe() if given else "each column has probability 1/2"
    if groups:
        settings["Splines"] = f"truncated cubic; candidate knots: {candidates_in_words(problem)}"
    if outliers:
        settings["Outliers"] = describe_errors(outliers)
    draws = as_draws(problem, samples, options.chains, options.sampler, settings)
    if responses.powers is not None and len(responses.powers) > 1:
        used = draws.powers[design.response].draws
        draws.powers[design.response] = PowerDraws(used, responses.powers, first.means["powers"])
        draws.settings["Powers"] = describe_powers(responses.powers)
        notes.append(f"All results but the power's own are conditional on its mode, {used[0]:g}.")
    # Shrinking the intercept adds about mean(y)²/(1 + c) to the error variance.
    if problem.responses.y.mean() ** 2 / (1 + prior.g) > np.median(samples.draws["sigma"]) ** 2 / 2:
        warnings.append(
            f"smith-kohn shrinks the intercept toward 0, and {design.response} lies far from 0 for "
            "its noise, so the fit is biased and sigma inflated. Centre it, or raise "
            + hosted("SmithKohn(c).", "prior_smith_kohn(c).")
        )
    if (far := np.abs(design.x.mean(axis=0)) > _FAR * design.x.std(axis=0)).any():
        warnings.append(
            f"smith-kohn selects the intercept too, and {listing(np.array(design.columns)[far])} "
            "lies so far from 0 for its spread that it can enter in its place. Centre it."
        )
    mode = posterior_mode(problem, samples, draws.rows, options)
    return replace(draws, estimators={"hpm": mode}, notes=notes, warnings=warnings)


def term_log_odds(design: Design, draws: Draws) -> np.ndarray:
    """Of a fit in which each column had probability 1/2. A smooth is in if any column is."""
    log_odds = np.zeros(len(design.terms))
    for place, term in enumerate(design.terms):
        if term.special is not None:
            owners = draws.parameters["knot_probability"].coords["knot_term"][1]
            powers = min(len(np.unique(design.x[:, term.start])) - 1, 3)
            log_odds[place] = np.log(2.0 ** (powers + np.sum(owners == term.label)) - 1)
    return log_odds
