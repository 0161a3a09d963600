"""Checks on the plain values of a case, with messages that name the key."""

import math
import numbers
from collections.abc import Collection, Mapping
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import Any

from plants.errors import InputError, suggest
from plants.tables.text import plainly_spaced

_LONGEST_NAME = 100


def check_keys(
    place: str, table: Any, required: Collection[str] = (), optional: Collection[str] = ()
) -> None:
    """Refuse anything but a table with all required keys and no unknown ones."""
    prefix = f"{place}: " if place else ""
    if not isinstance(table, Mapping):
        raise InputError(f"{prefix}must be a table of keys, not {type(table).__name__}")
    for key in table:
        if key not in required and key not in optional:
            hint = suggest(str(key), [*required, *optional])
            raise InputError(f"{prefix}unknown key {key!r}; {hint}")
    for key in required:
        if key not in table:
            raise InputError(f"{prefix}the key {key!r} is missing")


def tables(place: str, value: Any) -> list[Any]:
    """One table, or a list of at least one, as a list."""
    if isinstance(value, Mapping):
        return [value]
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"{place}: needs at least one table")
    return list(value)


def number(key: str, value: Any) -> float:
    """A finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{key}: must be a finite number, not {value!r}")
    return float(value)


def number_between(key: str, value: Any, least: float, most: float, words: str = "") -> float:
    """A number within limits, which ``words`` may state."""
    if not least <= number(key, value) <= most:
        raise InputError(f"{key}: must be {words or f'from {least:g} to {most:g}'}, not {value!r}")
    return float(value)


def whole_number(key: str, value: Any, least: int, most: int) -> int:
    """A whole number within limits."""
    if number(key, value) % 1 or not least <= value <= most:
        raise InputError(f"{key}: must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def text(key: str, value: Any) -> str:
    """Text, or a whole number or date that stands for it."""
    if isinstance(value, bool) or not isinstance(value, str | int | date):
        raise InputError(f"{key}: must be text in quotes, not {value!r}")
    return str(value)


def truth(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key}: must be true or false, not {value!r}")
    return value


def choice(key: str, value: Any, choices: Collection[str]) -> str:
    """One of a few words, in any case."""
    for word in choices:
        if isinstance(value, str) and value.casefold() == word.casefold():
            return word
    raise InputError(f"{key}: {value!r} is unknown; {suggest(str(value), choices)}")


def file_path(folder: Path, value: Any) -> Path:
    """The file that a case names, with either kind of slash."""
    if not isinstance(value, str | Path):
        raise InputError(f"file: must be a path in quotes, not {value!r}")
    return folder / (value.replace("\\", "/") if isinstance(value, str) else value)


def instant(key: str, value: Any, zone: tzinfo | None = None) -> datetime:
    """A time with a fixed UTC offset, so that adding to it counts elapsed time.

    With a ``zone``, it may be given as a local time, or as a date for that day's start.
    """
    try:
        time = datetime.fromisoformat(str(value)) if isinstance(value, str | date) else None
    except ValueError:
        time = None
    if time is None or not (time.tzinfo or zone) or not 1900 <= time.year <= 2200:
        raise InputError(
            f"{key}: must be a time with a UTC offset, such as 2025-03-01T00:00:00+01:00, or a "
            f"local date or time with horizon.timezone set, in the years 1900 to 2200, not {value}"
        )
    if time.tzinfo is None:
        time = time.replace(tzinfo=zone)
        if time.utcoffset() != time.replace(fold=1).utcoffset() and (time.hour or time.minute):
            raise InputError(f"{key}: clocks in {zone} skip or repeat {value}; add its UTC offset")
    return datetime.fromisoformat(time.isoformat(timespec="seconds"))


def name_of(key: str, value: Any) -> str:
    """A name that can be shown on one line."""
    value = plainly_spaced(value) if isinstance(value, str) else value
    usable = isinstance(value, str) and value.isprintable() and value == value.strip()
    if not usable or not 0 < len(value) <= _LONGEST_NAME:
        raise InputError(
            f"{key}: a name must be 1 to {_LONGEST_NAME} printable characters in quotes, "
            f"with no space at either end, not {value!r}"
        )
    return str(value)
