"""The bytes that pass between R and Python. R/R/wire.R is the other end.

The converters of rpy2 and reticulate turn some of R's NAs into valid values, so only bytes cross.
A value is three little-endian int32 (its type, its length, its number of attributes), then its
elements, then each attribute's name and value. Text is a mask of the missing elements, a count of
bytes, and UTF-8 strings that each end in a zero byte.
"""

from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

TYPES = ("NULL", "logical", "integer", "double", "character", "raw", "list")
NA_INTEGER = -(2**31)  # also a logical NA
_NUMBERS = {"logical": "<i4", "integer": "<i4", "double": "<f8"}


class Vector(NamedTuple):
    """An R vector. `elements` are an array, bytes, or a list of strings and None, or of vectors."""

    type: str
    elements: Any
    attributes: dict[str, "Vector"]


def pack(vector: Vector) -> bytes:
    """The bytes of a vector."""
    kind, elements, attributes = vector
    parts = [_integers([TYPES.index(kind), len(elements), len(attributes)])]
    if kind in _NUMBERS:
        parts.append(np.asarray(elements, _NUMBERS[kind]).tobytes())
    elif kind == "character":
        parts += [_integers([text is None for text in elements]), _pack_text(elements)]
    elif kind == "raw":
        parts.append(elements)
    else:
        parts += map(pack, elements)
    for name, value in attributes.items():
        parts += [_pack_text([name]), pack(value)]
    return b"".join(parts)


def unpack(message: bytes) -> Vector:
    """The vector that `message` holds."""
    return _read(BytesIO(message))


def _integers(values: list[Any]) -> bytes:
    return np.array(values, "<i4").tobytes()


def _pack_text(texts: list[str | None]) -> bytes:
    joined = "".join((text or "").replace("\0", "\ufffd") + "\0" for text in texts)
    encoded = joined.encode(errors="backslashreplace")
    return _integers([len(encoded)]) + encoded


def _read_numbers(stream: BytesIO, count: int, dtype: str = "<i4") -> np.ndarray:
    return np.frombuffer(stream.read(count * np.dtype(dtype).itemsize), dtype)


def _read_text(stream: BytesIO) -> list[str]:
    size = int(_read_numbers(stream, 1)[0])
    return stream.read(size).decode(errors="backslashreplace").split("\0")[:-1]


def _read(stream: BytesIO) -> Vector:
    code, length, attribute_count = _read_numbers(stream, 3).tolist()
    kind = TYPES[code]
    elements: Any
    if kind == "double":  # R's NA is a signalling NaN, on which numpy's arithmetic warns
        numbers = _read_numbers(stream, length, _NUMBERS[kind])
        elements = np.where(np.isnan(numbers), np.nan, numbers)
    elif kind in _NUMBERS:
        elements = _read_numbers(stream, length)
    elif kind == "character":
        gaps = _read_numbers(stream, length).tolist()
        elements = [None if gap else s for gap, s in zip(gaps, _read_text(stream), strict=True)]
    elif kind == "raw":
        elements = stream.read(length)
    else:
        elements = [_read(stream) for _ in range(length)]
    attributes = {_read_text(stream)[0]: _read(stream) for _ in range(attribute_count)}
    return Vector(kind, elements, attributes)
