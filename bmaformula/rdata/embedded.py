"""The R that rpy2 embeds, and the reading of its objects by the R package's own code.

Only rpy2's low-level interface is used, so the user's conversion rules have no effect here.
"""

import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError
from bmaformula.rdata import wire
from bmaformula.rdata.values import as_python

_HERE = Path(__file__).parent
# Inside the package in a wheel; beside it in a checkout.
SOURCES = _HERE / "package" if (_HERE / "package").is_dir() else _HERE.parents[1] / "R"


def is_from_r(value: Any) -> bool:
    """Whether `value` is an rpy2 object."""
    rinterface = sys.modules.get("rpy2.rinterface")
    return rinterface is not None and isinstance(value, rinterface.Sexp)


def table_from_r(data: Any) -> pd.DataFrame:
    """An R data frame as a table, with its NAs, factor levels and row names."""
    if "data.frame" not in data.rclass:
        raise BmaError(
            f"The data must be an R data frame, not {data.rclass[0]}. Use R's as.data.frame()."
        )
    return _from_r(package()["plain_table"](data))


def formula_from_r(formula: Any) -> str:
    """The text of an R formula."""
    if "formula" in formula.rclass:
        return _from_r(package()["expression_text"](formula))
    if "character" in formula.rclass and len(formula) == 1:
        return _from_r(formula)
    raise BmaError(f"The formula comes first, not an R {formula.rclass[0]}.")


def _from_r(value: Any) -> Any:
    return as_python(wire.unpack(np.asarray(package()["pack"](value)).tobytes()))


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


@cache
def package() -> Any:
    """The environment that stands in for the R package's namespace."""
    rinterface = interface()
    load = rinterface.evalr((_HERE / "embed.R").read_text("utf-8"), envir=rinterface.baseenv)
    return load(rinterface.StrSexpVector([str(SOURCES)]))
