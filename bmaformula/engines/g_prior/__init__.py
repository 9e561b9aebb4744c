"""The default engine: g priors, by enumeration where that is quick and otherwise by sampling."""

from dataclasses import replace

from bmaformula.formula.design import Design
from bmaformula.inference import enumeration
from bmaformula.inference.cautions.shared_g import shared_g_cautions
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Options, Runtime
from bmaformula.priors.space import model_space


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Fit the design by the search that the options ask for."""
    if options.search == "enumerate" or (
        options.search == "auto" and enumeration.is_quick(design, options)
    ):
        draws = enumeration.run(design, options, runtime)
    else:
        from bmaformula.engines.g_prior import sampling  # its kernels take time to load

        draws = sampling.run(design, options, runtime)
    space = model_space(design, options.models, options.only)
    found = shared_g_cautions(design, draws, space, options.flat_columns(design))
    return replace(draws, warnings=draws.warnings + found)
