"""Heat, impurity and power balances around a stack.

After Qiu et al., "Extended Load Flexibility of Utility-Scale P2H Plants: Optimal Production
Scheduling Considering Dynamic Thermal and HTO Impurity Effects". Its impurity equation is
corrected here: see docs/model.md.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from plants.units.stack import (
    KELVIN,
    NM3_PER_MOL,
    flow_at_power_nm3_h,
    lowest_flow_nm3_h,
    power_limit_mw,
)
from plants.units.unit import IDLE, STANDBY, UNLIMITED, given_or

_STEFAN_BOLTZMANN_W_M2_K4 = 5.670374e-8

# A step that cannot flush HTO down to its limit makes at least this share of what it can. A unit
# that has used up part of its margin owes the second: any less, and the model's error may take the
# rest.
FLUSHING_SHARE, FLUSHING_SHARE_IN_MARGIN = 0.9, 0.99


# Unless its gain is given, a thermostat opens the cooler fully over so many kelvin, but takes at
# least so long to answer.
_BAND_K, _ANSWER_S = 2.0, 60.0


def planned_hottest_c(unit: Any) -> Any:
    """The temperature limit less its margin."""
    return unit.temperature_limit_c - unit.temperature_margin_k


def planned_hto_percent(unit: Any) -> Any:
    """The HTO limit less its margin."""
    return unit.hto_limit_percent - unit.hto_margin_points


def flushing_share(unit: Any) -> float:
    """The share that a unit owes in its initial state."""
    in_margin = unit.initial_hto_percent <= unit.hto_limit_percent
    return FLUSHING_SHARE_IN_MARGIN if in_margin else FLUSHING_SHARE


def warming_k_per_mj(unit: Any) -> Any:
    """Temperature rise per heat; zero for a unit held at a fixed temperature."""
    return unit.thermal_dynamics * 1e6 / unit.heat_capacity_j_per_k


def ambient_loss_mw(unit: Any, temperature_c: Any, ambient_c: Any) -> Any:
    """Heat lost by conduction, convection and radiation."""
    loss_w = (temperature_c - ambient_c) / unit.ambient_resistance_k_per_w
    if np.any(unit.radiating_area_m2):
        glow_k4 = (temperature_c + KELVIN) ** 4 - (ambient_c + KELVIN) ** 4
        loss_w = loss_w + _STEFAN_BOLTZMANN_W_M2_K4 * unit.radiating_area_m2 * glow_k4
    return 1e-6 * loss_w


def ambient_loss_mw_per_k(unit: Any) -> Any:
    """Heat lost per kelvin above ambient, with radiation as it is between 25 °C and the limit."""
    hot_k, cold_k = unit.temperature_limit_c + KELVIN, 25.0 + KELVIN
    radiated = _STEFAN_BOLTZMANN_W_M2_K4 * (hot_k + cold_k) * (hot_k**2 + cold_k**2)
    return 1e-6 / unit.ambient_resistance_k_per_w + 1e-6 * unit.radiating_area_m2 * radiated


def heater_limit_mw(unit: Any) -> Any:
    """Most heat that can be scheduled."""
    return unit.thermal_dynamics * unit.heater_limit_mw


def cooler_limit_mw_per_k(unit: Any) -> Any:
    """Most cooling that can be scheduled, per kelvin above the coolant."""
    return unit.thermal_dynamics * 1e-6 / unit.coolant_resistance_k_per_w


def thermostat_gain_mw_per_k(unit: Any) -> Any:
    """The rise of its cooling with the temperature; zero for a unit that has none."""
    if unit.thermostat_c is None:
        return np.zeros(())
    full_mw = cooler_limit_mw_per_k(unit) * (given_or(unit.thermostat_c, np.nan) - unit.coolant_c)
    usual = cooler_limit_mw_per_k(unit) + full_mw / _BAND_K
    usual = np.minimum(usual, 1e-6 * unit.heat_capacity_j_per_k / _ANSWER_S)
    gain = unit.thermal_dynamics * given_or(unit.thermostat_mw_per_k, usual)
    return np.where(np.isnan(full_mw), 0.0, gain)


def thermostat_cooling(unit: Any) -> Callable[[Any], Any]:
    """The cooling (MW) that a thermostat gives at a temperature, while its unit is on."""
    gain, most = thermostat_gain_mw_per_k(unit), cooler_limit_mw_per_k(unit)
    opens_c, coolant_c = given_or(unit.thermostat_c, 0.0), unit.coolant_c
    return lambda celsius: np.maximum(
        np.minimum(gain * (celsius - opens_c), most * (celsius - coolant_c)), 0.0
    )


def temperature_rate_k_per_s(unit: Any, heat_mw: Any, temperature_c: Any, ambient_c: Any) -> Any:
    """dT/dt, where ``heat_mw`` is reaction heat plus heating less cooling."""
    return warming_k_per_mj(unit) * (heat_mw - ambient_loss_mw(unit, temperature_c, ambient_c))


def hto_inflow_percent_per_s(unit: Any, hydrogen_nm3_h: Any = 0.0) -> Any:
    """The source term of ``dx/dt = inflow - flush * x``, which holds in production."""
    with_load = unit.crossover_percent_of_oxygen * hto_flush_per_s(unit, hydrogen_nm3_h)
    return 100 * unit.crossover_mol_s / unit.oxygen_holdup_mol + with_load


def hto_kept(unit: Any, state: Any, hours: Any) -> Any:
    """The share of HTO that is left after some time idle, or else in standby."""
    lives = unit.idle_hto_half_life_hours, unit.standby_hto_half_life_hours
    half_life_hours = np.where(state == IDLE, *(given_or(own, np.inf) for own in lives))
    return 0.5 ** (hours / np.maximum(half_life_hours, 1e-9))


def hto_flush_per_s(unit: Any, hydrogen_nm3_h: Any) -> Any:
    """Rate at which product oxygen, half the hydrogen flow, replaces the gas held up."""
    return hydrogen_nm3_h / (2 * NM3_PER_MOL * 3600 * unit.oxygen_holdup_mol)


def least_flow_nm3_h(unit: Any, margin_points: Any = 0.0) -> Any:
    """Least mean flow in production.

    Without ``hto_dynamics`` this is the traditional limit: the flow whose steady state is at the
    HTO limit.
    """
    room_points = unit.hto_limit_percent - margin_points - unit.crossover_percent_of_oxygen
    flush_per_s = hto_flush_per_s(unit, room_points)
    steady = hto_inflow_percent_per_s(unit) / flush_per_s
    return np.maximum(unit.min_flow_nm3_h, np.where(unit.hto_dynamics, 0.0, steady))


def working_temperatures_c(unit: Any, count: int) -> Any:
    """Even steps through the temperatures at which a unit can produce, along a last axis."""
    coldest_c = np.where(unit.thermal_dynamics, unit.min_temperature_c, unit.fixed_temperature_c)
    hottest_c = np.where(unit.thermal_dynamics, planned_hottest_c(unit), coldest_c)
    return coldest_c + (hottest_c - coldest_c) * np.linspace(0, 1, count)


def lowest_safe_flow_nm3_h(unit: Any) -> Any:
    """The least flow that also keeps the least power and the anodic limit, at any temperature."""
    flows = lowest_flow_nm3_h(unit, working_temperatures_c(unit, 13))
    least = least_flow_nm3_h(unit, unit.hto_margin_points)
    return np.maximum(least, flows.max(axis=-1, keepdims=True))


def sure_flow_nm3_h(unit: Any, coldest_c: Any, step_hours: float) -> Any:
    """The most flow that neither the cold nor a ramp of power can deny a unit."""
    celsius = np.maximum(coldest_c, unit.min_temperature_c)
    celsius = np.where(unit.thermal_dynamics, celsius, unit.fixed_temperature_c)
    most_mw = np.minimum(power_limit_mw(unit, celsius), unit.rectifier_limit_mw)
    most_mw = np.minimum(most_mw, np.minimum(*power_ramps_mw(unit, step_hours)[1:]))
    return flow_at_power_nm3_h(unit, most_mw, celsius)


def drawn_power_mw(unit: Any, state: Any, stack_mw: Any, heating_mw: Any, cooling_mw: Any) -> Any:
    """Electric power taken from the site; negative for a fuel cell that generates."""
    thermal_mw = heating_mw / unit.heater_efficiency + cooling_mw / unit.cooler_cop
    fixed_mw = (state != IDLE) * unit.auxiliary_mw + (state == STANDBY) * unit.standby_mw
    return unit.hydrogen_sign * stack_mw + fixed_mw + thermal_mw


def start_power_mw(unit: Any, step_hours: float) -> Any:
    """What a unit draws on top of that in the step in which it leaves idle."""
    return unit.start_energy_mwh / step_hours


def power_ramps_mw(unit: Any, step_hours: float) -> tuple[Any, Any, Any]:
    """The most change of stack power between two steps of production, into one and out of one."""
    ramp_mw = unit.power_ramp_mw_per_h * step_hours
    limits_mw = unit.start_limit_mw, unit.stop_limit_mw
    start_mw, stop_mw = (np.where(own_mw > 0, own_mw, ramp_mw) for own_mw in limits_mw)
    return ramp_mw, start_mw, stop_mw


def response_mw_per_s(unit: Any) -> Any:
    """How fast the stack power answers the call of a reserve."""
    ramp = np.where(
        unit.power_ramp_mw_per_h < UNLIMITED, unit.power_ramp_mw_per_h / 3600, UNLIMITED
    )
    return given_or(unit.response_mw_per_s, ramp)


def minds_last_power(unit: Any) -> bool:
    """Whether the stack power of one step bears on the next."""
    limited = unit.power_ramp_mw_per_h < UNLIMITED or unit.start_limit_mw or unit.stop_limit_mw
    return bool(limited or unit.move_cost_per_mw)
