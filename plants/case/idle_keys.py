"""Parameters that are given, but that other parameters leave without any effect."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from plants.errors import InputError
from plants.units import wear
from plants.units.cells.data_sheet import DataSheet
from plants.units.unit import Unit


class _Need(NamedTuple):
    """What some keys need. Cases have been released with the ``noted`` ones, which still open."""

    is_met: Callable[[Any], Any]
    words: str
    noted: str = ""
    refused: str = ""


def _has_separator(unit: Unit) -> bool:
    return bool(unit.crossover_mol_s or unit.crossover_percent_of_oxygen)


_NEEDS = (
    _Need(
        lambda unit: unit.thermal_dynamics,
        "thermal_dynamics = true",
        noted="""heat_capacity_j_per_k ambient_resistance_k_per_w radiating_area_m2 coolant_c
            coolant_resistance_k_per_w heater_limit_mw heater_efficiency cooler_cop
            initial_temperature_c thermoneutral_voltage_v""",
        refused="thermostat_c frost_limit_c",
    ),
    _Need(lambda u: not u.thermal_dynamics, "thermal_dynamics = false", "fixed_temperature_c"),
    _Need(lambda unit: unit.heater_limit_mw, "heater_limit_mw", "heater_efficiency"),
    _Need(lambda unit: unit.thermostat_c, "thermostat_c", refused="thermostat_mw_per_k"),
    _Need(
        _has_separator,
        "a crossover",
        noted="oxygen_holdup_mol hto_dynamics",
        refused="standby_hto_half_life_hours idle_hto_half_life_hours",
    ),
    _Need(
        lambda unit: _has_separator(unit) or hasattr(unit, "min_pressure_bar") or _is_own(unit),
        "a crossover",
        noted="hto_limit_percent hto_margin_points",
    ),
    _Need(
        lambda unit: not isinstance(unit, DataSheet),
        "a model that has a cell voltage",
        noted="cell_voltage_limit_v voltage_margin_v pressure_bar",
    ),
    _Need(
        lambda unit: unit.hydrogen_sign > 0,
        "an electrolyzer",
        noted="cell_voltage_limit_v voltage_margin_v",
        refused="wear_uv_per_h wear_uv_per_cycle initial_wear_uv",
    ),
    _Need(
        lambda unit: unit.wear_uv_per_h,
        "wear_uv_per_h",
        refused="wear_load_exponent wear_activation_j_per_mol",
    ),
    _Need(lambda u: u.wear_load_exponent, "wear_load_exponent", refused="wear_reference_a_m2"),
    _Need(
        lambda unit: unit.wear_activation_j_per_mol,
        "wear_activation_j_per_mol",
        refused="wear_reference_c",
    ),
    _Need(
        wear.wears,
        "wear_uv_per_h or wear_uv_per_cycle",
        refused="stack_replacement_cost end_of_life_uv",
    ),
    _Need(lambda u: u.max_starts_per_day, "max_starts_per_day", refused="initial_starts_today"),
    _Need(
        lambda unit: unit.max_production_starts_per_day,
        "max_production_starts_per_day",
        refused="initial_production_starts_today",
    ),
)


def notes_on_idle_keys(place: str, given: Iterable[str], units: Sequence[Unit]) -> list[str]:
    """A note on the keys that change none of a group's units. Those at their defaults say nothing.

    Raises:
        InputError: Such a key is one of those that are refused.
    """
    fields, notes = type(units[0]).model_fields, []
    left = [key for key in given if any(getattr(u, key) != fields[key].default for u in units)]
    for need in _NEEDS:
        keys = [key for key in left if key in f"{need.noted} {need.refused}".split()]
        if not keys or any(map(need.is_met, units)):
            continue
        for key in keys:
            if key in need.refused.split():
                raise InputError(f"{place}.{key}: would have no effect; it needs {need.words}")
            left.remove(key)
        notes.append(f"{place}: no effect without {need.words}: {', '.join(keys)}")
    return notes


def _is_own(unit: Unit) -> bool:
    """A user's cell model may give an anodic hydrogen content."""
    return not type(unit).__module__.startswith("plants.")
