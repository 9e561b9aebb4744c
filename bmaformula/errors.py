"""The package's one exception, its warnings, and the wording that they share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self

_PACKAGE = str(Path(__file__).parent)
HOST_IS_R = ContextVar("host_is_r", default=False)  # set while a request from R is answered


class BmaError(ValueError):
    """Input that cannot be used. The message names the cause and what to do."""

    rows: Any = None  # a mask of the rows at fault, where the others could have been used

    def in_rows(self, rows: Any) -> Self:
        """This error, marked with the rows at fault."""
        self.rows = rows
        return self


class BmaWarning(UserWarning):
    """The result stands, but something about it should be known."""


class ConvergenceWarning(BmaWarning):
    """The chains failed their diagnostics, so the Monte Carlo error may be large."""


class AssumptionWarning(BmaWarning):
    """The data fail a check of the model, in a way that would mislead."""


class Unconverged(str):
    """A message of the kind that `warn` issues as a ConvergenceWarning."""


def warn(message: str, category: type[Warning] = BmaWarning) -> None:
    """Issue a warning that points at the user's own line."""
    category = ConvergenceWarning if isinstance(message, Unconverged) else category
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def hosted(python: str, r: str) -> str:
    """The words for the language in which the user is working."""
    return r if HOST_IS_R.get() else python


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def shortened(text: str, most: int) -> str:
    """The text, cut to at most this many characters."""
    return text if len(text) <= most else text[: most - 3] + "..."


def suggestion(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists the valid ones."""
    by_lower = {option.lower(): option for option in valid}
    given = str(name).lower()[:200]
    # R lets an argument's name be cut short.
    completed = [option for option in by_lower if len(given) > 2 and option.startswith(given)]
    close = difflib.get_close_matches(given, by_lower, n=1, cutoff=0.6) or completed
    if close:
        return f"Did you mean {by_lower[close[0]]!r}?"
    return f"Choose from: {listing(by_lower.values(), 16)}." if by_lower else ""
