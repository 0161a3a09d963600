"""Start a case from a measured state, or from the ``state.json`` of an earlier one."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from plants.case.case import Case
from plants.case.state_sheet import read_state_sheet
from plants.errors import InputError, listed
from plants.site.keys import Saved
from plants.site.reading import SITE_TABLES
from plants.tables.horizon import Horizon
from plants.tables.keys import refusal
from plants.tables.text import decode, fold, looks_western, read_bytes
from plants.tables.values import check_keys, file_path, instant
from plants.units.unit import Unit

STATE_FORMAT_VERSION = 1

_MOST_BYTES = 32 * 2**20
# What a change of state does not reset.
_LASTING: tuple[str, ...] = ("initial_temperature_c", "initial_hto_percent", "initial_wear_uv")
_LASTING += ("initial_starts_today", "initial_production_starts_today")
_HOLDERS = {key: words for own in SITE_TABLES.values() for key, words in own.saved_as.items()}


class State:
    """A state from ``state.json``, a spreadsheet or `Result.final_state`.

    Attributes:
        time: When it holds, if it says so.
        site: What it holds of the site.
    """

    def __init__(self, value: Any, folder: Path, horizon: Horizon, place: str) -> None:
        self._notes: list[str] = []
        self._is_sheet = False
        if not isinstance(value, Mapping):
            path = file_path(folder, value)
            place, self._is_sheet = str(path), not _holds_json(path)
            value = read_state_sheet(path, horizon, self._notes) if self._is_sheet else _parse(path)
        if isinstance(value, Mapping) and value.get("format_version", 1) != STATE_FORMAT_VERSION:
            raise InputError(
                f"{place}: format_version {value['format_version']!r} is unknown to this release"
            )
        if not isinstance(value, Mapping) or not isinstance(value.get("units"), Mapping):
            raise InputError(f"{place}: is not the state.json of a result; it lists no units")
        check_keys(place, value, ("units",), ("format_version", "time", *_HOLDERS))
        self.time = instant(f"{place}: time", value["time"]) if "time" in value else None
        self._place, self._units = place, value["units"]
        self.site = Saved(place, {key: value[key] for key in _HOLDERS if key in value})

    def check_start(self, horizon: Horizon) -> None:
        """Refuse a state of another time. Only a spreadsheet may leave its time unsaid."""
        if self.time is None and not self._is_sheet:
            raise InputError(f"{self._place}: the key 'time' is missing")
        if self.time not in (None, horizon.start):
            raise InputError(
                f"{self._place}: holds the state at {self.time and self.time.isoformat()}, but "
                f"horizon.start is {horizon.start.isoformat()}; the two must be the same"
            )

    def into_units(
        self,
        case: Case,
        expected: Sequence[Mapping[str, Any]] | None = None,
        cautious: bool = False,
    ) -> Case:
        """The case with each unit's state, and a note on whatever did not match.

        Args:
            expected: By unit, what stands in for the readings that are not given.
            cautious: Without that, whether to fill them as those of a spreadsheet are.
        """
        units, gaps = [], defaultdict(list)
        for index, (name, unit) in enumerate(zip(case.names, case.units, strict=True)):
            place, state = f"{self._place}: unit {name!r}", self._state_of(name)
            keys = [key for key in type(unit).model_fields if key.startswith("initial_")]
            check_keys(place, state, required=("initial_state",), optional=keys)
            if expected is not None:
                state = _completed(state, expected[index])
            elif self._is_sheet or cautious:
                for key, (value, words) in _unread(place, unit, state).items():
                    state = {**state, key: value}
                    gaps[f"{key.removeprefix('initial_')}, which is taken {words}"].append(name)
            try:
                units.append(in_state(unit, state))
            except ValidationError as error:
                raise refusal(place, error) from None
        notes = [f"{self._place} lacks {words}: {listed(own)}" for words, own in gaps.items()]
        notes += self._mismatches(case)
        return replace(case, units=tuple(units), notes=(*case.notes, *self._notes, *notes))

    def _state_of(self, name: str) -> Any:
        """Spreadsheets change the case of letters, and drop the zeros of names such as 007."""
        if name not in self._units and self._is_sheet:
            alike = [own for own in self._units if _plain(own) == _plain(name)]
            if len(alike) == 1:
                self._units[name] = self._units.pop(alike[0])
        if name not in self._units:
            raise InputError(f"{self._place}: has no unit {name!r}; add its state to the units")
        return self._units[name]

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
    """The unit with these ``initial_*`` parameters in place of its own. Wear is not forgotten."""
    state = {key: _whole(own) if key.endswith("_today") else own for key, own in state.items()}
    own = {key: value for key, value in vars(unit).items() if not key.startswith("initial_")}
    return type(unit)(**own, **{"initial_wear_uv": unit.initial_wear_uv, **state})


def _whole(count: Any) -> Any:
    return int(count) if isinstance(count, float) and count.is_integer() else count


def _plain(name: str) -> str:
    return fold(name).lstrip("0")


def _completed(state: Mapping[str, Any], expected: Mapping[str, Any]) -> dict[str, Any]:
    """A unit that is not in the state expected of it has only just changed."""
    if state["initial_state"] != expected["initial_state"]:
        now, before = state["initial_state"], expected["initial_state"]
        events = {"starts": before == "idle", "production_starts": now == "production"}
        expected = {key: own for key, own in expected.items() if key in _LASTING}
        for kind, happened in events.items():
            if (key := f"initial_{kind}_today") in expected:
                expected[key] += happened
        expected["initial_state_hours"] = 0.0
    elif "initial_flow_nm3_h" in state:
        expected = {**expected, "initial_stack_mw": None}
    return {**expected, **state}


def _unread(place: str, unit: Unit, state: Mapping[str, Any]) -> dict[str, tuple[Any, str]]:
    """The readings that a unit needs and lacks, each with a stand-in and how to word that."""
    found: dict[str, tuple[Any, str]] = {}
    if unit.thermal_dynamics and "initial_temperature_c" not in state:
        # No guess is safe: a cold one risks the temperature limit, and a hot one the voltage's.
        if unit.initial_temperature_c is None and state["initial_state"] != "idle":
            raise InputError(f"{place}: is on, so give its temperature_c")
        found["initial_temperature_c"] = unit.initial_temperature_c, "from the case"
    if unit.crossover_mol_s or unit.crossover_percent_of_oxygen:
        found["initial_hto_percent"] = unit.hto_limit_percent, "to be at its limit"
    if state["initial_state"] == "production" and "initial_stack_mw" not in state:
        found["initial_flow_nm3_h"] = 0.0, "as 0"
    for kind in ("starts", "production_starts"):
        if getattr(unit, f"max_{kind}_per_day"):
            found[f"initial_{kind}_today"] = 0, "as 0"
    if unit.min_run_hours and state["initial_state"] == "production":
        found["initial_state_hours"] = None, "to be past the least run time"
    return {key: own for key, own in found.items() if key not in state}


def _holds_json(path: Path) -> bool:
    if path.suffix.casefold() == ".json":
        return True
    return read_bytes(path, _MOST_BYTES)[:64].strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"{"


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
