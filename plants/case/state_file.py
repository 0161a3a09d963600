"""Start a case from the ``state.json`` of an earlier one."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from plants.case.case import Case
from plants.errors import InputError
from plants.site.keys import Saved
from plants.site.reading import SITE_TABLES
from plants.tables.horizon import Horizon
from plants.tables.keys import refusal
from plants.tables.text import decode, looks_western, read_bytes
from plants.tables.values import check_keys, file_path, instant
from plants.units.unit import Unit

STATE_FORMAT_VERSION = 1

_MOST_BYTES = 32 * 2**20
_HOLDERS = {key: words for own in SITE_TABLES.values() for key, words in own.saved_as.items()}


class InitialState:
    """A state, from a file or from `Result.final_state`. It overrides the case's own values."""

    def __init__(self, value: Any, folder: Path, horizon: Horizon) -> None:
        self._place = "site.initial_state"
        if not isinstance(value, Mapping):
            path = file_path(folder, value)
            value, self._place = _parse(path), str(path)
        place = self._place
        if isinstance(value, Mapping) and value.get("format_version", 1) != STATE_FORMAT_VERSION:
            raise InputError(
                f"{place}: format_version {value['format_version']!r} is unknown to this release"
            )
        if not isinstance(value, Mapping) or not isinstance(value.get("units"), Mapping):
            raise InputError(f"{place}: is not the state.json of a result; it lists no units")
        check_keys(place, value, ("format_version", "time", "units"), _HOLDERS)
        if instant(f"{place}: time", value["time"]) != horizon.start:
            raise InputError(
                f"{place}: holds the state at {value['time']}, but horizon.start is "
                f"{horizon.start.isoformat()}; the two must be the same"
            )
        self._units = value["units"]
        self.site = Saved(place, {key: value[key] for key in _HOLDERS if key in value})

    def into_units(self, case: Case) -> Case:
        """The case with each unit's state, and a note on whatever did not match."""
        states, units = self._units, []
        for name, unit in zip(case.names, case.units, strict=True):
            if name not in states:
                raise InputError(f"{self._place}: has no unit {name!r}; add its state to the units")
            place = f"{self._place}: unit {name!r}"
            keys = [key for key in type(unit).model_fields if key.startswith("initial_")]
            check_keys(place, states[name], required=("initial_state",), optional=keys)
            try:
                units.append(in_state(unit, states[name]))
            except ValidationError as error:
                raise refusal(place, error) from None
        return replace(case, units=tuple(units), notes=(*case.notes, *self._mismatches(case)))

    def _mismatches(self, case: Case) -> list[str]:
        given, asked = self.site.given, self.site.asked
        unused = [f"unit {name!r}" for name in self._units.keys() - set(case.names)]
        unused += [_HOLDERS[key].format(name) for key, name in given - asked]
        unknown = [_HOLDERS[key].format(name) for key, name in asked - given]
        return [
            f"{self._place} {words} {', '.join(sorted(parts)[:5])}{', ...' * (len(parts) > 5)}"
            for words, parts in (("has more than the case:", unused), ("says nothing of", unknown))
            if parts
        ]


def in_state(unit: Unit, state: Mapping[str, Any]) -> Unit:
    """The unit with these ``initial_*`` parameters in place of all its own."""
    own = {key: value for key, value in unit if not key.startswith("initial_")}
    return type(unit)(**own, **state)


def _parse(path: Path) -> Any:
    text, guessed = decode(path, read_bytes(path, _MOST_BYTES))
    if guessed and not looks_western(text):
        raise InputError(f"{path}: not UTF-8 text; save the file as UTF-8")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not the state.json of a result: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key!r} is given twice")
        found[key] = value
    return found
