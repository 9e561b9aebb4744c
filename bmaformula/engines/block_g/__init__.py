"""The block g prior: a g for every block of every term, for every family and kind of term."""

from dataclasses import replace
from functools import partial

import numpy as np

from bmaformula.engines.block_g import cautions
from bmaformula.engines.block_g.kernels.zeros import ZERO_LOGIT_SD
from bmaformula.engines.block_g.posterior import as_draws, knot_shares
from bmaformula.engines.block_g.problem import Problem, pose
from bmaformula.engines.block_g.sampling import run_chains
from bmaformula.engines.block_g.start import start_chains
from bmaformula.engines.block_g.wide import narrowed, widened
from bmaformula.errors import BmaError, listing
from bmaformula.formula.design import Design
from bmaformula.inference.blas import one_blas_thread
from bmaformula.inference.candidates import PILOT, choose_candidates
from bmaformula.inference.chains import run_briefly
from bmaformula.inference.draws import Draws, Words
from bmaformula.inference.knots import Knots, check_size
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.responses import describe_powers, power_grid
from bmaformula.priors import block_g
from bmaformula.priors.errors import describe_errors
from bmaformula.priors.models import BetaBinomial, ModelPrior
from bmaformula.priors.space import Space, model_space

_HIDDEN = 3.0  # allows for the overdispersion that a pilot's own knots have taken up


@one_blas_thread()
def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Sample the posterior of docs/methods/block-g.md."""
    if options.search == "enumerate":
        raise BmaError(
            "The block g prior cannot be enumerated, as each term has its own g. Leave out "
            'search=, or use "gibbs" or "mc3".'
        )
    model_prior = options.models
    whole, design, only = design, narrowed(design), options.only
    space = model_space(design, model_prior, None if only is None else only[: len(design.terms)])
    pilots: list[Problem] = []
    shifting = whole.terms != design.terms
    usage = partial(_knot_usage, runtime=runtime, pilots=pilots)
    # Without a σ to take up the interactions, an additive pilot would spend knots on them.
    knots, notes = choose_candidates(
        design, _no_usage if shifting and not design.family.conjugate else usage
    )
    check_size(design, sum(len(one.inner) for one in knots))
    problem = _posed(design, knots, space, options.generator(-1), pilots, shifting)
    problem = widened(problem, whole, only)
    samples, warnings = run_chains(problem, options, runtime)
    settings, rng = _settings(design, model_prior, knots), options.generator(-3)
    draws = as_draws(problem, samples, options.chains, options.sampler, settings, rng)
    warnings += cautions.crowded_knots(problem) + cautions.exact_fit(problem, samples.draws)
    warnings += cautions.separation(problem)
    draws = replace(draws, notes=notes, warnings=warnings, resolved_prior=options.prior)
    return problem.wide.joined(draws, samples) if problem.wide else draws


def _settings(design: Design, model_prior: ModelPrior, knots: list[Knots]) -> Words:
    settings = {"Coefficients": block_g.COEFFICIENTS, "Models": model_prior.describe()}
    if knots:
        counts = listing(f"{design.terms[one.term].label} {len(one.inner)}" for one in knots)
        settings["Splines"] = f"natural cubic; candidate knots: {counts}"
    if "a group term" in design.features:
        settings["Groups"] = block_g.GROUPS
    settings |= design.family.describe_priors()
    if "zero()" in design.features:
        settings["Zeros"] = f"the intercept of their logit is normal, with sd {ZERO_LOGIT_SD:g}"
    if "ar1()" in design.features:
        settings["Series"] = "where ar1() is in, rho has the density 3(1 - rho^2)/4"
    if design.outliers:
        settings["Outliers"] = describe_errors(design.outliers)
    if (powers := power_grid(design)) is not None:
        settings["Powers"] = describe_powers(powers)
    return settings


def _posed(
    design: Design,
    knots: list[Knots],
    space: Space,
    rng: np.random.Generator,
    pilots: list[Problem],
    shifting: bool,
) -> Problem:
    """A pilot's problem serves again if it had all of the rows, and these errors and candidates."""
    for pilot in pilots * (not shifting):
        same = len(pilot.design.y) == len(design.y)
        same &= (pilot.design.outliers is None) == (design.outliers is None)
        pairs = zip(pilot.knots, knots, strict=True)
        if same and all(np.array_equal(one.inner, other.inner) for one, other in pairs):
            return replace(pilot, design=design, space=space)
    return pose(design, knots, space, rng, shifting)


def _no_usage(_: Design, knots: list[Knots]) -> list[np.ndarray]:
    return [np.zeros(len(one.inner)) for one in knots]


def _knot_usage(
    design: Design, knots: list[Knots], runtime: Runtime, pilots: list[Problem]
) -> list[np.ndarray]:
    """`pilots` keeps the first problem and the latest, one of which is usually the fit's own."""
    space = model_space(design, BetaBinomial())
    problem = pose(design, list(knots), space, PILOT.generator(-1))
    pilots[1:] = [problem]
    samples = run_briefly(start_chains(problem, PILOT, PILOT.warmup or 0), PILOT, runtime)
    if (ratio := cautions.overdispersion(problem, samples)) > cautions.GROSSLY_OVERDISPERSED:
        # Knots would crowd around the noise, so the rows count only as much as their spread shows.
        problem = replace(
            problem, design=replace(design, weights=design.weights / (_HIDDEN * ratio))
        )
        samples = run_briefly(start_chains(problem, PILOT, PILOT.warmup or 0), PILOT, runtime)
    return knot_shares(problem, samples.means)
