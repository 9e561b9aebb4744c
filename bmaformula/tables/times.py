"""Dates, date-times and durations: how they are counted, and R's arithmetic on them."""

import datetime as dt
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from dateutil.tz import gettz
from pandas.api import types

from bmaformula.common.records import record
from bmaformula.errors import BmaError
from bmaformula.rdata.facts import facts_of

SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
ZONED = "zoned"  # in a state: the instants that local times were found to mean
_DAY = SECONDS["days"]
_ISO = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T](\d\d?):(.*))?")


@record
class Instants:
    """Days since 1970-01-01 UTC. A plain number beside them counts in `unit`, as it does in R.

    `zone` is that of a column, and a `local` constant has none: beside it, it is in that zone.
    """

    values: Any
    unit: str = "days"
    local: bool = False
    zone: dt.tzinfo | None = None


@record
class Durations:
    """Lengths of time, counted in `unit`."""

    values: Any
    unit: str = "days"


Times = Instants | Durations


def untimed(value: Any) -> Any:
    """The plain numbers of times; anything else as it is."""
    return value.values if isinstance(value, Times) else value


def counted(times: Times, unit: str) -> Any:
    """The times as numbers of that unit. Days hold an instant to about a microsecond."""
    own = "days" if isinstance(times, Instants) else times.unit
    if own == unit:
        return times.values
    seconds = times.values * SECONDS[own]
    return (np.round(seconds, 5) if isinstance(times, Instants) else seconds) / SECONDS[unit]


def days_since_1970(series: pd.Series) -> np.ndarray:
    """Dates of any type. Nanoseconds, pandas' favourite, would reach only from 1677 to 2262."""
    if isinstance(series.dtype, pd.PeriodDtype):
        stamps = series.dt.asfreq("us", how="start").array.asi8.view("datetime64[us]")
    elif isinstance(series.dtype, pd.DatetimeTZDtype):
        stamps = series.dt.tz_convert(None).to_numpy()
    elif series.dtype.kind == "M":
        stamps = series.to_numpy()
    else:
        stamps = np.array([_in_utc(value) for value in series], dtype="datetime64[us]")
    return (stamps - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def days_long(series: pd.Series) -> np.ndarray:
    """Durations of any type."""
    spans = series.to_numpy()
    if spans.dtype.kind != "m":
        spans = np.array([None if pd.isna(span) else span for span in spans], "timedelta64[us]")
    return spans / np.timedelta64(1, "D")


def _in_utc(value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Period):
        return np.datetime64(value.asfreq("us", how="start").ordinal, "us")
    if getattr(value, "tzinfo", None) is not None:
        value = value.astimezone(dt.UTC).replace(tzinfo=None)
    return value.to_datetime64() if isinstance(value, pd.Timestamp) else value


def unit_of(series: pd.Series) -> str | None:
    """The unit of a column of durations, or of R's date-times, which `rdata` notes."""
    if unit := facts_of(series).units.get(series.name):
        return unit
    return "days" if types.infer_dtype(series) in ("timedelta64", "timedelta") else None


def zone_of(series: pd.Series) -> Any:
    """The time zone in which text is read beside a column of dates, if there is one."""
    if (name := facts_of(series).zones.get(series.name)) is not None:
        return gettz(name or None)  # that of the R session; no name is the system's
    return getattr(series.dropna().iloc[0], "tzinfo", None) if series.notna().any() else None


def as_times(series: pd.Series) -> Times:
    """A caller's dates or durations, as a constant."""
    unit = unit_of(series)
    times: Times
    if types.infer_dtype(series) in ("timedelta64", "timedelta"):
        times = Durations(days_long(series))
    elif series.dtype.kind == "f":  # R's difftime
        times = Durations(series.to_numpy(), unit or "days")
    else:
        times = Instants(days_since_1970(series), unit or "days", not (unit or zone_of(series)))
    return replace(times, values=float(times.values[0])) if len(series) == 1 else times


def spelt(days: np.ndarray) -> list[str]:
    """Instants as text in UTC, with only the digits that each needs."""
    stamps = np.round(days * _DAY * 1e5).astype("int64") * 10
    return np.datetime_as_string(stamps.astype("datetime64[us]"), unit="auto").tolist()


def spells_dates(texts: Any) -> bool:
    """Whether every value has the form that `read_instants` takes."""
    return all(_ISO.fullmatch(str(text).strip()) for text in pd.unique(np.ravel(texts)))


def read_instants(texts: Any) -> Instants:
    """Text such as "2021-03-01" or "2021-03-01 08:30", the forms that R reads."""
    codes, distinct = pd.factorize(np.ravel(texts))
    stamps = pd.Series([_read_instant(str(text)) for text in distinct], dtype=object)
    values = days_since_1970(stamps)[codes].reshape(np.shape(texts))
    return Instants(values, local=zone_of(stamps) is None)


def _read_instant(text: str) -> dt.datetime:
    if parts := _ISO.fullmatch(text.strip()):
        year, month, day, hour, rest = parts.groups()
        clock = f"T{hour:0>2}:{rest}" if hour else ""
        try:
            return dt.datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}")
        except ValueError:
            pass
    raise BmaError(f'{text!r} is not a date. Write one as "2021-03-01" or "2021-03-01 08:30".')


def beside(times: Times, other: Any, state: dict[str, Any]) -> Any:
    """`other`, which is compared or combined with `times`, on the scale of `times.values`."""
    if isinstance(times, Instants) and np.asarray(untimed(other)).dtype.kind in "OU":
        other = read_instants(other)
    if not isinstance(other, Times):
        other = Durations(np.asarray(other, dtype=float), times.unit)
    elif isinstance(other, Instants) != isinstance(times, Instants):
        raise BmaError("A date cannot be compared with a duration.")
    if isinstance(other, Durations):
        return counted(other, "days" if isinstance(times, Instants) else times.unit)
    if other.local and isinstance(times, Instants) and not times.local:
        key = str(other.values)
        if times.zone is not None:  # known in fitting, which settles the instant for later rows
            state.setdefault(ZONED, {})[key] = _localized(other.values, times.zone)
        return state.get(ZONED, {}).get(key, other.values)
    return other.values


def _localized(days: Any, zone: Any) -> Any:
    """The instants at which the clocks of that zone show these times."""
    shown = np.round(np.ravel(days) * _DAY * 1e6).astype("datetime64[us]").tolist()
    localize = getattr(zone, "localize", lambda time: time.replace(tzinfo=zone))  # pytz has its own
    instants = pd.Series([localize(time) for time in shown], dtype=object)
    return days_since_1970(instants).reshape(np.shape(days))


def add(left: Any, right: Any, sign: float, state: dict[str, Any]) -> Any:
    """`left + sign * right`, where at least one holds times."""
    if isinstance(left, Instants) and isinstance(right, Instants) and sign < 0:
        return _difference(left, right, state)
    if isinstance(right, Instants):
        if sign < 0 or isinstance(left, Instants):
            return untimed(left) + sign * right.values  # no date, but a number of days
        left, right = right, left
    if isinstance(left, Instants):
        step = right if isinstance(right, Durations) else Durations(right, left.unit)
        return replace(left, values=left.values + sign * counted(step, "days"))
    units = {value.unit for value in (left, right) if isinstance(value, Durations)}
    unit = units.pop() if len(units) == 1 else "secs"
    first, second = (counted(v, unit) if isinstance(v, Durations) else v for v in (left, right))
    return Durations(first + sign * second, unit)


def _difference(left: Instants, right: Instants, state: dict[str, Any]) -> Durations:
    """Between R's date-times, in the largest unit up to days that the least difference fills."""
    if left.local and not right.local:
        days = beside(right, left, state) - right.values
    else:
        days = left.values - beside(left, right, state)
    if left.unit == right.unit == "days":
        return Durations(days)
    seconds = np.round(days * _DAY, 5)
    filled = [unit for unit in ("mins", "hours", "days") if np.abs(seconds).min() >= SECONDS[unit]]
    unit = state.setdefault("unit", filled[-1] if filled else "secs")
    return Durations(seconds / SECONDS[unit], unit)
