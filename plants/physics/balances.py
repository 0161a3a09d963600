"""Heat, impurity and power balances around a stack.

After Qiu et al., "Extended Load Flexibility of Utility-Scale P2H Plants: Optimal Production
Scheduling Considering Dynamic Thermal and HTO Impurity Effects". Its impurity equation is
corrected here: see docs/model.md.
"""

from typing import Any

import numpy as np

from plants.physics.stack import NM3_PER_MOL


def warming_k_per_mj(unit: Any) -> Any:
    """Temperature rise per heat; zero for a unit held at a fixed temperature."""
    return unit.thermal_dynamics * 1e6 / unit.heat_capacity_j_per_k


def ambient_loss_mw_per_k(unit: Any) -> Any:
    """Heat lost per kelvin above ambient."""
    return 1e-6 / unit.ambient_resistance_k_per_w


def heater_limit_mw(unit: Any) -> Any:
    """Most heat that can be scheduled."""
    return unit.thermal_dynamics * unit.heater_limit_mw


def cooler_limit_mw_per_k(unit: Any) -> Any:
    """Most cooling that can be scheduled, per kelvin above the coolant."""
    return unit.thermal_dynamics * 1e-6 / unit.coolant_resistance_k_per_w


def temperature_rate_k_per_s(unit: Any, heat_mw: Any, temperature_c: Any, ambient_c: Any) -> Any:
    """dT/dt, where ``heat_mw`` is reaction heat plus heating less cooling."""
    loss_mw = ambient_loss_mw_per_k(unit) * (temperature_c - ambient_c)
    return warming_k_per_mj(unit) * (heat_mw - loss_mw)


def hto_inflow_percent_per_s(unit: Any) -> Any:
    """The source term of ``dx/dt = inflow - flush * x``, which holds in production."""
    return 100 * unit.crossover_mol_s / unit.oxygen_holdup_mol


def hto_flush_per_s(unit: Any, hydrogen_nm3_h: Any) -> Any:
    """Rate at which product oxygen, half the hydrogen flow, replaces the gas held up."""
    return hydrogen_nm3_h / (2 * NM3_PER_MOL * 3600 * unit.oxygen_holdup_mol)


def least_flow_nm3_h(unit: Any) -> Any:
    """Least mean flow in production.

    Without ``hto_dynamics`` this is the traditional limit: the flow whose steady state is at the
    HTO limit.
    """
    steady = hto_inflow_percent_per_s(unit) / hto_flush_per_s(unit, unit.hto_limit_percent)
    return np.maximum(unit.min_flow_nm3_h, np.where(unit.hto_dynamics, 0.0, steady))


def drawn_power_mw(unit: Any, on: Any, stack_mw: Any, heating_mw: Any, cooling_mw: Any) -> Any:
    """Electric power taken from the site."""
    thermal_mw = heating_mw / unit.heater_efficiency + cooling_mw / unit.cooler_cop
    return stack_mw + on * unit.auxiliary_mw + thermal_mw
