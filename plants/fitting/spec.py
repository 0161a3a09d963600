"""The file that says what is known of a unit, and how to read its logs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from plants.case.groups import preset_of, unit_of
from plants.errors import InputError
from plants.tables.keys import Keys, Text, as_given, between, checked, declare, one_of
from plants.tables.source import SheetKeys, Zone
from plants.tables.stamps import DATE_ORDERS
from plants.tables.toml import read_toml
from plants.tables.values import check_keys, number, text, truth
from plants.units.cells.data_sheet import DataSheet
from plants.units.cells.pressurised_pem import PressurisedPem
from plants.units.presets import Preset
from plants.units.unit import Unit


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names(key: str, value: Any) -> tuple[str, ...]:
    if value == []:
        raise InputError(f"{key}: the list is empty")
    return tuple(text(key, name) for name in _listed(value))


def _marks(key: str, value: Any) -> tuple[str | float, ...]:
    return tuple(own if isinstance(own, str) else number(key, own) for own in _listed(value))


_Names = Annotated[tuple[str, ...], checked(_names, str | list[str])]


class Columns(Keys):
    """The columns of each quantity. Several are averaged."""

    time: Text | None = declare("By default, the one that holds times", None)
    current_a: _Names = declare("Of the stack")
    voltage_v: _Names | None = declare("Of the stack", None)
    temperature_c: _Names = declare("Of the stack, such as its outlets")
    hto_percent: _Names | None = declare("Hydrogen in oxygen", None)
    ambient_c: _Names | None = declare("The air around the unit", None)
    hydrogen_nm3_h: _Names | None = declare("A meter of the product", None)
    hydrogen_kg_h: _Names | None = declare("The same by mass", None)
    heating_mw: _Names | None = declare("Heat that a heater adds", None)
    cooling_mw: _Names | None = declare("Heat that the cooler removes", None)


class ReadingKeys(SheetKeys):
    """How to read the logs."""

    model: Annotated[Any, as_given(str)] = declare("The preset to start from")
    columns: Annotated[Columns, checked(Columns.read, dict[str, Any])] = declare("See `Columns`")
    timezone: Zone | None = declare("The zone of times without an offset", None)
    summer_time: Annotated[bool, checked(truth, bool)] | None = declare("As for a series", None)
    date_order: Annotated[str, one_of(*DATE_ORDERS)] | None = declare("Of the dates", None)
    missing: Annotated[Any, checked(_marks, list[float | str])] = declare("Marks of no value", [])
    ambient_c: Annotated[float, between(-90, 60)] | None = declare("If it is not logged", None)


@dataclass(frozen=True)
class Spec:
    """``known`` holds the parameters that are not fitted, and ``start`` the unit with them."""

    keys: ReadingKeys
    preset: Preset
    known: dict[str, Any]
    start: Unit

    def unit(self, parameters: dict[str, Any]) -> Unit:
        """The unit with some more parameters, checked as a case would."""
        return unit_of("the fitted unit", self.keys.model, self.preset, self.known | parameters)


def read_spec(path: Path, notes: list[str]) -> Spec:
    """Raises `InputError` if a key is wrong, or the model has nothing to fit."""
    data = read_toml(path, notes)
    try:
        return _spec(data)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('.').removeprefix(': ')}") from None


def _spec(data: dict[str, Any]) -> Spec:
    check_keys("", data, ("model", "columns"), optional=data)
    preset = preset_of("", data)
    if issubclass(preset.model, DataSheet) or preset.model.hydrogen_sign < 0:
        raise InputError(f"model: {data['model']!r} is no electrolyzer with a cell voltage to fit")
    check_keys("", data, optional=(*ReadingKeys.model_fields, *preset.model.model_fields))
    keys = ReadingKeys.among("", data)
    if keys.columns.hydrogen_nm3_h and keys.columns.hydrogen_kg_h:
        raise InputError("columns: give either hydrogen_nm3_h or hydrogen_kg_h")
    if keys.columns.ambient_c and keys.ambient_c is not None:
        raise InputError("ambient_c: give either the number or a column")
    known = {key: value for key, value in data.items() if key in preset.model.model_fields}
    if issubclass(preset.model, PressurisedPem):
        # Or else this model would choose its temperature, and pass over the logged one.
        known = {"thermal_dynamics": True} | known
    unit = unit_of("", keys.model, preset, known)
    if "rated_mw" not in known and known.keys() & {"cells", "cell_area_m2"}:
        # All that goes with the size starts in proportion to the area of the cells.
        share = unit.cells * unit.cell_area_m2 / preset.default("cells")
        rated_mw = preset.default("rated_mw") * share / preset.default("cell_area_m2")
        sized = {"rated_mw": float(f"{rated_mw:.4g}"), "cell_area_m2": unit.cell_area_m2}
        unit = unit_of("", keys.model, preset, known := sized | known)
    return Spec(keys, preset, known, unit)
