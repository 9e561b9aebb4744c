"""Saved fits (docs/saving.md): `codec` makes records plain, and `netcdf` holds them in a file."""

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.posterior import posterior_dataset
from bmaformula.results.storage import netcdf

_MOST_ROUNDING = 1e-4  # in standard deviations of the draws


def as_file(contents: Contents) -> bytes:
    """The fit, and its posterior for other programs.

    Draws that `read` makes again are only shown to those, in single precision where that is enough.
    """
    try:
        posterior = posterior_dataset(contents)
    except BmaError:  # a fit with no defined coefficients is still worth saving
        posterior = posterior_dataset(contents, coefficients=False)
    kept = dict(contents.draws.parameters)
    for name, variable in contents.draws.predictor.derived().items():
        if "draw" in variable.dims and np.array_equal(variable.values, kept[name].values):
            del kept[name]
            with np.errstate(over="ignore"):
                rounding = np.abs(variable.values.astype(np.float32) - variable.values)
            if (rounding <= _MOST_ROUNDING * variable.values.std(axis=0)).all():
                posterior[name] = posterior[name].astype(np.float32)
    return netcdf.as_file(_with_parameters(contents, kept), posterior)


def read(stream: BinaryIO, name: str) -> Contents:
    """The fit in a stream, which errors call `name`."""
    contents = netcdf.read(stream, name)
    draws = contents.draws
    return _with_parameters(contents, draws.predictor.derived() | draws.parameters)


def _with_parameters(contents: Contents, parameters: dict[str, Any]) -> Contents:
    return replace(contents, draws=replace(contents.draws, parameters=parameters))
