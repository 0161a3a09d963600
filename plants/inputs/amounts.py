"""Keys for hydrogen, which may be given in kg or in Nm³."""

from collections.abc import Mapping
from typing import Any

from plants.case import Array
from plants.errors import InputError
from plants.inputs.keys import number
from plants.inputs.series import SeriesReader
from plants.physics.stack import KG_PER_NM3

_LARGEST = 1e12


def both_units(*patterns: str) -> tuple[str, ...]:
    """The keys that patterns such as ``"capacity_{}"`` stand for."""
    return tuple(pattern.format(unit) for pattern in patterns for unit in ("kg", "nm3"))


class Amounts:
    """Reads the hydrogen keys of one table, in terms of Nm³."""

    def __init__(self, place: str, table: Mapping[str, Any]) -> None:
        self._place, self._table = place, table

    def key(self, pattern: str) -> str | None:
        """The form of the key that is given, if any."""
        given = [key for key in both_units(pattern) if key in self._table]
        if len(given) > 1:
            raise InputError(f"{self._place}: give either {given[1]} or {given[0]}")
        return given[0] if given else None

    def required(self, pattern: str) -> str:
        if (key := self.key(pattern)) is None:
            raise InputError(f"{self._place}: give either {' or '.join(both_units(pattern)[::-1])}")
        return key

    def number(self, pattern: str, default: float) -> float:
        """A number of at least 0."""
        key = self.key(pattern)
        return default if key is None else self.converted(key, self._table[key])

    def converted(self, key: str, value: Any) -> float:
        """A value of that key."""
        if not 0 <= number(f"{self._place}.{key}", value) <= _LARGEST:
            raise InputError(f"{self._place}.{key}: must be from 0 to {_LARGEST:g}, not {value!r}")
        return float(value) * _factor(key)

    def series(self, pattern: str, reader: SeriesReader) -> Array | None:
        """A series of at least 0."""
        if (key := self.key(pattern)) is None:
            return None
        return _factor(key) * reader.read(f"{self._place}.{key}", self._table[key], least=0.0)


def _factor(key: str) -> float:
    if "_kg" not in key:
        return 1.0
    return KG_PER_NM3 if "per_kg" in key else 1 / KG_PER_NM3
