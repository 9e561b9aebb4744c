"""The default engine: g priors, by enumeration where that is quick and otherwise by sampling."""

import bmaformula.engines.enumeration as enumeration
from bmaformula.engines.draws import Draws
from bmaformula.engines.options import Options, Runtime
from bmaformula.formula.design import Design


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Fit the design by the search that the options ask for."""
    if options.search == "enumerate" or (
        options.search == "auto" and enumeration.is_quick(design, options)
    ):
        return enumeration.run(design, options, runtime)
    from bmaformula.engines.g_prior.sampling import run as sample

    return sample(design, options, runtime)
