"""The named unit models, and how one is resized. docs/units.md gives the source of each value."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from plants.units import water
from plants.units.cells.alkaline import Alkaline
from plants.units.cells.converter_pem import ConverterPem, PemFuelCell
from plants.units.cells.data_sheet import DataSheet
from plants.units.cells.first_principles import NafionPem, NickelAlkaline
from plants.units.cells.pressurised_pem import PressurisedPem
from plants.units.unit import UNLIMITED, Unit

# The power of ``rated_mw`` that each parameter goes with. All others are the same at any size.
_SCALING = dict.fromkeys(
    """
    cell_area_m2 rectifier_limit_mw heat_capacity_j_per_k radiating_area_m2 heater_limit_mw
    auxiliary_mw crossover_mol_s oxygen_holdup_mol min_flow_nm3_h ramp_up_nm3_h_per_h
    ramp_down_nm3_h_per_h min_stack_mw power_ramp_mw_per_h start_limit_mw stop_limit_mw start_cost
    start_energy_mwh standby_mw thermostat_mw_per_k production_start_cost stack_replacement_cost
    response_mw_per_s
    """.split(),  # noqa: SIM905
    1,
) | {"ambient_resistance_k_per_w": -1, "coolant_resistance_k_per_w": -1}


class Preset(NamedTuple):
    """A cell model with the values in which it departs from that model's defaults."""

    model: type[Unit]
    values: Mapping[str, Any] = {}

    def default(self, name: str) -> Any:
        """A parameter's value at the preset's own size; ``None`` if it must be given."""
        field = self.model.model_fields[name]
        return self.values.get(name, None if field.is_required() else field.default)

    def unit(self, **overrides: Any) -> Unit:
        """A unit of this preset. ``rated_mw`` resizes whatever is not given as well."""
        values, rated_mw = dict(self.values), overrides.get("rated_mw")
        if isinstance(rated_mw, int | float) and 0 < rated_mw < math.inf:
            factor = rated_mw / (self.default("rated_mw") or Unit.model_fields["rated_mw"].default)
            values |= {
                name: self.default(name) * factor**power
                for name, power in _SCALING.items()
                if self.default(name) not in (UNLIMITED, None) and name not in self.model.derived
            }
        return self.model(**(values | overrides))


def _exchanger_k_per_w(conductance_w_per_k: float) -> float:
    """A heat exchanger with 0.25 kg/s of water, by Gabrielli's equation (6)."""
    stream_w_per_k = 0.25 * 4180
    return 1 / (stream_w_per_k * -math.expm1(-conductance_w_per_k / stream_w_per_k))


# A unit that has none of the alkaline plant's heater, gas separator, flow ramps and rest.
_BARE = {
    "heater_limit_mw": 0.0,
    "crossover_mol_s": 0.0,
    "ramp_up_nm3_h_per_h": UNLIMITED,
    "ramp_down_nm3_h_per_h": UNLIMITED,
    "min_idle_hours": 0.0,
    "start_cost": 0.0,
    "auxiliary_mw": 0.0,
}
_WITH_CONVERTER = _BARE | {
    "rated_mw": 0.1,
    "ambient_resistance_k_per_w": 0.082,
    "temperature_limit_c": 80.0,
    "fixed_temperature_c": 70.0,
    "coolant_c": 20.0,
    "cooler_cop": 100.0,
    "min_stack_mw": 0.005,
}
_ONE_MW = _BARE | {
    "rated_mw": 1.0,
    "rectifier_limit_mw": 1.0,
    "pressure_bar": 1.0,
    "thermoneutral_voltage_v": 1.4819,
    "temperature_limit_c": 60.0,
    "fixed_temperature_c": 60.0,
    "coolant_c": 25.0,
    "cooler_cop": 100.0,
    "auxiliary_mw": 0.01,
    "start_cost": 10.0,
}

PRESETS = {
    "alkaline-5mw": Preset(Alkaline),
    "alkaline-module-10mw": Preset(
        Alkaline,
        _BARE
        | {
            "rated_mw": 10.0,
            "cells": 500,
            "cell_area_m2": 1.98966,
            "rectifier_limit_mw": 10.0,
            "thermal_dynamics": False,
            "fixed_temperature_c": 90.0,
            "min_stack_mw": 1.0,
            "power_ramp_mw_per_h": 1.5,
            "start_limit_mw": 1.5,
            "stop_limit_mw": 10.0,
            "start_energy_mwh": 0.1,
            "standby_mw": 0.1,
        },
    ),
    "alkaline-1mw": Preset(
        NickelAlkaline,
        _ONE_MW
        | {
            "cells": 181,
            "cell_area_m2": 0.5,
            "cell_voltage_limit_v": 2.6,
            "current_limit_a_m2": 5000.0,
            "heat_capacity_j_per_k": 30.7e6,
            "ambient_resistance_k_per_w": 1 / (99.3 * 37.6),
            "radiating_area_m2": 0.8 * 37.6,
            "coolant_resistance_k_per_w": 1 / (1852.3 * water.HEAT_J_PER_CM3_K),
            "min_stack_mw": 0.2,
        },
    ),
    "pem-1mw": Preset(
        NafionPem,
        _ONE_MW
        | {
            "cells": 159,
            "cell_area_m2": 0.4,
            "current_limit_a_m2": 10_000.0,
            "heat_capacity_j_per_k": 10.9e6,
            "ambient_resistance_k_per_w": 1 / (306.2 * 4.5),
            "radiating_area_m2": 0.8 * 4.5,
            "coolant_resistance_k_per_w": 1 / (336.6 * water.HEAT_J_PER_CM3_K),
            "min_stack_mw": 0.05,
        },
    ),
    "pem-1.5mw": Preset(
        PressurisedPem,
        _BARE
        | {
            "rated_mw": 1.5,
            "cells": 319,
            "cell_area_m2": 0.125,
            "rectifier_limit_mw": 1.5,
            "current_limit_a_m2": 20_000.0,
            "thermal_dynamics": False,
            "temperature_limit_c": 80.0,
            "min_temperature_c": 20.0,
            "heat_capacity_j_per_k": 15e6,
            "ambient_resistance_k_per_w": 5e-3,
            "coolant_resistance_k_per_w": 1e-4,
            "coolant_c": 20.0,
            "cooler_cop": 100.0,
            "heater_limit_mw": 0.15,
            "heater_efficiency": 1.0,
            "standby_mw": 0.015,
            "hto_limit_percent": 4.0,
            "min_stack_mw": 0.125,
            "start_cost": 193.0,
        },
    ),
    "pem-100kw": Preset(
        ConverterPem,
        _WITH_CONVERTER
        | {
            "cells": 200,
            "cell_area_m2": 0.017,
            "pressure_bar": 40.0,
            "rectifier_limit_mw": 0.1042,
            "cell_voltage_limit_v": 2.3,
            "heat_capacity_j_per_k": 250e3,
            "coolant_resistance_k_per_w": _exchanger_k_per_w(380),
            "auxiliary_mw": 0.0025,
        },
    ),
    "fuel-cell-100kw": Preset(
        PemFuelCell,
        _WITH_CONVERTER
        | {
            "cells": 400,
            "cell_area_m2": 0.018,
            "pressure_bar": 3.0,
            "rectifier_limit_mw": 0.0855,
            "current_limit_a_m2": 18_000.0,
            "heat_capacity_j_per_k": 350e3,
            "coolant_resistance_k_per_w": _exchanger_k_per_w(500),
            "auxiliary_mw": 0.00036,
        },
    ),
    "data-sheet": Preset(DataSheet, _BARE | {"thermal_dynamics": False}),
}
