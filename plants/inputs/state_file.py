"""Start a case from the ``state.json`` of an earlier one."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from plants.case import Case, Horizon
from plants.errors import InputError
from plants.inputs.amounts import both_units
from plants.inputs.keys import check_keys, file_path, instant, number, tables
from plants.inputs.text import decode, looks_western, read_bytes
from plants.unit import Unit

STATE_FORMAT_VERSION = 1

_MOST_BYTES = 32 * 2**20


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
        check_keys(
            place, value, ("format_version", "time", "units"), ("storage_nm3", "delivered_nm3")
        )
        if instant(f"{place}: time", value["time"]) != horizon.start:
            raise InputError(
                f"{place}: holds the state at {value['time']}, but horizon.start is "
                f"{horizon.start.isoformat()}; the two must be the same"
            )
        if not isinstance(value.get("delivered_nm3", {}), Mapping):
            raise InputError(f"{place}: delivered_nm3 must give an amount for each demand's name")
        self._state = value

    def into_tables(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """The tables of a case with the storage's level and the day's deliveries."""
        changed, delivered = dict(data), self._state.get("delivered_nm3", {})
        if "storage_nm3" in self._state and isinstance(data.get("storage"), Mapping):
            level_nm3 = number(f"{self._place}: storage_nm3", self._state["storage_nm3"])
            changed["storage"] = _with_amount(data["storage"], "initial_{}", level_nm3)
        if "demand" in data:
            changed["demand"] = demands = tables("demand", data["demand"])
            for index, table in enumerate(demands):
                if isinstance(table, Mapping) and table.keys() & both_units("per_day_{}"):
                    name = str(table.get("name", f"demand-{index + 1}"))
                    if name in delivered:
                        nm3 = number(f"{self._place}: delivered_nm3.{name}", delivered[name])
                        demands[index] = _with_amount(table, "delivered_{}", nm3)
        return changed

    def into_units(self, case: Case) -> Case:
        """The case with each unit's state, and a note on whatever did not match."""
        states, units = self._state["units"], []
        for name, unit in zip(case.names, case.units, strict=True):
            if name not in states:
                raise InputError(f"{self._place}: has no unit {name!r}; add its state to the units")
            place = f"{self._place}: unit {name!r}"
            keys = [key for key in type(unit).model_fields if key.startswith("initial_")]
            check_keys(place, states[name], required=("initial_state",), optional=keys)
            try:
                units.append(in_state(unit, states[name]))
            except ValidationError as error:
                first = error.errors()[0]
                problem = ": ".join(
                    [*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")]
                )
                raise InputError(f"{place}: {problem}") from None
        return replace(case, units=tuple(units), notes=(*case.notes, *self._mismatches(case)))

    def _mismatches(self, case: Case) -> list[str]:
        daily = {demand.name for demand in case.site.demands if demand.per == "day"}
        delivered, stored = self._state.get("delivered_nm3", {}), "storage_nm3" in self._state
        unused = [f"unit {name!r}" for name in self._state["units"].keys() - set(case.names)]
        unused += [f"demand {name!r}" for name in delivered.keys() - daily]
        unused += ["the storage"] * (stored and case.site.storage is None)
        unknown = [f"demand {name!r}" for name in daily - delivered.keys()]
        unknown += ["the storage"] * (not stored and case.site.storage is not None)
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


def _with_amount(table: Mapping[str, Any], pattern: str, nm3: float) -> dict[str, Any]:
    kept = {key: value for key, value in table.items() if key not in both_units(pattern)}
    return kept | {pattern.format("nm3"): nm3}
