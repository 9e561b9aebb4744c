"""Saved fits (docs/saving.md): `codec` makes records plain, and `netcdf` holds them in a file."""

import io
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO

from bmaformula.errors import BmaError
from bmaformula.fit import Fit
from bmaformula.formula.recipe import Functions
from bmaformula.results.files import read_path, replacing
from bmaformula.results.posterior import posterior_dataset
from bmaformula.results.storage import netcdf

if TYPE_CHECKING:
    import xarray as xr


def save(fit: Fit, path: str | PathLike[str]) -> None:
    """Write the file whole, or leave what was there."""
    with replacing(path) as stream:
        netcdf.write(stream, fit._contents, _posterior(fit))


def load(path: str | PathLike[str], functions: Functions | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. No code from the file is run.

    A file holds no functions, so if the formula calls your own, pass them again by name to
    predict new rows, as in `functions={"dose": dose}`.
    """
    try:
        with open(read_path(path), "rb") as stream:
            return _read(stream, str(path), functions)
    except OSError as error:
        raise BmaError(f"Cannot read {path}: {error.strerror or error}.") from error


def to_bytes(fit: Fit) -> bytes:
    """What `save` would write."""
    stream = io.BytesIO()
    netcdf.write(stream, fit._contents, _posterior(fit))
    return stream.getvalue()


def from_bytes(data: bytes, functions: Functions | None = None) -> Fit:
    """The fit of a saved file's bytes."""
    return _read(io.BytesIO(data), "The stored fit", functions)


def _posterior(fit: Fit) -> "xr.Dataset":
    try:
        return fit.posterior
    except BmaError:  # a fit with no defined coefficients is still worth saving
        return posterior_dataset(fit._contents, None)


def _read(stream: BinaryIO, name: str, functions: Any) -> Fit:
    functions = {} if functions is None else functions
    if not isinstance(functions, Mapping) or not all(map(callable, functions.values())):
        raise BmaError('functions= takes your functions by name, as in {"dose": dose}.')
    return Fit(netcdf.read(stream, name), functions)
