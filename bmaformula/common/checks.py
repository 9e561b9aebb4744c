"""Checks of scalar arguments, shared by functions, priors and formula terms."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real

import numpy as np

from bmaformula.errors import BmaError, hosted, shortened, suggestion


def number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """`value` as a finite float strictly between the bounds."""
    if isinstance(value, Real) and not isinstance(value, bool) and above < float(value) < below:
        return float(value)
    given = {"above": above, "below": below}
    bounds = [f" {side} {bound:g}" for side, bound in given.items() if math.isfinite(bound)]
    raise BmaError(f"{name} must be a finite number{' and'.join(bounds)}, not {_shown(value)}.")


def count(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """`value` as a whole number from `least` to `most`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        size = float(value)
        if size.is_integer() and least <= size <= most:
            return int(value)  # type: ignore[call-overload]
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,.0f}"
    raise BmaError(f"{name} must be a whole number {span}, not {_shown(value)}.")


def flag(name: str, value: object) -> bool:
    """`value`, if it is true or false."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise BmaError(
        f"{name} must be {hosted('True or False', 'TRUE or FALSE')}, not {_shown(value)}."
    )


def choice(name: str, value: object, valid: Iterable[str]) -> str:
    """`value`, if it is one of the valid names."""
    options = list(valid)
    if isinstance(value, str) and value in options:
        return value
    raise BmaError(f"Unknown {name} {_shown(value)}. {suggestion(value, options)}")


def method(name: str, value: object, valid: Iterable[str], others: Mapping[str, str]) -> str:
    """One of the valid methods, in any case. `others` says what is known of those that we lack.

    Only a slip of the keys earns a suggestion, since short names that look alike, such as AIC and
    RIC, mean different methods.
    """
    options, key = list(valid), value.lower() if isinstance(value, str) else ""
    if key in options:
        return key
    if key in others:
        raise BmaError(f"There is no {name} {value!r}, {others[key]}")
    close = get_close_matches(key[:200], options, n=1, cutoff=0.85 if len(key) > 4 else 1)
    remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(options)}."
    raise BmaError(f"Unknown {name} {_shown(value)}. {remedy}")


def known(given: Iterable[str], valid: Iterable[str]) -> None:
    """Refuse an argument that is not among the valid ones, naming the nearest that is."""
    options = list(valid)
    for name in given:
        if name not in options:
            raise BmaError(f"Unknown argument {name!r}. {suggestion(name, options)}")


def _shown(value: object) -> str:
    if getattr(value, "ndim", 0):
        return f"{len(value):,} values"  # type: ignore[arg-type]
    return shortened(f"{value:g}" if isinstance(value, float) else repr(value), 60)
