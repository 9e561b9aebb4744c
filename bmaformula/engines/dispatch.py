"""The prior picks the engine."""

from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.formula.design.aliasing import too_wide
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.pooling import Imputed, run_copies
from bmaformula.jit.compiled import announcing_compilation
from bmaformula.priors.coefficients import G_PRIORS, LINEAR_PRIORS, SmithKohn, read_prior


class Engine(NamedTuple):
    """`module` has `run(design, options, runtime) -> Draws`, and is imported on first use.

    Where no prior is given, the first engine that accepts the formula runs, with its first prior.
    """

    module: str
    priors: tuple[str | None, ...]
    accepts: set[str]


_ERRORS = {"boxcox(y)", "outliers()", 'outliers("t")'}
_TERMS = {"s()", "s(by=)", "a cycle", "ti()", "a group term"}

ENGINES = (
    Engine("g_prior", (*G_PRIORS, "G(g)"), _ERRORS),
    Engine(
        "block_g",
        ("block-g",),
        {*_TERMS, *_ERRORS, "sigma()", "zero()", "interactions()", "family="},
    ),
    Engine("block_g", ("block-g",), {*_TERMS, *_ERRORS, "ar1()"}),
    Engine("g_prior", (*G_PRIORS, "G(g)"), {"s()", *_ERRORS}),
    Engine("g_prior", LINEAR_PRIORS, set()),
    Engine("prior_mean", ("null-mixture", "G(g, mean=)"), set()),
    Engine("smith_kohn", ("smith-kohn",), {"s()", "boxcox(y)", "outliers()"}),
    Engine("normal_gamma", ("normal-gamma",), {"outliers()"}),
    Engine("spike_slab", ("spike-slab",), {"boxcox(y)", "boxcox(x)", 'outliers("t")'}),
    Engine("local", (None,), {"lo()", "outliers()"}),
)


def run_engine(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Fit the design with the engine of the options' prior."""
    engine, options = _resolved(design, options)
    with announcing_compilation(runtime.progress is not False):
        if isinstance(design, Imputed):
            return run_copies(run_engine, design, options, runtime)
        draws = import_module(f"bmaformula.engines.{engine.module}").run(design, options, runtime)
    if engine.module != "block_g" and options.only is None:
        draws = replace(draws, warnings=too_wide(design) + draws.warnings)
    return draws


def prior_inclusion(design: Design, options: Options, draws: Draws) -> np.ndarray:
    """Each term's probability before the data, under the prior on models of this fit."""
    from bmaformula.inference.enumeration import inclusion_under

    options, log_odds = _resolved(design, options)[1], None
    if options.prior is None:  # lo() selects no term
        return np.ones(len(design.terms))
    if isinstance(options.prior, SmithKohn) and options.model_prior is None:
        log_odds = import_module("bmaformula.engines.smith_kohn").term_log_odds(design, draws)
    offered = np.array([term.offered for term in design.terms], dtype=bool)
    found = np.where(
        offered, 1 / (offered.sum() + 1), [1.0 if t.keep else 0.5 for t in design.terms]
    )
    # The terms of interactions() come last, and have priors of their own.
    written = tuple(t for t in design.terms if not (t.special and t.special.is_wide))
    found[: len(written)] = inclusion_under(
        replace(design, terms=written), options.models, log_odds
    )
    return found


def _resolved(design: Design, options: Options) -> tuple[Engine, Options]:
    engine = _choose(design.features, options.prior.name if options.prior else None)
    return engine, replace(options, prior=options.prior or read_prior(engine.priors[0]))


def _choose(features: frozenset[str], prior: str | None) -> Engine:
    able = [engine for engine in ENGINES if features <= engine.accepts]
    if not able:
        nearest = max(reversed(ENGINES), key=lambda engine: len(features & engine.accepts))
        raise BmaError(
            f"No method fits {_joined(features & nearest.accepts)} together with "
            f"{_joined(features - nearest.accepts)}. Without the latter, the formula works "
            f"{_remedy(nearest)}."
        )
    for engine in able:
        if prior is None or prior in engine.priors:
            return engine
    asked = next(engine for engine in reversed(ENGINES) if prior in engine.priors)
    raise BmaError(
        f"The prior {prior} does not take {_joined(features - asked.accepts)}. This formula works "
        f"{_remedy(able[0])}."
    )


def _joined(features: frozenset[str]) -> str:
    return " and ".join(sorted(features))


def _remedy(engine: Engine) -> str:
    return f'with prior="{engine.priors[0]}"' if engine.priors[0] else "with prior= left out"
