"""Records to JSON values and back.

None, booleans, integers, finite floats, strings and lists stand for themselves. Anything else is
an object with one key, which names its type. The names are part of the file format.
"""

import dataclasses
import math
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from bmaformula.common.records import RECORDS
from bmaformula.errors import BmaError, Unconverged
from bmaformula.formula.language.factors import CONTRASTS
from bmaformula.results.storage.arrays import KINDS, ArrayReader, ArrayWriter
from bmaformula.results.storage.labels import FORMS

_PLAIN = (type(None), bool, int, str)
# Where the records live that `import bmaformula` does not bring in, the lighter first.
_RECORD_PACKAGES = ("bmaformula.families", "bmaformula.predictors", "bmaformula.engines")


class UnknownContent(Exception):
    """Something in a file that only a later version can read."""


def encode(value: Any, arrays: ArrayWriter) -> Any:
    """`value` as JSON, with the contents of its arrays handed to `arrays`."""
    kind = type(value)
    if kind in _PLAIN or (kind is float and math.isfinite(value)):
        return value
    if kind is list:
        return [item if type(item) in _PLAIN else encode(item, arrays) for item in value]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in KINDS:
        return {
            "array" if isinstance(value, np.ndarray) else "scalar": arrays.add(np.asarray(value))
        }
    if kind is Unconverged:  # a file keeps the text alone
        return str(value)
    if RECORDS.get(kind.__name__) is kind:
        return {"record": [kind.__name__, dict(_fields(value, arrays))]}
    for name, form in FORMS.items():
        if isinstance(value, form.kind):
            return {name: encode(list(form.parts(value)), arrays)}
    raise BmaError(
        f"A fit cannot be saved with a value of type {kind.__name__}, such as {value!r:.60}. If it "
        "labels a row, refit with numbers, text or dates as the index."
    )


def _fields(value: Any, arrays: ArrayWriter) -> Iterator[tuple[str, Any]]:
    """Those that hold their default are left out, so that earlier versions need not know them."""
    for field in dataclasses.fields(value):
        if not field.metadata.get("saved", True):
            continue
        held, make = encode(getattr(value, field.name), arrays), field.default_factory
        default = field.default if make is dataclasses.MISSING else make()
        if default is not dataclasses.MISSING:
            # Equal JSON shows equal values only where no array's bytes lie behind it.
            usual = encode(default, scratch := ArrayWriter())
            if type(held) is type(usual) and held == usual and not scratch.pools:
                continue
        yield field.name, held


def decode(value: Any, arrays: ArrayReader) -> Any:
    """The value that `encode` was given. Only registered records and the `FORMS` are built."""
    if isinstance(value, list):
        return [item if type(item) in _PLAIN else decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((name, parts),) = value.items()
    if name in ("array", "scalar"):
        return arrays.get(parts) if name == "array" else arrays.get(parts)[()]
    if name == "record":
        return _record(arrays, *parts)
    if name not in FORMS:
        raise UnknownContent(f"values of type {name!r}")
    return FORMS[name].build(*decode(parts, arrays))


def _record(arrays: ArrayReader, name: str, fields: dict[str, Any]) -> Any:
    kind = _record_class(name)
    saved = {f.name for f in dataclasses.fields(kind) if f.metadata.get("saved", True)}
    for field in fields.keys() - saved:
        raise UnknownContent(f"the field {field!r} of {name}")
    # The one text of a file that reaches formulaic, which evaluates what it is given as Python.
    if "contrast" in fields and fields["contrast"] not in CONTRASTS:
        raise UnknownContent(f"the contrast {fields['contrast']!r:.60}")
    return kind(**{field: decode(value, arrays) for field, value in fields.items()})


def _record_class(name: str) -> type:
    """Import the package's own modules until one registers the name. A file names no module."""
    modules = (
        module.name
        for package in _RECORD_PACKAGES
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
    )
    while name not in RECORDS:
        if (module := next(modules, None)) is None:
            raise UnknownContent(f"the record {name!r}")
        import_module(module)
    return RECORDS[name]
