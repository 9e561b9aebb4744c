"""Terms, Box-Cox powers and Student errors at once (Gottardo and Raftery 2009).

`state` gives the collapsed posterior; `selection`, `powers` and `regression` hold its moves.
"""

from functools import partial

import numpy as np

from bmaformula.engines.spike_slab.chain import SpikeSlabChain
from bmaformula.engines.spike_slab.posterior import median_weights, regression
from bmaformula.engines.spike_slab.problem import Problem, prepare
from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.inference.chains import Arrays, Samples, Schedule, sample
from bmaformula.inference.draws import Draws, Labelled, PowerDraws, RowStates, Words
from bmaformula.inference.options import DEFAULT_DRAWS, Options, Runtime
from bmaformula.priors.coefficients import SpikeSlab
from bmaformula.priors.errors import describe_errors
from bmaformula.priors.models import BetaBinomial, ModelPrior

_EXACT_FIT = (
    "The response is fitted exactly, or to within a millionth of its spread, in all rows or in "
    "all but those taken as outliers. The noise is held at a floor, so sigma and the widths of "
    "intervals reflect that floor and not the data."
)


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Sample the posterior."""
    if options.search not in ("auto", "gibbs"):
        raise BmaError(
            f'search="{options.search}" is not available with the spike-slab prior: its models '
            "have no closed-form evidence, and it has one sampler. Leave search= out, or use "
            '"gibbs".'
        )
    prior = options.prior if isinstance(options.prior, SpikeSlab) else SpikeSlab()
    model_prior = options.models
    options.check_size(len(design.columns) + 2 * len(design.terms) + 5)
    problem = prepare(design, options, model_prior, prior.powers)
    schedule = _schedule(problem)
    warmup = schedule.warmup if options.warmup is None else options.warmup
    chains = [
        SpikeSlabChain(problem, options.generator(index), warmup, full=index % 2 == 0)
        for index in range(options.chains)
    ]
    samples = sample(chains, partial(_monitor, design, problem), schedule, options, runtime)
    draws = samples.draws
    predictor = regression(design, problem, draws)
    parameters = {"sigma": predictor.noise.sigma, "slab_variance": draws["slab"]}
    if problem.student:
        parameters["nu"] = draws["dof"]
    if isinstance(model_prior, BetaBinomial) and problem.space.free.any():
        free = draws["included"][:, problem.space.free]
        shapes = model_prior.a + free.sum(axis=1), model_prior.b + (~free).sum(axis=1)
        parameters["inclusion_rate"] = options.generator(-1).beta(*shapes)
    return Draws(
        method="collapsed Gibbs sampling",
        settings=_settings(design, problem, prior, model_prior),
        predictor=predictor,
        chains=options.chains,
        included=draws["included"],
        inclusion=samples.means["inclusion"],
        rows=RowStates(median_weights(design, problem, draws)) if problem.student else None,
        powers=_powers(problem, samples),
        parameters={name: Labelled(("draw",), values) for name, values in parameters.items()},
        diagnostics=samples.diagnostics,
        warnings=[_EXACT_FIT] if samples.means["exact"][0] > 0.01 else [],
    )


def _schedule(problem: Problem) -> Schedule:
    """Cheap sweeps are run in greater numbers. `work` is roughly one sweep's arithmetic."""
    width, rows = problem.source.shape
    size = min(problem.capacity, 30)
    changing = width if problem.student else len(problem.transformed)
    work = 20_000 + width * (3000 + 10 * size**2) + rows * changing * (100 + 5 * size)
    most = int(np.clip(2e11 // work, 4000, 256_000))
    if work > 5e6:
        return Schedule(warmup=200, most=most)
    return Schedule(1000, most, int(np.clip(1e6 // work, 1, 8)), DEFAULT_DRAWS)


def _monitor(design: Design, problem: Problem, draws: Arrays) -> Arrays:
    found = {"sigma": draws["sigma"], "nu": draws["dof"], "slab variance": draws["slab"]}
    found["model size"] = draws["included"].sum(axis=1)
    for variable, power in zip(problem.transformed, draws["power"].T, strict=True):
        found[f"power of {variable.name}"] = power
    for term, included in zip(design.terms, draws["included"].T, strict=True):
        found[f"inclusion of {term.label}"] = included
    return found


def _powers(problem: Problem, samples: Samples) -> dict[str, PowerDraws]:
    response, predictors = {}, {}
    for variable, power in zip(problem.transformed, samples.draws["power"].T.copy(), strict=True):
        if variable.term >= 0:
            predictors[variable.name] = PowerDraws(power)
        elif len(problem.grid):
            response[variable.name] = PowerDraws(power, problem.grid, samples.means["grid"])
        else:
            response[variable.name] = PowerDraws(power)
    return response | predictors


def _settings(design: Design, problem: Problem, prior: SpikeSlab, models: ModelPrior) -> Words:
    settings, powers = {"Coefficients": prior.describe(), "Models": models.describe()}, []
    if len(problem.grid):
        powers.append("the response's is one of " + ", ".join(f"{p:g}" for p in problem.grid))
    if len(problem.transformed) > len(powers):
        low, high = problem.bounds
        powers.append(f"each{' other' * len(powers)} is uniform on ({low:g}, {high:g})")
    if powers:
        settings["Powers"] = "; ".join(powers)
    if design.outliers:
        settings["Outliers"] = describe_errors(design.outliers)
    return settings
