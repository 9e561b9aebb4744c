"""The one function that R calls, whichever of the two languages is the host."""

import traceback
import warnings
from contextvars import copy_context
from typing import Any

from bmaformula.errors import HOST_IS_R, BmaError, BmaWarning
from bmaformula.r.operations import perform
from bmaformula.rdata import wire
from bmaformula.rdata.values import as_python, as_r


def handle(request: bytes | bytearray) -> bytearray:
    """Answer a request. Errors and warnings travel in the answer, for R to signal.

    The answer is a bytearray since that is what reticulate turns into a raw vector.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        outcome = copy_context().run(_outcome, bytes(request))
    issued = {str(warning.message): warning.category for warning in caught}
    outcome["warnings"] = as_r(list(issued))
    outcome["kinds"] = as_r([_kind(category, text) for text, category in issued.items()])
    answer = wire.Vector("list", list(outcome.values()), {"names": as_r(list(outcome))})
    return bytearray(wire.pack(answer))


def _kind(category: type[Warning], text: str) -> str:
    """Such as "convergence" for a ConvergenceWarning; "note" is no warning in R."""
    if issubclass(category, BmaWarning) and category is not BmaWarning:
        return category.__name__.removesuffix("Warning").lower()
    return "note" if category is UserWarning and text.startswith("Note:") else ""


def _outcome(request: bytes) -> dict[str, Any]:
    HOST_IS_R.set(True)
    try:
        return {"value": as_r(perform(**as_python(wire.unpack(request))))}
    except KeyboardInterrupt:
        return {"interrupted": as_r(True)}
    except (BmaError, OSError) as error:
        return {"error": as_r(str(error))}
    except Exception as error:
        message = f"bmaformula failed unexpectedly. {type(error).__name__}: {error}"
        return {"error": as_r(message), "python_traceback": as_r(traceback.format_exc())}
