"""Expand an ``[[electrolyzer]]`` group into its units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from plants.case import Array, Horizon, Mask
from plants.errors import InputError, suggest
from plants.inputs.keys import check_keys, instant, number, tables, whole_number
from plants.inputs.series import SeriesReader
from plants.unit import LOWEST_C, PRESETS, Unit

GROUP_KEYS = ("count", "name", "ambient_c", "outages")

_LONGEST_NAME = 100


class Group(NamedTuple):
    """The units of one group. The arrays are by (unit, step)."""

    names: list[str]
    units: list[Unit]
    ambient_c: Array
    in_outage: Mask


def read_group(
    place: str,
    table: Mapping[str, Any],
    numbers: range,
    horizon: Horizon,
    series: SeriesReader,
    site_ambient_c: Array,
) -> Group:
    """Read one group, whose units have these ``numbers`` in the plant."""
    model, count = table["model"], len(numbers)
    if not isinstance(model, str) or model not in PRESETS:
        raise InputError(f"{place}.model: unknown model {model!r}; {suggest(str(model), PRESETS)}")
    columns = {
        key: _per_unit(f"{place}.{key}", value, count)
        for key, value in table.items()
        if key in Unit.model_fields
    }
    names = _names(f"{place}.name", table.get("name"), numbers)
    units = [
        _unit(place, name, PRESETS[model] | {key: column[index] for key, column in columns.items()})
        for index, name in enumerate(names)
    ]
    ambient_c = site_ambient_c
    if "ambient_c" in table:
        ambient_c = series.read(f"{place}.ambient_c", table["ambient_c"], least=LOWEST_C)
    in_outage = _outages(f"{place}.outages", table.get("outages", []), names, horizon)
    return Group(names, units, np.broadcast_to(ambient_c, in_outage.shape), in_outage)


def _per_unit(key: str, value: Any, count: int) -> list[Any]:
    """One value for all, one per unit, or an even spread."""
    if isinstance(value, Mapping):
        check_keys(key, value, required=("from", "to"))
        ends = number(f"{key}.from", value["from"]), number(f"{key}.to", value["to"])
        return np.linspace(*ends, count).tolist()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [value] * count
    if len(value) != count:
        raise InputError(f"{key}: the list has {len(value)} values, but count is {count}")
    return [entry.item() if isinstance(entry, np.generic) else entry for entry in value]


def _unit(place: str, name: str, parameters: dict[str, Any]) -> Unit:
    cells = parameters.get("cells")
    if isinstance(cells, float) and cells.is_integer():
        parameters["cells"] = int(cells)
    try:
        return Unit(**parameters)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        if first["loc"]:
            place, problem = f"{place}.{first['loc'][0]}", f"{problem}, not {first['input']!r}"
        raise InputError(f"{place} (unit {name!r}): {problem}") from None


def _names(key: str, value: Any, numbers: range) -> list[str]:
    if value is None:
        return [f"unit-{number}" for number in numbers]
    if isinstance(value, str) and len(numbers) > 1:
        value = [f"{value}-{number}" for number in range(1, len(numbers) + 1)]
    names = _per_unit(key, value, len(numbers))
    for name in names:
        usable = isinstance(name, str) and name.isprintable() and name == name.strip()
        if not usable or not 0 < len(name) <= _LONGEST_NAME:
            raise InputError(
                f"{key}: a name must be 1 to {_LONGEST_NAME} printable characters in quotes, "
                f"with no space at either end, not {name!r}"
            )
    return names


def _outages(key: str, value: Any, names: list[str], horizon: Horizon) -> Mask:
    """A step counts as out if any part of it is."""
    in_outage, edges_s = np.zeros((len(names), horizon.steps), bool), horizon.edges_s
    for position, outage in enumerate(tables(key, value) if value != [] else [], start=1):
        place = f"{key}[{position}]"
        check_keys(place, outage, required=("start", "end"), optional=("unit",))
        start, end = (
            instant(f"{place}.{side}", outage[side], horizon.zone) for side in ("start", "end")
        )
        if end <= start:
            raise InputError(f"{place}: end must be after start")
        unit = outage.get("unit")
        if isinstance(unit, str) and unit not in names:
            raise InputError(
                f"{place}.unit: no unit {unit!r} in this group; {suggest(unit, names)}"
            )
        if unit is None:
            rows: int | slice = slice(None)
        elif isinstance(unit, str):
            rows = names.index(unit)
        else:
            rows = whole_number(f"{place}.unit", unit, 1, len(names)) - 1
        in_outage[rows] |= (edges_s[:-1] < end.timestamp()) & (edges_s[1:] > start.timestamp())
    return in_outage
