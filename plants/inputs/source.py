"""The keys that say how to read a series from a file."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Any

from plants.errors import InputError
from plants.inputs.keys import check_keys, choice, text, whole_number
from plants.inputs.stamps import DATE_ORDERS
from plants.inputs.zones import read_zone


@dataclass(frozen=True)
class Source:
    """How to read a file; docs/series.md explains each key. ``None`` leaves it to the file."""

    column: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    sheet: str | None = None
    time_column: str | None = None
    timezone: tzinfo | None = None
    stamp: str | None = None
    date_order: str | None = None
    date: str | None = None
    period_minutes: int | None = None
    decimal: str | None = None
    encoding: str | None = None


SOURCE_KEYS = tuple(Source.__dataclass_fields__)

_CHOICES = {"stamp": ("start", "end", "instant"), "date_order": DATE_ORDERS, "decimal": (".", ",")}


def read_source(table: Mapping[str, Any]) -> Source:
    """Check and gather those keys of a table that are a source's."""
    return Source(**{key: _value(key, table[key]) for key in SOURCE_KEYS if key in table})


def _value(key: str, value: Any) -> Any:
    if key in _CHOICES:
        return choice(key, value, _CHOICES[key])
    if key == "timezone":
        return read_zone(key, value)
    if key == "period_minutes":
        return whole_number(key, value, 1, 720)
    if key == "where":
        check_keys(key, value, optional=value if isinstance(value, Mapping) else ())
        return tuple((str(name), text(f"where.{name}", cell)) for name, cell in value.items())
    if key == "date":
        try:
            return date.fromisoformat(str(value)).isoformat()
        except ValueError:
            raise InputError(f"date: must be a date such as 2025-03-01, not {value}") from None
    return text(key, value)
