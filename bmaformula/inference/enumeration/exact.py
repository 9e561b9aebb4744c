"""From a design to its exact posterior."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.inference.draws import Draws, Labelled, Models, PowerDraws
from bmaformula.inference.enumeration.global_g import global_g
from bmaformula.inference.enumeration.moments import coefficient_moments
from bmaformula.inference.enumeration.posterior import as_function, draw_function
from bmaformula.inference.enumeration.reduction import Reduced, reduce_rows
from bmaformula.inference.enumeration.search import Search
from bmaformula.inference.enumeration.size import check_size, measure
from bmaformula.inference.enumeration.tally import Tally
from bmaformula.inference.enumeration.walk import Batch, unpack
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.progress import progress_bar
from bmaformula.inference.responses import describe_powers, power_grid, working_scales
from bmaformula.inference.streams import describe
from bmaformula.numerics.linear_algebra import chunks
from bmaformula.predictors.base import Rows
from bmaformula.predictors.noise import Noise
from bmaformula.predictors.regression import Regression
from bmaformula.predictors.scale import PowerScale
from bmaformula.priors.coefficients import G
from bmaformula.priors.integrated import draw_g
from bmaformula.priors.shrinkage import BIC, FIXED, Shrinkage, resolve_shrinkage
from bmaformula.priors.space import Space, model_space

Weigh = Callable[[np.ndarray, np.ndarray], np.ndarray]  # models and log priors to log posteriors
_QUICK_WORK = 6e6  # about a second, or 2^22 cheap models
_GLOBAL_PASSES = 5  # what the search for one g costs, in full passes


def is_quick(design: Design, options: Options) -> bool:
    """Whether the design can be enumerated, and in about a second."""
    if design.features - {"boxcox(y)"}:
        return False
    space = model_space(design, options.models, options.only)
    grid = power_grid(design)
    passes = 1 if grid is None else (1 + len(grid)) / 2
    if options.prior and options.prior.name == "eb-global":
        passes = _GLOBAL_PASSES
    return measure(space, len(design.y), _QUICK_WORK).work * passes <= _QUICK_WORK


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Exact probabilities and moments, with independent draws."""
    if sampled := design.features - {"boxcox(y)"}:
        raise BmaError(
            f"A formula with {' and '.join(sorted(sampled))} cannot be enumerated under this "
            'prior. Use search="gibbs", or leave search= out.'
        )
    assert options.prior is not None
    model_prior, rows = options.models, len(design.y)
    space = model_space(design, model_prior, options.only)
    size, rng = check_size(space, rows), options.generator(-1)
    tally = Tally(space, _draw_count(design, options), rng)
    responses, grid, unit = working_scales(design)
    reduced = reduce_rows(
        design, space, np.ascontiguousarray(responses.T), options.flat_columns(design)
    )

    def watched(search: Search, description: str) -> Iterator[Batch]:
        with progress_bar(runtime, description, round(size.models), "models") as bar:
            for batch in search:
                yield batch
                bar.update(len(batch.k))

    prior, words = resolve_shrinkage(options.prior, rows, len(design.columns), reduced.flat)
    resolved = None
    if options.prior.name == "eb-global":
        g = global_g(lambda trial: watched(Search(reduced, space, trial, False), "Tuning g"), rows)
        resolved, prior, words = G(g), prior._replace(g=g), f"eb-global: g = {g:.6g}"
    search = Search(reduced, space, prior, moments=design.boxcox is None)
    for batch in watched(search, "Enumerating"):
        tally.add(batch)
    included = unpack(tally.drawn, space)
    predictor, parameters = _draw(reduced, space, prior, tally, included, rng)
    settings, powers = {"Coefficients": words, "Models": model_prior.describe()}, {}
    if design.boxcox is None or grid is None:
        predictor = _with_moments(predictor, search, reduced)
    else:
        power, probability = grid[tally.response], np.exp(tally.log_by_response - tally.log_total)
        predictor = replace(predictor, scale=PowerScale(power, unit, design.boxcox.shift))
        powers[design.response] = PowerDraws(power, grid, probability)
        settings["Powers"] = describe_powers(grid)
    return Draws(
        method=describe(tally.models),
        settings=settings,
        predictor=predictor,
        chains=options.chains,
        included=included,
        inclusion=search.inclusion(),
        models=tally.top_models(),
        powers=powers,
        parameters=parameters,
        resolved_prior=resolved,
    )


def reweighted(
    design: Design, space: Space, weigh: Weigh, step: int, options: Options, runtime: Runtime
) -> tuple[str, np.ndarray, Models]:
    """Enumerate under an evidence of the caller's, who is handed `step` models at a time.

    Returns the method in words, independent draws of the model, and the top models.
    """
    size = check_size(space, len(design.y))
    reduced = reduce_rows(design, space, design.y[:, None], options.flat_columns(design))
    tally = Tally(space, _draw_count(design, options), options.generator(-1))
    with progress_bar(runtime, "Enumerating", round(size.models), "models") as bar:
        for batch in Search(reduced, space, Shrinkage(FIXED, 1.0, float(len(design.y))), False):
            for part in chunks(len(batch.k), 1, step):
                included = unpack(batch.masks[part], space)
                batch.log_weight[part, 0] = weigh(included, batch.log_prior[part])
                bar.update(len(included))
            if (possible := batch.log_weight[:, 0] > -np.inf).any():
                tally.add(Batch(*(values[possible] for values in batch)))
    return describe(tally.models), unpack(tally.drawn, space), tally.top_models()


def _draw_count(design: Design, options: Options) -> int:
    """When one model of a sampled fit is refitted, the warm-up that was asked for is moot."""
    options = options if options.only is None else replace(options, warmup=None)
    return options.independent_draws(len(design.columns) + 1)


def _draw(
    reduced: Reduced,
    space: Space,
    prior: Shrinkage,
    tally: Tally,
    included: np.ndarray,
    rng: np.random.Generator,
) -> tuple[Regression, dict[str, Labelled]]:
    """g given the model, σ² = SST (1 - ρR²)/χ² given g, and then the coefficients."""
    k, u = included @ np.diff(space.edges), tally.u
    g = draw_g(prior, k, u, rng)
    q = 1 / (1 + g)
    sigma = np.sqrt((q + (1 - q) * u) / rng.chisquare(reduced.rows - 1 - reduced.flat, len(k)))
    spread = sigma * np.sqrt(1 - q)
    function = draw_function(reduced, space, included, tally.response, 1 - q, spread, sigma, rng)
    sigma *= reduced.length[len(reduced.columns) + tally.response]
    shrinks = prior.kind != BIC and not 0 < reduced.flat == len(reduced.columns)
    parameters = {"sigma": sigma, "g": g} if shrinks else {"sigma": sigma}
    labelled = {name: Labelled(("draw",), values) for name, values in parameters.items()}
    return Regression(function, Noise(sigma)), labelled


def _with_moments(predictor: Regression, search: Search, reduced: Reduced) -> Regression:
    """Add the exact means and sds. An sd that rounding has swamped comes from the draws."""
    slopes, exact = coefficient_moments(search.moments(), reduced)
    mean = as_function(reduced, search.space, reduced.center[-1:], slopes[None])
    sd = np.zeros(len(mean.center) + 1)
    sd[np.append(0, reduced.columns + 1)] = exact
    if np.isnan(sd).any():
        sd = np.where(np.isnan(sd), predictor.coefficients(Rows.at(mean.center[None])).sd, sd)
    return replace(predictor, mean=mean, sd=sd)
