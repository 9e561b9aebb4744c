"""Simultaneous variable selection and outlier identification under a normal-gamma prior.

Hoeting, Raftery and Madigan (1996), Computational Statistics and Data Analysis 22, 251-270.
"""

import numpy as np

from bmaformula.engines.normal_gamma import posterior
from bmaformula.engines.normal_gamma.enumeration import enumerate_models, extent
from bmaformula.engines.normal_gamma.posterior import Posterior
from bmaformula.engines.normal_gamma.problem import Problem, make_problem
from bmaformula.engines.normal_gamma.sampler import sample_models
from bmaformula.engines.normal_gamma.settings import resolve
from bmaformula.engines.normal_gamma.standard import standardize
from bmaformula.errors import hosted
from bmaformula.formula.design import Design
from bmaformula.inference.draws import Draws, Labelled
from bmaformula.inference.options import Options, Runtime
from bmaformula.priors.coefficients import NormalGamma
from bmaformula.priors.space import Space, model_space


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Average over terms and outlier sets: exactly where that is quick, and otherwise by MC³."""
    assert isinstance(options.prior, NormalGamma)
    model_prior = options.models
    space = model_space(design, model_prior, options.only)
    data = standardize(design)
    settings = resolve(options.prior, design.outliers, data)
    problem = make_problem(data, settings, space)
    if _enumerates(problem, space, options):
        found = enumerate_models(problem, space, options, runtime)
    else:
        found = sample_models(problem, space, design, settings.candidates, options, runtime)
    mixed, rows = design.outliers is not None, len(design.y)
    regression = posterior.predictor(found, data, settings, mixed)
    return Draws(
        method=found.method,
        settings={**settings.words, "Models": model_prior.describe()},
        predictor=regression,
        chains=options.chains,
        included=found.included,
        inclusion=found.inclusion,
        models=found.models,
        joint_models=posterior.joint_models(found, settings, rows) if mixed else None,
        rows=posterior.row_states(found, settings, rows) if mixed else None,
        parameters={"sigma": Labelled(("draw",), regression.noise.sigma)},
        diagnostics=found.diagnostics,
        resolved_prior=NormalGamma(nu=settings.nu, lam=settings.lam, phi=settings.phi),
        notes=_notes(problem, space, found),
    )


def _enumerates(problem: Problem, space: Space, options: Options) -> bool:
    if options.search != "auto":
        return options.search == "enumerate"
    refits_a_sampled_fit = options.only is not None and bool(options.warmup)
    return extent(problem, space).quick and not refits_a_sampled_fit


def _notes(problem: Problem, space: Space, found: Posterior) -> list[str]:
    """Say where the result owes more to the prior than to the data."""
    widths, most = np.diff(space.edges), problem.capacity - 1
    if widths[space.keep | space.free].sum() > most and found.inclusion @ widths > most / 2:
        return [
            f"The models hold {found.inclusion @ widths:.1f} columns on average, and the rows "
            f"allow {most}, so they may be fitting noise. Use a model prior that favours few "
            f"terms, such as {hosted('priors.BetaBinomial', 'prior_beta_binomial')}"
            "(1, 10, max_size=5)."
        ]
    squares = np.median(found.parameters[:, -1]) ** 2 * problem.dof
    if problem.prior_squares < squares / 2:
        return []
    return [
        "The prior supplies over half of the residual variance, which widens intervals and can "
        "hide outliers. The fit is very close, or a gross outlier inflates the variance of the "
        f"response: use a smaller {hosted('priors.NormalGamma', 'prior_normal_gamma')}(lam=), "
        "or the default prior."
    ]
