"""Python as the host: the R package's own code, run in the R that rpy2 embeds.

Only rpy2's low-level interface is used, so the user's conversion rules have no effect here.
"""

import atexit
import sys
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.fit import Fit
from bmaformula.r import wire
from bmaformula.r.handler import handle
from bmaformula.r.operations import portable
from bmaformula.r.values import as_python, as_r

_HERE = Path(__file__).parent
# Inside the package in a wheel; beside it in a checkout.
_SOURCES = _HERE / "package" if (_HERE / "package").is_dir() else _HERE.parents[1] / "R"


def attach() -> None:
    """Define `bma()` and the rest of the R package in the embedded R, as `library()` would.

    It needs neither reticulate nor an installed R package.
    """
    _package()[".attach"]()


def to_r(fit: Fit) -> Any:
    """The fit as the R object that R's `bma()` returns. This also calls `attach()`."""
    if not isinstance(fit, Fit):
        raise BmaError(f"to_r() takes a Fit, not {type(fit).__name__}.")
    attach()
    return _package()["fit_from_python"](_raw(wire.pack(as_r(portable(fit)))))


def table_from_r(data: Any) -> pd.DataFrame:
    """An R data frame as a table, with its NAs, factor levels and row names."""
    if "data.frame" not in data.rclass:
        raise BmaError(
            f"The data must be an R data frame, not {data.rclass[0]}. Use R's as.data.frame()."
        )
    return _from_r(_package()["plain_table"](data))


def formula_from_r(formula: Any) -> str:
    """The text of an R formula."""
    if "formula" in formula.rclass:
        return _from_r(_package()["expression_text"](formula))
    if "character" in formula.rclass and len(formula) == 1:
        return _from_r(formula)
    raise BmaError(f"The formula comes first, not an R {formula.rclass[0]}.")


def run_script(path: str, arguments: list[str]) -> int:
    """Run an R script after `attach()`, as Rscript would. Returns the exit status."""
    attach()
    # rpy2 would log each piece of a message on a line of its own, behind a prefix.
    console: Any = import_module("rpy2.rinterface_lib.callbacks")
    console.consolewrite_warnerror = partial(print, end="", file=sys.stderr, flush=True)
    console.consolewrite_print = partial(print, end="", flush=True)
    words = _raw(wire.pack(as_r([path, *arguments])))
    return int(_package()[".run_script"](words)[0])


@cache
def interface() -> Any:
    """`rpy2.rinterface`, with R started; or an ImportError that says what to install."""
    try:
        rinterface = import_module("rpy2.rinterface")
    except Exception as error:  # rpy2 fails with cffi's own classes too
        raise ImportError(f"rpy2 cannot be used ({error}). {_remedy(error)}") from error
    rinterface.initr()
    return rinterface


def _remedy(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and str(error.name).startswith("rpy2"):
        return "Install R, then run: pip install rpy2 (for R before 4.5: pip install rpy2==3.5.17)"
    if "symbol" in str(error):
        return "This rpy2 needs a newer R. Upgrade R, or run: pip install rpy2==3.5.17"
    return "Check that R is installed, and that it is on the PATH or that R_HOME is set."


def _raw(message: bytes | bytearray) -> Any:
    return interface().ByteSexpVector.from_memoryview(memoryview(message))


def _bytes(raw: Any) -> bytes:
    return np.asarray(raw).tobytes()


def _from_r(value: Any) -> Any:
    return as_python(wire.unpack(_bytes(_package()["pack"](value))))


@cache
def _transport() -> Any:
    """R's way to the handler. The cache keeps the Python function alive."""
    rinterface = interface()
    atexit.register(_transport.cache_clear)  # rpy2 cannot release it once modules are torn down
    return rinterface.rternalize(lambda request: _raw(handle(_bytes(request))))


@cache
def _package() -> Any:
    """The environment that stands in for the R package's namespace."""
    rinterface = interface()
    load = rinterface.evalr((_HERE / "embed.R").read_text("utf-8"), envir=rinterface.baseenv)
    return load(rinterface.StrSexpVector([str(_SOURCES)]), _transport())
