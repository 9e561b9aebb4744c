"""Checks the arguments of `bma()`, and finds the names that a formula may take from its caller."""

import inspect
import secrets
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

from bmaformula import limits
from bmaformula.common import checks
from bmaformula.errors import BmaError, hosted
from bmaformula.inference.options import EDITION, Options, Runtime
from bmaformula.priors.coefficients import read_prior
from bmaformula.priors.models import read_model_prior
from bmaformula.rdata.embedded import formula_from_r, is_from_r


def caller_scope() -> Mapping[str, Any]:
    """The variables of whoever called the function that calls this."""
    frame = inspect.currentframe()
    for _ in range(2):
        frame = frame.f_back if frame else None
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


def read_formula_text(formula: Any) -> str:
    """The formula as text."""
    if is_from_r(formula):
        return formula_from_r(formula)
    if not isinstance(formula, str):
        raise BmaError(
            f'The formula comes first, as text such as "y ~ x", not {type(formula).__name__}.'
        )
    return formula


def read_seed(seed: Any) -> int:
    """A whole number, drawn afresh if there is none."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**31))
    return checks.count("seed", seed, 0, 2**63 - 1)


def read_options(
    prior: Any, model_prior: Any, search: Any, chains: Any, draws: Any, warmup: Any, seed: Any
) -> Options:
    """The arguments that determine the result."""
    return Options(
        read_prior(prior),
        read_model_prior(model_prior),
        checks.choice("search", search, ("auto", "enumerate", "gibbs", "mc3")),
        checks.count("chains", chains, 1, limits.CHAINS),
        None if draws is None else checks.count("draws", draws, 1, 10**8),
        None if warmup is None else checks.count("warmup", warmup, 0, 10**8),
        read_seed(seed),
        edition=EDITION,
    )


def read_runtime(progress: Any, executor: Any) -> Runtime:
    """The arguments that do not."""
    if not (isinstance(progress, bool) or (isinstance(progress, str) and progress == "auto")):
        truths = hosted("True, False", "TRUE, FALSE")
        raise BmaError(f'progress must be {truths} or "auto", not {progress!r}.')
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise BmaError(f"executor must be a concurrent.futures executor, not {executor!r}.")
    return Runtime(progress, executor)
