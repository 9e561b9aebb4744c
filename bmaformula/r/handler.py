"""The one function that R calls, whichever of the two languages is the host."""

import traceback
import warnings
from typing import Any

from bmaformula.errors import BmaError, BmaWarning, ConvergenceWarning
from bmaformula.r import wire
from bmaformula.r.operations import perform
from bmaformula.r.values import as_python, as_r
from bmaformula.r.wording import in_r_words


def handle(request: bytes | bytearray) -> bytearray:
    """Answer a request. Errors and warnings travel in the answer, for R to signal.

    The answer is a bytearray since that is what reticulate turns into a raw vector.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BmaWarning)
        outcome = _outcome(bytes(request))
    issued = {in_r_words(str(warning.message)): warning.category for warning in caught}
    outcome["warnings"] = as_r(list(issued))
    outcome["convergence"] = as_r([kind is ConvergenceWarning for kind in issued.values()])
    answer = wire.Vector("list", list(outcome.values()), {"names": as_r(list(outcome))})
    return bytearray(wire.pack(answer))


def _outcome(request: bytes) -> dict[str, Any]:
    try:
        return {"value": as_r(perform(**as_python(wire.unpack(request))))}
    except KeyboardInterrupt:
        return {"interrupted": as_r(True)}
    except (BmaError, OSError) as error:
        return {"error": as_r(in_r_words(str(error)))}
    except Exception as error:
        message = f"bmaformula failed unexpectedly. {type(error).__name__}: {error}"
        return {"error": as_r(message), "python_traceback": as_r(traceback.format_exc())}
