"""The default engine: g priors, by enumeration where that is quick and otherwise by sampling."""

from bmaformula.formula.design import Design
from bmaformula.inference import enumeration
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import Options, Runtime


def run(design: Design, options: Options, runtime: Runtime) -> Draws:
    """Fit the design by the search that the options ask for."""
    if options.search == "enumerate" or (
        options.search == "auto" and enumeration.is_quick(design, options)
    ):
        return enumeration.run(design, options, runtime)
    from bmaformula.engines.g_prior.sampling import run as sample

    return sample(design, options, runtime)
