"""A stack of cells: power, hydrogen and heat at a current, and the current that gives each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from plants.physics.alkaline import cell_voltage_v, faraday_efficiency

FARADAY_C_PER_MOL = 96485.33
NM3_PER_MOL = 22.414e-3
KG_PER_NM3 = 2.0159e-3 / NM3_PER_MOL


class OperatingPoint(NamedTuple):
    """A stack at one instant."""

    voltage_v: Any
    stack_mw: Any
    hydrogen_nm3_h: Any
    heat_mw: Any


def operating_point(unit: Any, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
    """The stack at a current density. Heat is what exceeds the thermoneutral voltage."""
    voltage_v = cell_voltage_v(unit, density_a_m2, temperature_c)
    megaamperes = _total_area_m2(unit) * 1e-6 * density_a_m2
    return OperatingPoint(
        voltage_v,
        megaamperes * voltage_v,
        _hydrogen_nm3_h(unit, density_a_m2, temperature_c),
        megaamperes * (voltage_v - unit.thermoneutral_voltage_v),
    )


def density_at_power(unit: Any, stack_mw: Any, temperature_c: Any, guess_a_m2: Any = None) -> Any:
    """Current density (A/m²) at a DC power."""
    watts_per_m2 = np.maximum(stack_mw * 1e6 / _total_area_m2(unit), 1e-12)
    return _invert(
        lambda density: density * cell_voltage_v(unit, density, temperature_c),
        watts_per_m2,
        watts_per_m2 / 1.9 if guess_a_m2 is None else guess_a_m2,
        elasticity=1.15,
    )


def density_at_flow(unit: Any, hydrogen_nm3_h: Any, temperature_c: Any) -> Any:
    """Current density (A/m²) that makes a positive hydrogen flow."""
    return _invert(
        lambda density: _hydrogen_nm3_h(unit, density, temperature_c),
        hydrogen_nm3_h,
        hydrogen_nm3_h / _ideal_nm3_h_per_a_m2(unit),
        elasticity=2.0,
    )


def power_at_voltage_limit_mw(unit: Any, temperature_c: Any) -> Any:
    """DC power at which the cells reach their voltage limit, up to twice the rectifier's."""
    high = density_at_power(unit, 2 * unit.rectifier_limit_mw, temperature_c)
    low = np.zeros_like(high)
    for _ in range(32):
        middle = (low + high) / 2
        over = cell_voltage_v(unit, middle, temperature_c) > unit.cell_voltage_limit_v
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return operating_point(unit, low, temperature_c).stack_mw


def _total_area_m2(unit: Any) -> Any:
    return unit.cells * unit.cell_area_m2


def _ideal_nm3_h_per_a_m2(unit: Any) -> Any:
    return _total_area_m2(unit) * NM3_PER_MOL * 3600 / (2 * FARADAY_C_PER_MOL)


def _hydrogen_nm3_h(unit: Any, density_a_m2: Any, temperature_c: Any) -> Any:
    efficiency = faraday_efficiency(unit, density_a_m2, temperature_c)
    return _ideal_nm3_h_per_a_m2(unit) * density_a_m2 * efficiency


def _invert(rising: Callable[[Any], Any], target: Any, guess: Any, elasticity: Any) -> Any:
    """Solve ``rising(x) = target`` elementwise, for a curve that is close to a power law.

    This is the secant method on logarithms, where such a curve is almost a straight line.
    """
    miss = np.log(target / rising(guess))
    for _ in range(60):
        move = miss / elasticity
        guess = guess * np.exp(move)
        if not np.abs(miss).max() > 1e-7:
            break
        previous, miss = miss, np.log(target / rising(guess))
        measurable = np.abs(move) > 1e-11
        slope = (previous - miss) / np.where(measurable, move, 1.0)
        elasticity = np.where(measurable, np.clip(slope, 0.5, 4.0), elasticity)
    return guess
