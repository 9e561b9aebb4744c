"""Python as the host: the R package's own code, run in the R that rpy2 embeds."""

import atexit
import sys
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

from bmaformula.errors import BmaError
from bmaformula.fit import Fit
from bmaformula.r.handler import handle
from bmaformula.r.operations import portable
from bmaformula.rdata import wire
from bmaformula.rdata.embedded import interface, package
from bmaformula.rdata.values import as_r


def attach() -> None:
    """Define `bma()` and the rest of the R package in the embedded R, as `library()` would.

    It needs neither reticulate nor an installed R package.
    """
    package()[".attach"](_transport())


def to_r(fit: Fit) -> Any:
    """The fit as the R object that R's `bma()` returns. This also calls `attach()`."""
    if not isinstance(fit, Fit):
        raise BmaError(f"to_r() takes a Fit, not {type(fit).__name__}.")
    attach()
    return package()["fit_from_python"](_raw(wire.pack(as_r(portable(fit)))))


def run_script(path: str, arguments: list[str]) -> int:
    """Run an R script after `attach()`, as Rscript would. Returns the exit status."""
    attach()
    # rpy2 would log each piece of a message on a line of its own, behind a prefix.
    console: Any = import_module("rpy2.rinterface_lib.callbacks")
    console.consolewrite_warnerror = partial(print, end="", file=sys.stderr, flush=True)
    console.consolewrite_print = partial(print, end="", flush=True)
    words = _raw(wire.pack(as_r([path, *arguments])))
    return int(package()[".run_script"](words)[0])


def _raw(message: bytes | bytearray) -> Any:
    return interface().ByteSexpVector.from_memoryview(memoryview(message))


@cache
def _transport() -> Any:
    """R's way to the handler. The cache keeps the Python function alive."""
    rinterface = interface()
    atexit.register(_transport.cache_clear)  # rpy2 cannot release it once modules are torn down
    return rinterface.rternalize(lambda request: _raw(handle(np.asarray(request).tobytes())))
