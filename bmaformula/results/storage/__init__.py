"""Saved fits (docs/saving.md): `codec` makes records plain, and `netcdf` holds them in a file."""

from typing import BinaryIO

from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.posterior import posterior_dataset
from bmaformula.results.storage import netcdf


def write(stream: BinaryIO, contents: Contents) -> None:
    """Fill an empty stream with the fit, and with its posterior for other programs."""
    try:
        posterior = posterior_dataset(contents)
    except BmaError:  # a fit with no defined coefficients is still worth saving
        posterior = posterior_dataset(contents, coefficients=False)
    netcdf.write(stream, contents, posterior)
