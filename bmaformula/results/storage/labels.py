"""How containers, pandas indexes and the values that label rows are taken apart and rebuilt."""

import datetime as dt
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bmaformula.errors import BmaError


class Form(NamedTuple):
    """`build(*parts(value))` equals a value of this `kind`, and the parts are simpler values."""

    kind: type
    parts: Callable[[Any], Iterable[Any]]
    build: Callable[..., Any]


def _as_text(kind: type, read: Callable[[str], Any] | None = None) -> Form:
    return Form(kind, lambda value: [str(value)], read or kind)


def _objects(shape: list[int], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(shape)


def _zone_parts(zone: Any) -> list[str | float]:
    """A zone's name in the IANA database, whichever library made it, or its fixed offset."""
    path = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]  # dateutil has no public name
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None) or path:
        with suppress(LookupError, ValueError):
            return [ZoneInfo(name).key]
    if (offset := zone.utcoffset(None)) is None:
        raise BmaError(
            f"The index's time zone, {zone!r}, has no name to be saved by. Refit with one such as "
            'data.tz_convert("Europe/Paris").'
        )
    return [offset.total_seconds()]


def _zone(name: str | float) -> dt.tzinfo:
    return ZoneInfo(name) if isinstance(name, str) else dt.timezone(dt.timedelta(seconds=name))


def _localized(utc: Any, zone: dt.tzinfo | None) -> Any:
    return utc if zone is None else utc.tz_localize("UTC").tz_convert(zone)


def _frequency(index: Any) -> str | None:
    """The frequency, where its name tells all of it; a calendar of holidays is not kept."""
    with suppress(ValueError):
        if index.freq is not None and pd.tseries.frequencies.to_offset(index.freqstr) == index.freq:
            return index.freqstr
    return None


def _date_parts(index: pd.DatetimeIndex) -> list[Any]:
    utc = index if index.tz is None else index.tz_convert(None)
    return [utc.to_numpy(), index.tz, _frequency(index), index.name]


def _dates(utc: np.ndarray, zone: dt.tzinfo | None, freq: str | None, name: Any) -> pd.Index:
    return pd.DatetimeIndex(_localized(pd.DatetimeIndex(utc), zone), freq=freq, name=name)


def _index_parts(index: pd.Index) -> list[Any]:
    if isinstance(index.dtype, np.dtype):
        return [index.to_numpy(), None, index.name]
    return [index.to_numpy(dtype=object), str(index.dtype), index.name]


def _index(values: np.ndarray, dtype: str | None, name: Any) -> pd.Index:
    """Where this installation lacks the dtype, such as one of Arrow's, the labels still load."""
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    with suppress(TypeError, ImportError, NotImplementedError):
        return index if dtype is None else index.astype(dtype)
    return index


# A subclass comes before its base.
FORMS = {
    "tuple": Form(tuple, list, lambda *items: items),
    "dict": Form(
        dict, lambda d: [list(d), list(d.values())], lambda *kv: dict(zip(*kv, strict=True))
    ),
    "objects": Form(np.ndarray, lambda a: [list(a.shape), a.ravel().tolist()], _objects),
    "range": Form(range, lambda r: [r.start, r.stop, r.step], range),
    "float": _as_text(float),
    "complex": _as_text(complex),
    "decimal": _as_text(Decimal),
    "fraction": Form(Fraction, Fraction.as_integer_ratio, Fraction),
    "uuid": _as_text(UUID),
    "bytes": Form(bytes, lambda value: [value.hex()], bytes.fromhex),
    "NA": Form(type(pd.NA), lambda _: [], lambda: pd.NA),
    "NaT": Form(type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "zone": Form(dt.tzinfo, _zone_parts, _zone),
    "timestamp": Form(
        pd.Timestamp,
        lambda t: [t.to_datetime64(), t.tz],
        lambda utc, zone: _localized(pd.Timestamp(utc), zone),
    ),
    "datetime": Form(dt.datetime, lambda t: [pd.Timestamp(t)], pd.Timestamp.to_pydatetime),
    "date": _as_text(dt.date, dt.date.fromisoformat),
    "time": _as_text(dt.time, dt.time.fromisoformat),
    "duration": Form(pd.Timedelta, lambda t: [t.to_timedelta64()], pd.Timedelta),
    "timedelta": Form(dt.timedelta, lambda t: [t.days, t.seconds, t.microseconds], dt.timedelta),
    "period": Form(
        pd.Period, lambda p: [p.ordinal, p.freqstr], lambda n, freq: pd.Period(ordinal=n, freq=freq)
    ),
    "interval": Form(pd.Interval, lambda i: [i.left, i.right, i.closed], pd.Interval),
    "range_index": Form(
        pd.RangeIndex,
        lambda i: [range(i.start, i.stop, i.step), i.name],
        lambda span, name: pd.RangeIndex(span, name=name),
    ),
    "multi_index": Form(
        pd.MultiIndex,
        lambda i: [list(i.levels), list(i.codes), list(i.names)],
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    ),
    "categorical_index": Form(
        pd.CategoricalIndex,
        lambda i: [i.name, i.codes, i.categories, i.ordered],
        lambda name, *parts: pd.CategoricalIndex(pd.Categorical.from_codes(*parts), name=name),
    ),
    "datetime_index": Form(pd.DatetimeIndex, _date_parts, _dates),
    "duration_index": Form(
        pd.TimedeltaIndex,
        lambda i: [i.to_numpy(), _frequency(i), i.name],
        lambda values, freq, name: pd.TimedeltaIndex(values, freq=freq, name=name),
    ),
    "period_index": Form(
        pd.PeriodIndex,
        lambda i: [i.asi8, i.freqstr, i.name],
        lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(ordinals, freq=freq, name=name),
    ),
    "interval_index": Form(
        pd.IntervalIndex,
        lambda i: [i.left, i.right, i.closed, i.name],
        pd.IntervalIndex.from_arrays,
    ),
    "index": Form(pd.Index, _index_parts, _index),
}
