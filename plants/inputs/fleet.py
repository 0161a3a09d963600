"""Expand an ``[[electrolyzer]]`` group into its units."""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_origin

import numpy as np
from pydantic import ValidationError

from plants.case import Array, Horizon, Mask
from plants.errors import InputError, suggest
from plants.inputs.keys import check_keys, instant, name_of, number, tables, whole_number
from plants.inputs.series import SeriesReader
from plants.presets import PRESETS, Preset
from plants.unit import LOWEST_C, Unit

GROUP_KEYS = ("count", "name", "ambient_c", "outages")


class Group(NamedTuple):
    """The units of one group. The arrays are by (unit, step)."""

    names: list[str]
    units: list[Unit]
    ambient_c: Array
    in_outage: Mask


def preset_of(place: str, table: Any) -> Preset:
    """A group's ``model``: the name of a preset or, from Python, a subclass of `Unit` or a unit."""
    if not isinstance(table, Mapping) or "model" not in table:
        check_keys(place, table, required=("model",), optional=(*GROUP_KEYS, *Unit.model_fields))
    model = table["model"]
    if isinstance(model, Unit):
        return Preset(type(model), {name: getattr(model, name) for name in model.model_fields_set})
    if isinstance(model, type) and issubclass(model, Unit):
        return Preset(model)
    if not isinstance(model, str) or model not in PRESETS:
        raise InputError(f"{place}.model: unknown model {model!r}; {suggest(str(model), PRESETS)}")
    return PRESETS[model]


def read_group(
    place: str,
    table: Mapping[str, Any],
    numbers: range,
    horizon: Horizon,
    series: SeriesReader,
    site_ambient_c: Array,
) -> Group:
    """Read one group, whose units have these ``numbers`` in the plant."""
    preset, count = preset_of(place, table), len(numbers)
    fields = preset.model.model_fields
    # A parameter that is itself a list is the same for the whole group.
    columns = {
        key: [value] * count
        if get_origin(fields[key].annotation) is tuple
        else _per_unit(f"{place}.{key}", value, count)
        for key, value in table.items()
        if key in fields
    }
    names = _names(f"{place}.name", table.get("name"), numbers)
    units = [
        _unit(place, name, preset, {key: column[index] for key, column in columns.items()})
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


def _unit(place: str, name: str, preset: Preset, parameters: dict[str, Any]) -> Unit:
    fields = preset.model.model_fields
    parameters = {key: value for key, value in parameters.items() if value is not None}
    for key, value in parameters.items():
        if isinstance(value, float) and fields[key].annotation is int and value.is_integer():
            parameters[key] = int(value)
    try:
        return preset.unit(**parameters)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        problem = problem.replace("a valid tuple", "a list")
        if first["type"] == "missing":
            raise InputError(f"{place}: this model needs the key {first['loc'][0]!r}") from None
        if first["loc"]:
            place, problem = f"{place}.{first['loc'][0]}", f"{problem}, not {first['input']!r}"
        raise InputError(f"{place} (unit {name!r}): {problem}") from None


def _names(key: str, value: Any, numbers: range) -> list[str]:
    if value is None:
        return [f"unit-{number}" for number in numbers]
    if isinstance(value, str) and len(numbers) > 1:
        value = [f"{value}-{number}" for number in range(1, len(numbers) + 1)]
    return [name_of(key, name) for name in _per_unit(key, value, len(numbers))]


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
