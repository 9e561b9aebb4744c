"""The file: the posterior at the root, the records in a group, and a checksum at the end."""

import hashlib
import io
import json
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from bmaformula._version import __version__
from bmaformula.errors import BmaError
from bmaformula.results.contents import Contents
from bmaformula.results.storage.arrays import ArrayReader, ArrayWriter, compresses
from bmaformula.results.storage.codec import UnknownContent, decode, encode

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_GROUP = "bmaformula"
_HDF5 = b"\x89HDF\r\n\x1a\n"
# The checksum follows the HDF5 data, where other readers ignore it. So it covers every byte, and
# is checked before the HDF5 library, which can crash on damage, sees any.
_SEAL = b"\nbmaformula sha256 "
_SEAL_SIZE = len(_SEAL) + 64
_BLOCK = 2**18


def as_file(contents: Contents, posterior: "xr.Dataset") -> bytes:
    """The whole file.

    It is built in memory, since the HDF5 library crashes after a write that fails; and in another
    thread, since a Ctrl-C that arrives in one of that library's callbacks is lost.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(_built, contents, posterior).result()


def _built(contents: Contents, posterior: "xr.Dataset") -> bytes:
    import h5netcdf

    stream, arrays = io.BytesIO(), ArrayWriter()
    structure = json.dumps(encode(contents, arrays), separators=(",", ":"), allow_nan=False)
    _write_posterior(stream, posterior)
    with h5netcdf.File(stream, "a") as file:
        group = file.create_group(_GROUP)
        _write_bytes(group, "structure", [np.frombuffer(structure.encode(), np.uint8)], True)
        for name, parts in arrays.pools.items():
            _write_bytes(group, name, parts, compress=name == "packed")
    seal(stream)
    return stream.getvalue()


def seal(stream: BinaryIO) -> None:
    """Append the checksum of all that the stream holds."""
    stream.write(_SEAL + _digest(stream, stream.seek(0, io.SEEK_END)))


def read(stream: BinaryIO, name: str) -> Contents:
    """The records of a file, which errors call `name`."""
    import h5netcdf

    _check_seal(stream, name)
    version = "unknown"
    try:
        with h5netcdf.File(stream, "r") as file:
            version, number = file.attrs["bmaformula_version"], file.attrs["bmaformula_format"]
            if number > FORMAT:
                raise UnknownContent(f"format {number}")
            pools = {key: variable[:] for key, variable in file[_GROUP].variables.items()}
        contents = decode(json.loads(pools.pop("structure").tobytes()), ArrayReader(pools))
        if not isinstance(contents, Contents):
            raise TypeError("it holds no fit")
    except UnknownContent as error:
        raise BmaError(
            f"{name} was saved by bmaformula {version} and uses {error}, which this version "
            f"({__version__}, format {FORMAT}) does not know. Upgrade bmaformula."
        ) from None
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise BmaError(f"{name} cannot be read as a saved fit: {error!r}.") from error
    return contents


def _write_posterior(stream: BinaryIO, posterior: "xr.Dataset") -> None:
    texts = {
        name: (coord.dims, np.array([_storable(label) for label in coord.values], dtype=str))
        for name, coord in posterior.coords.items()
        if coord.dtype == object
    }
    shown = posterior.assign_coords(texts)
    shown.attrs = {"bmaformula_format": FORMAT, "bmaformula_version": __version__}
    shown.attrs |= {name: _storable(value) for name, value in posterior.attrs.items()}
    encoding = {
        name: {"zlib": True, "complevel": 1, "shuffle": variable.dtype == np.float32}
        for name, variable in shown.data_vars.items()
        if variable.nbytes > 4096 and (variable.dtype == np.float32 or compresses(variable.values))
    }
    shown.to_netcdf(stream, engine="h5netcdf", encoding=encoding)  # type: ignore[call-overload]


def _storable(text: object) -> str:
    """netCDF text is UTF-8 without NUL. The records keep the exact labels."""
    return str(text).replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _write_bytes(group: Any, name: str, parts: list[np.ndarray], compress: bool) -> None:
    size = sum(map(len, parts))
    group.dimensions[f"{name}_byte"] = size
    options = {"compression": "gzip", "compression_opts": 1, "chunks": (min(size, _BLOCK),)}
    variable = group.create_variable(name, (f"{name}_byte",), "u1", **(options if compress else {}))
    start, batch, waiting = 0, [], 0
    for part in parts:  # small parts are joined, since each write has a high fixed cost
        batch.append(part)
        waiting += len(part)
        if waiting >= _BLOCK or (waiting and start + waiting == size):
            variable[start : start + waiting] = np.concatenate(batch)
            start, batch, waiting = start + waiting, [], 0


def _digest(stream: BinaryIO, size: int) -> bytes:
    """Of the first `size` bytes, after which the stream is left."""
    stream.seek(0)
    digest = hashlib.sha256()
    for start in range(0, size, _BLOCK):
        digest.update(stream.read(min(_BLOCK, size - start)))
    return digest.hexdigest().encode()


def _check_seal(stream: BinaryIO, name: str) -> None:
    head = stream.read(len(_HDF5))
    size = max(stream.seek(0, io.SEEK_END) - _SEAL_SIZE, 0)
    stream.seek(size)
    tail = stream.read(_SEAL_SIZE)
    if tail.startswith(_SEAL):
        if tail != _SEAL + _digest(stream, size):
            raise BmaError(f"{name} is damaged: it fails its checksum. Use another copy, or refit.")
    elif head == _HDF5:
        raise BmaError(
            f"{name} is a netCDF file, but not a whole saved fit: it was cut short, or written or "
            "changed by another program. Use a file just as Fit.save() wrote it."
        )
    else:
        found = "not a saved fit" if head else "empty"
        raise BmaError(f"{name} is {found}. load() opens the files that Fit.save() writes.")
