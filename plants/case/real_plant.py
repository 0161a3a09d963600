"""The units as they really are, where they differ from a case's."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.case.groups import GroupKeys, columns_of, names_of, preset_of, unit_of
from plants.case.idle_keys import notes_on_idle_keys
from plants.case.loading import GeneralKeys, load_case
from plants.case.pins import read_pins
from plants.case.plausibility import check_physics
from plants.errors import InputError, listed
from plants.tables.series import SeriesReader
from plants.tables.toml import read_toml
from plants.tables.values import check_keys, tables, whole_number
from plants.units.presets import Preset
from plants.units.unit import Unit


def as_it_really_is(case: Case, plant: Case | str | PathLike[str]) -> Case:
    """The case with the units, the ambient and the further outages of another.

    That is a whole case, or a file with only the keys of ``site.ambient_c`` and of the groups that
    differ.
    """
    place, notes = "plant", list[str]()
    if not isinstance(plant, Case):
        place, data = str(plant), read_toml(path := Path(plant), notes)
        try:
            partial = None if "horizon" in data else _overlaid(case, data, path.parent, notes)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        plant = partial or load_case(path)
    if plant.names != case.names:
        raise InputError(
            f"{place}: must have the case's {len(case.names)} units, by the same names"
        )
    if not np.array_equal(plant.horizon.edges_s, case.horizon.edges_s):
        raise InputError(f"{place}: must have the horizon of the case, or none")
    real: dict[str, Any] = {
        "ambient_c": plant.ambient_c,
        "in_outage": case.in_outage | plant.in_outage,
    }
    return replace(case, units=plant.units, notes=(*case.notes, *notes), **real)


def _overlaid(case: Case, data: dict[str, Any], folder: Path, notes: list[str]) -> Case:
    check_keys("", data, optional=("site", "electrolyzer"))
    check_keys("site", site := data.get("site", {}), optional=("ambient_c",))
    series, ambient_c = SeriesReader(case.horizon, folder), case.ambient_c.copy()
    if site:
        ambient_c[:] = GeneralKeys.read("site", site, series).ambient_c
    units, in_outage, first = list(case.units), case.in_outage.copy(), 0
    groups = tables("electrolyzer", data["electrolyzer"]) if "electrolyzer" in data else []
    for position, table in enumerate(groups, start=1):
        place, left = f"electrolyzer[{position}]", len(units) - first
        check_keys(place, table, optional=_keys(units[min(first, len(units) - 1)]))
        count = whole_number(
            f"{place}.count", table.get("count", left if len(groups) == 1 else 1), 1, left
        )
        own = slice(first, first := first + count)
        if "model" in table and {type(u) for u in units[own]} != {preset_of(place, table).model}:
            raise InputError(f"{place}.model: differs from the case's; give a whole case instead")
        group = _changed(place, table, case, own, series, ambient_c)
        units[own], ambient_c[own], in_outage[own] = group
    notes += series.notes
    check_physics(
        real := replace(case, units=tuple(units), ambient_c=ambient_c, in_outage=in_outage)
    )
    return real


def _keys(unit: Unit) -> list[str]:
    return ["model", "count", "name", "ambient_c", "outages", *type(unit).model_fields]


def _changed(
    place: str,
    table: dict[str, Any],
    case: Case,
    own: slice,
    series: SeriesReader,
    ambient_c: Array,
) -> tuple[list[Unit], Array, Mask]:
    keys, names, units = (
        GroupKeys.among(place, {**table, "model": ""}, series),
        list(case.names[own]),
        case.units[own],
    )
    if keys.name is not None and names_of(f"{place}.name", keys.name, range(len(names))) != names:
        raise InputError(f"{place}.name: the case has {listed(names)} in this place")
    columns = columns_of(place, table, type(units[0]), len(units))
    changed = [
        unit_of(
            place, name, Preset(type(unit), vars(unit)), {k: c[index] for k, c in columns.items()}
        )
        for index, (name, unit) in enumerate(zip(names, units, strict=True))
    ]
    series.notes += notes_on_idle_keys(place, columns, changed)
    in_outage, _ = read_pins(place, keys.outages, [], names, series)
    return changed, ambient_c[own] if keys.ambient_c is None else keys.ambient_c, in_outage
