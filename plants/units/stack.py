"""A stack of any cell model: its state at a current, and the current at a power, flow or limit."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

FARADAY_C_PER_MOL = 96485.33
GAS_J_PER_MOL_K = 8.314462
KELVIN = 273.15
NM3_PER_MOL = 22.414e-3
KG_PER_NM3 = 2.0159e-3 / NM3_PER_MOL
NM3_H_PER_A = NM3_PER_MOL * 3600 / (2 * FARADAY_C_PER_MOL)

# No cell model is asked about other temperatures. The alkaline fit is singular at 0 °C, and its
# logarithm loses its meaning near 137 °C.
COLDEST_C = 1.0
HOTTEST_C = 120.0

Function = TypeVar("Function", bound=Callable[..., Any])


class OperatingPoint(NamedTuple):
    """A stack at one instant. Power and flow are positive for a fuel cell too.

    Attributes:
        stack_mw: The set-point: DC power, with any converter, pump or compressor that follows it.
        anodic_percent: Hydrogen in oxygen, for a model that gives it without a delay.
        held_c: The temperature, for a model that sets it by the load; otherwise NaN.
    """

    voltage_v: Any
    stack_mw: Any
    hydrogen_nm3_h: Any
    heat_mw: Any
    anodic_percent: Any = 0.0
    held_c: Any = np.nan


def _by_cell_model(function: Function) -> Function:
    """Let a function of one unit and some arrays take a `Fleet`, whatever its cell models."""

    @wraps(function)
    def spread(unit: Any, *arrays: Any) -> Any:
        if not hasattr(unit, "batches"):
            return function(unit, *arrays)
        if len(unit.batches) == 1:
            return function(unit.batches[0][1], *arrays)
        shape = np.broadcast_shapes(unit.shape, *map(np.shape, arrays))
        parts = [
            (rows, function(batch, *(np.broadcast_to(array, shape)[rows] for array in arrays)))
            for rows, batch in unit.batches
        ]
        return _gather(shape, parts)

    return cast(Function, spread)


def _gather(shape: tuple[int, ...], parts: list[tuple[list[int], Any]]) -> Any:
    """Arrays, operating points or readings of some rows each, as one. The rest is NaN."""
    if isinstance(parts[0][1], OperatingPoint):
        fields = range(len(OperatingPoint._fields))
        return OperatingPoint(*(_gather(shape, [(r, p[k]) for r, p in parts]) for k in fields))
    if isinstance(parts[0][1], dict):
        names = dict.fromkeys(name for _, part in parts for name in part)
        return {
            name: _gather(shape, [(r, p[name]) for r, p in parts if name in p]) for name in names
        }
    whole = np.full(shape, np.nan)
    for rows, part in parts:
        whole[rows] = part
    return whole


@_by_cell_model
def operating_point(unit: Any, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
    """The stack at a current density."""
    return unit.operating_point(*_aligned(density_a_m2, temperature_c))


@_by_cell_model
def readings(unit: Any, stack_mw: Any, temperature_c: Any, cooling_mw: Any) -> dict[str, Any]:
    """The cell model's own columns of the schedule."""
    density = density_at_power(unit, stack_mw, temperature_c)
    return unit.readings(density, _in_range(temperature_c), cooling_mw)


@_by_cell_model
def density_at_power(unit: Any, stack_mw: Any, temperature_c: Any, *guess_a_m2: Any) -> Any:
    """Current density (A/m²) at a power set-point, optionally from a guess."""
    area_m2 = unit.cells * unit.cell_area_m2
    stack_mw, celsius = _aligned(np.maximum(stack_mw, 1e-18 * area_m2), temperature_c)
    guess = guess_a_m2[0] if guess_a_m2 else stack_mw * 1e6 / area_m2 / 1.9
    return _invert(lambda density: unit.stack_mw(density, celsius), stack_mw, guess, 1.15)


@_by_cell_model
def density_at_flow(unit: Any, hydrogen_nm3_h: Any, temperature_c: Any) -> Any:
    """Current density (A/m²) that makes, or consumes, a positive hydrogen flow."""
    hydrogen_nm3_h, celsius = _aligned(hydrogen_nm3_h, temperature_c)
    return _invert(
        lambda density: unit.operating_point(density, celsius).hydrogen_nm3_h,
        hydrogen_nm3_h,
        hydrogen_nm3_h / (NM3_H_PER_A * unit.cells * unit.cell_area_m2),
        elasticity=2.0,
    )


def flow_at_power_nm3_h(unit: Any, stack_mw: Any, temperature_c: Any) -> Any:
    """The hydrogen flow at a power set-point."""
    density = density_at_power(unit, stack_mw, temperature_c)
    return operating_point(unit, density, temperature_c).hydrogen_nm3_h


def power_at_flow_mw(unit: Any, hydrogen_nm3_h: Any, temperature_c: Any) -> Any:
    """The power set-point that gives a positive hydrogen flow."""
    density = density_at_flow(unit, hydrogen_nm3_h, temperature_c)
    return operating_point(unit, density, temperature_c).stack_mw


@_by_cell_model
def power_limit_mw(unit: Any, temperature_c: Any) -> Any:
    """Power at the current limit or the voltage's less its margin, up to twice the rectifier's."""
    celsius, most_v = _in_range(temperature_c), unit.cell_voltage_limit_v - unit.voltage_margin_v
    high = density_at_power(unit, 2 * unit.rectifier_limit_mw, celsius)
    density = _last_before(
        lambda at: unit.operating_point(at, celsius).voltage_v > most_v,
        np.minimum(high, unit.current_limit_a_m2),
    )
    return unit.stack_mw(density, celsius)


@_by_cell_model
def lowest_flow_nm3_h(unit: Any, temperature_c: Any) -> Any:
    """The flow at ``min_stack_mw``, or else the lowest that keeps the anodic hydrogen limit."""
    celsius = _in_range(temperature_c)
    density = density_at_power(unit, unit.min_stack_mw, celsius)
    # The current drifts within a step while the temperature does.
    share = np.where(unit.thermal_dynamics, 0.97, 0.999)
    allowed_percent = share * (unit.hto_limit_percent - unit.hto_margin_points)

    def safe(density_a_m2: Any) -> Any:
        return unit.operating_point(density_a_m2, celsius).anodic_percent <= allowed_percent

    if not np.all(safe(density)):
        high = density_at_power(unit, 2 * unit.rectifier_limit_mw, celsius)
        density = np.maximum(density, _last_before(safe, high))
    return unit.operating_point(density, celsius).hydrogen_nm3_h


def _in_range(temperature_c: Any) -> Any:
    return np.minimum(np.maximum(temperature_c, COLDEST_C), HOTTEST_C)


def _aligned(load: Any, temperature_c: Any) -> tuple[Any, Any]:
    """The load takes the temperature's shape too, since a cell model may ignore the latter."""
    if np.shape(load) != np.shape(temperature_c):
        load = load + np.zeros_like(temperature_c, float)
    return load, _in_range(temperature_c)


def _last_before(passed: Callable[[Any], Any], high: Any) -> Any:
    """By bisection, the highest density up to ``high`` at which ``passed`` is still false."""
    low = np.zeros_like(high)
    for _ in range(32):
        middle = (low + high) / 2
        over = passed(middle)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return low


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
        elasticity = np.where(measurable, np.clip(slope, 0.4, 4.0), elasticity)
    return guess
