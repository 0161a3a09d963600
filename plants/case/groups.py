"""Expand an ``[[electrolyzer]]`` group into its units."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

import numpy as np
from pydantic import ValidationError

from plants.arrays import Array, Mask
from plants.case.idle_keys import notes_on_idle_keys
from plants.case.pins import OutageKeys, PinKeys, Pins, read_pins
from plants.errors import InputError, suggest
from plants.tables.keys import as_given, declare, refusal, whole
from plants.tables.series import SeriesReader, series_of
from plants.tables.source import SheetKeys
from plants.tables.values import check_keys, name_of, number
from plants.units.presets import PRESETS, Preset
from plants.units.unit import LOWEST_C, Unit

MOST_UNITS = 20_000

Ambient = Annotated[Array, series_of(least=LOWEST_C)]


class GroupKeys(SheetKeys):
    """Units of one model, whose parameters are keys too."""

    model: Annotated[Any, as_given(Literal[tuple(PRESETS)])] = declare("The preset to start from")
    count: Annotated[int, whole(1, MOST_UNITS)] = declare("The units in the group", 1)
    name: Annotated[Any, as_given(str | list[str])] = declare(
        "One name, or one for each unit", None
    )
    file: Annotated[Any, as_given(str)] = declare("A spreadsheet with a row for each unit", None)
    ambient_c: Ambient | None = declare("The air's temperature; by default the site's", None)
    outages: Annotated[Any, as_given(OutageKeys | list[OutageKeys])] = declare("Idle times", [])
    pins: Annotated[Any, as_given(PinKeys | list[PinKeys])] = declare("Fixed states and caps", [])


class Group(NamedTuple):
    """The units of one group. The arrays are by (unit, step)."""

    names: list[str]
    units: list[Unit]
    ambient_c: Array
    in_outage: Mask
    pins: Pins


def preset_of(place: str, table: Any) -> Preset:
    """A group's ``model``: the name of a preset or, from Python, a subclass of `Unit` or a unit."""
    if not isinstance(table, Mapping) or "model" not in table:
        check_keys(place, table, ("model",), (*GroupKeys.model_fields, *Unit.model_fields))
    model = table["model"]
    if isinstance(model, Unit):
        return Preset(type(model), {name: getattr(model, name) for name in model.model_fields_set})
    if isinstance(model, type) and issubclass(model, Unit):
        return Preset(model)
    if not isinstance(model, str) or model not in PRESETS:
        raise InputError(f"{place}.model: unknown model {model!r}; {suggest(str(model), PRESETS)}")
    return PRESETS[model]


def read_group(
    place: str, table: Mapping[str, Any], numbers: range, series: SeriesReader, ambient_c: Array
) -> Group:
    """Read one group, whose units have these ``numbers`` in the plant."""
    preset, count = preset_of(place, table), len(numbers)
    keys, columns = (
        GroupKeys.among(place, table, series),
        columns_of(place, table, preset.model, count),
    )
    names = names_of(f"{place}.name", keys.name, numbers)
    units = [
        unit_of(place, name, preset, {key: column[index] for key, column in columns.items()})
        for index, name in enumerate(names)
    ]
    series.notes += notes_on_idle_keys(place, columns, units)
    if isinstance(table["model"], str):
        units = [_with_preset_limits_lifted(u, table, series.horizon.step_hours) for u in units]
    ambient_c = ambient_c if keys.ambient_c is None else keys.ambient_c
    in_outage, pins = read_pins(place, keys.outages, keys.pins, names, series)
    return Group(names, units, np.broadcast_to(ambient_c, in_outage.shape), in_outage, pins)


def _with_preset_limits_lifted(unit: Unit, table: Mapping[str, Any], step_hours: float) -> Unit:
    """A preset's own limit on a start or a stop only ever widens the ramp, be that the user's."""
    ramp_mw = min(unit.power_ramp_mw_per_h * step_hours, unit.rectifier_limit_mw)
    left = [key for key in ("start_limit_mw", "stop_limit_mw") if key not in table]
    lifted = {key: ramp_mw for key in left if 0 < getattr(unit, key) < ramp_mw}
    return unit.model_copy(update=lifted) if lifted else unit


def columns_of(
    place: str, table: Mapping[str, Any], model: type[Unit], count: int
) -> dict[str, list[Any]]:
    """The table's parameters, each with a value per unit. A list parameter is the same for all."""
    return {
        key: [value] * count
        if get_origin(model.model_fields[key].annotation) is tuple
        else _per_unit(f"{place}.{key}", value, count)
        for key, value in table.items()
        if key in model.model_fields
    }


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


def unit_of(place: str, name: str, preset: Preset, parameters: dict[str, Any]) -> Unit:
    fields = preset.model.model_fields
    parameters = {key: value for key, value in parameters.items() if value is not None}
    for key, value in parameters.items():
        if isinstance(value, float) and _counts(fields[key].annotation) and value.is_integer():
            parameters[key] = int(value)
    try:
        return preset.unit(**parameters)
    except ValidationError as error:
        raise refusal(place, error, f" (unit {name!r})") from None


def _counts(annotation: Any) -> bool:
    return annotation is int or any(map(_counts, get_args(annotation)))


def names_of(key: str, value: Any, numbers: range) -> list[str]:
    if value is None:
        return [f"unit-{number}" for number in numbers]
    if isinstance(value, str) and len(numbers) > 1:
        value = [f"{value}-{number}" for number in range(1, len(numbers) + 1)]
    return [name_of(key, name) for name in _per_unit(key, value, len(numbers))]
