"""Records: the plain dataclasses of which a saved fit consists.

A record holds only arrays, scalars, strings, other records, and lists, tuples and dicts of these.
Loading builds no class that is not registered here. Class and field names are part of the file
format: add fields with defaults, and rename nothing without a migration.
"""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

T = TypeVar("T")

RECORDS: dict[str, type] = {}


@dataclass_transform(frozen_default=True, eq_default=False)
def record(cls: type[T]) -> type[T]:
    """Make `cls` a frozen dataclass that can be saved."""
    return register(dataclass(frozen=True, eq=False)(cls))


def register(cls: type[T]) -> type[T]:
    """Allow an existing dataclass in saved fits."""
    if RECORDS.setdefault(cls.__name__, cls).__module__ != cls.__module__:
        raise TypeError(f"Two records are named {cls.__name__}.")
    return cls


def settle(instance: object, **fields: object) -> None:
    """Replace a new record's fields by their checked values."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
